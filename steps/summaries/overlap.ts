/**
 * Compares one sparse row with many, at the cost of only the entries that they share. For that, the many are listed by
 * column. seeding.ts uses this to compare candidates with a shard's rows, and with each other.
 */
import { newFloats, newInts } from '../../columns/allocation.ts';
import { takeInts } from '../../columns/arrays.ts';
import { IntIndex } from '../../columns/int-index.ts';
import { bucket, keysOf } from '../../columns/lists.ts';
import type { SparseRows } from './matrix.ts';

/** The entries of some rows, listed by column. Only the columns that those rows have get a list. */
export interface EntriesByColumn {
  readonly rowCount: number;
  /** Gives the list of a column's address. */
  readonly lists: IntIndex;
  readonly offsets: Int32Array;
  readonly rows: Int32Array;
  readonly values: Int32Array;
}

export function entriesByColumn({ offsets, columns, values }: SparseRows): EntriesByColumn {
  const lists = new IntIndex();
  const listOfEntry = newInts(columns.length);
  for (let entry = 0; entry < columns.length; entry++) listOfEntry[entry] = lists.add(columns[entry]);
  const byColumn = bucket(listOfEntry, lists.keys.length);
  return {
    rowCount: offsets.length - 1,
    lists,
    offsets: byColumn.offsets,
    rows: takeInts(keysOf(offsets), byColumn.items),
    values: takeInts(values, byColumn.items),
  };
}

export class Overlap {
  /** Each row's dot product with the row that was last compared. */
  readonly dots: Float64Array;
  /** The first `count` of these are the rows for which that is not 0. */
  readonly rows: Int32Array;
  count = 0;

  constructor(private readonly entries: EntriesByColumn) {
    this.dots = newFloats(entries.rowCount);
    this.rows = newInts(entries.rowCount + 1);
  }

  /** Compares all rows with one of `others`. */
  compareWith(others: SparseRows, other: number): void {
    const { dots, rows: found } = this;
    for (let at = 0; at < this.count; at++) dots[found[at]] = 0;

    const { lists, offsets, rows, values } = this.entries;
    let count = 0;
    for (let entry = others.offsets[other]; entry < others.offsets[other + 1]; entry++) {
      const list = lists.find(others.columns[entry]);
      if (list < 0) continue;
      const value = others.values[entry];
      const end = offsets[list + 1];
      for (let at = offsets[list]; at < end; at++) {
        const row = rows[at];
        const dot = dots[row];
        // Each row is written down, but counted only the first time. That saves a branch.
        found[count] = row;
        count += Number(dot === 0);
        dots[row] = dot + value * values[at];
      }
    }
    this.count = count;
  }
}

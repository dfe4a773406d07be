/** Makes a raw table of some rows of another. A row may be left out, or be taken several times. */
import { takeFloats, takeInts } from '../../columns/arrays.ts';
import { take } from '../../columns/column.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { mapValues } from '../../columns/table.ts';
import type { TextsBuilder } from '../../columns/texts.ts';
import type { Zone } from '../../columns/time.ts';
import type { Property } from '../../graph/stored/batch.ts';
import type { CellLists, Cells, RawTable, RejectRow } from '../events/raw-table.ts';

class PickedCells implements Cells {
  constructor(
    private readonly cells: Cells,
    private readonly rows: Int32Array,
  ) {}

  text(row: number): string | null {
    return this.cells.text(this.rows[row]);
  }

  exactText(row: number): string | undefined {
    return this.cells.exactText?.(this.rows[row]);
  }

  statedTimes(): Float64Array | undefined {
    const times = this.cells.statedTimes?.();
    return times && takeFloats(times, this.rows);
  }

  nanosBelowMs(): Int32Array | undefined {
    const nanos = this.cells.nanosBelowMs?.();
    return nanos && takeInts(nanos, this.rows);
  }

  lists(): CellLists | undefined {
    const lists = this.cells.lists?.();
    return lists && Array.from(this.rows, (row) => lists[row]);
  }

  integers(): Float64Array {
    return takeFloats(this.cells.integers(), this.rows);
  }

  ids(texts: TextsBuilder, reject: RejectRow): Int32Array {
    const causes = new Map<number, string>();
    const codes = this.cells.ids(texts, (row, cause) => causes.set(row, cause));
    for (const [at, row] of this.rows.entries()) {
      const cause = causes.get(row);
      if (cause) reject(at, cause);
    }
    return takeInts(codes, this.rows);
  }

  /** A cell is typed once, however often it is taken, since it may be a long text. */
  property(rows: Int32Array, zone: Zone): Property {
    const distinctRows = new IntList();
    let lastRow = -1;
    const positions = rows.map((row) => {
      if (this.rows[row] !== lastRow) distinctRows.push(this.rows[row]);
      lastRow = this.rows[row];
      return distinctRows.length - 1;
    });
    const property = this.cells.property(distinctRows.view(), zone);
    const { values, spelled, cleared } = property;
    return {
      ...property,
      values: take(values, positions),
      spelled: spelled && take(spelled, positions),
      cleared: cleared && takeInts(cleared, positions),
    };
  }
}

/** Returns the given rows of a raw table, each with its line. `rows` must not descend. */
export function pickRows(table: RawTable, rows: Int32Array): RawTable {
  return {
    ...table,
    rowCount: rows.length,
    lines: Float64Array.from(rows, (row) => table.lines[row]),
    roles: new Map([...table.roles].map(([role, cells]) => [role, new PickedCells(cells, rows)])),
    properties: mapValues(table.properties, (cells) => new PickedCells(cells, rows)),
  };
}

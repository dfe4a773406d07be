/**
 * The part of `join` that runs within one shard. The right table is whole in memory, in a hash table, and the left
 * rows stream past it. A row of the result is a pair of a left and a right row, either of which may be missing.
 */

import { range } from '../../columns/arrays.ts';
import { cast } from '../../columns/cast.ts';
import { type Column, take } from '../../columns/column.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { get, mapValues, type Schema, type Table } from '../../columns/table.ts';
import { BATCH_ROWS } from '../../engine/rows.ts';
import type { JoinKey } from '../../engine/tables/join-keys.ts';
import type { Matcher } from '../../engine/tables/matcher.ts';

export const JOIN_KINDS = ['inner', 'left', 'right', 'full', 'semi', 'anti'] as const;
export type JoinKind = (typeof JOIN_KINDS)[number];

/** Whether a join only filters the left rows, and so adds no column. */
export const onlyFilters = (kind: JoinKind): boolean => kind === 'semi' || kind === 'anti';

/** Whether a right row without a partner is in the result. */
export const keepsUnmatchedRight = (kind: JoinKind): boolean => kind === 'right' || kind === 'full';

const keepsUnmatchedLeft = (kind: JoinKind): boolean => kind === 'left' || kind === 'full' || kind === 'anti';

/** Where the columns of a join's result come from. Any that is not named here is the left column of its name. */
export interface JoinLayout {
  readonly kind: JoinKind;
  readonly keys: readonly JoinKey[];
  /** For each column that the right side adds, its name on that side. */
  readonly rightNames: ReadonlyMap<string, string>;
  /** The keys that a right row without a partner fills in, with their types in the result. */
  readonly mergedKeys: Schema;
}

/** The rows of a batch of the result, as row numbers on each side. -1 is no row. */
interface Pairs {
  readonly leftRows: Int32Array;
  readonly rightRows: Int32Array;
}

export class HashJoin {
  /** For each right row, 1 once it has had a partner. */
  private readonly isMatched: Uint8Array;

  constructor(
    private readonly layout: JoinLayout,
    private readonly right: Table,
    /** The hash table of `right`. */
    private readonly matcher: Matcher,
    /** The columns of the result that later steps read. */
    private readonly wanted: ReadonlySet<string>,
  ) {
    this.isMatched = new Uint8Array(right.rowCount);
  }

  /** Joins left batches as they are read. */
  *probe(batches: Iterable<Table>): Generator<Table> {
    for (const left of batches) {
      for (const pairs of this.pairsOf(left)) yield this.rowsOf(left, pairs);
    }
  }

  /** Returns the right rows that have had no partner. `emptyLeft` has the left side's columns. */
  *unmatchedRight(emptyLeft: Table): Generator<Table> {
    const { right, isMatched } = this;
    for (let from = 0; from < right.rowCount; from += BATCH_ROWS) {
      const rows = range(from, Math.min(from + BATCH_ROWS, right.rowCount));
      const unmatched = rows.filter((row) => isMatched[row] === 0);
      yield this.withoutLeftRows(emptyLeft, unmatched);
    }
  }

  private withoutLeftRows(emptyLeft: Table, rightRows: Int32Array): Table {
    const { right, layout } = this;
    const leftRows = new Int32Array(rightRows.length).fill(-1);
    const padded = this.rowsOf(emptyLeft, { leftRows, rightRows });
    const columns = mapValues(padded.columns, (column, name) => {
      const keyType = layout.mergedKeys.get(name);
      return keyType ? cast(take(get(right.columns, name), rightRows), keyType) : column;
    });
    return { ...padded, columns };
  }

  /** Gives the pairs in batches of bounded size, since one left row can have very many partners. */
  private *pairsOf(left: Table): Generator<Pairs> {
    const { matcher, isMatched } = this;
    const { kind } = this.layout;
    const { offsets, items } = matcher.rowsByKey;
    const isFilter = onlyFilters(kind);
    const keepsUnmatched = keepsUnmatchedLeft(kind);
    const listOfRow = matcher.find(left);

    let leftRows = new IntList();
    let rightRows = new IntList();
    for (let row = 0; row < listOfRow.length; row++) {
      const list = listOfRow[row];
      const hasPartners = list >= 0;
      // A row comes out once with no right row, or once with each of its partners, or not at all.
      const isAlone = hasPartners ? kind === 'semi' : keepsUnmatched;
      let pairCount = 0;
      if (isAlone) pairCount = 1;
      else if (hasPartners && !isFilter) pairCount = offsets[list + 1] - offsets[list];

      for (let pair = 0; pair < pairCount; pair++) {
        const partner = isAlone ? -1 : items[offsets[list] + pair];
        leftRows.push(row);
        rightRows.push(partner);
        if (!isAlone) isMatched[partner] = 1;
        if (leftRows.length < BATCH_ROWS) continue;
        yield { leftRows: leftRows.view(), rightRows: rightRows.view() };
        leftRows = new IntList();
        rightRows = new IntList();
      }
    }
    yield { leftRows: leftRows.view(), rightRows: rightRows.view() };
  }

  private rowsOf(left: Table, { leftRows, rightRows }: Pairs): Table {
    const { rightNames, mergedKeys } = this.layout;
    const columnOf = (name: string): Column => {
      const rightName = rightNames.get(name);
      if (rightName !== undefined) return take(get(this.right.columns, rightName), rightRows);
      const column = take(get(left.columns, name), leftRows);
      const keyType = mergedKeys.get(name);
      return keyType ? cast(column, keyType) : column;
    };
    return { rowCount: leftRows.length, columns: new Map([...this.wanted].map((name) => [name, columnOf(name)])) };
  }
}

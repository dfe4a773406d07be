/**
 * One shard's share of a view's rows at one version.
 *
 * A refresh should cost what has changed, and not what the view holds. So its changes are only appended, removals
 * too, and a removed row stays in memory beside its removal. The two cancel when the content is settled: before a
 * query reads it, or once removals have become many. With a key, the rows that cancel are known from the start
 * (cancelled-rows.ts), and a query only skips them.
 *
 * A look-up by key finds its rows through an index (row-indexes.ts), removals too, and settles only those.
 *
 * A content never changes its rows, so a running query keeps its version while the view moves on.
 */

import { indicesWhereInChunks, lowerBound, range, sum } from '../../columns/arrays.ts';
import { type Chunked, mapInChunks } from '../../columns/chunks.ts';
import { type Column, concatColumns, take } from '../../columns/column.ts';
import { Slabs } from '../../columns/slabs.ts';
import {
  bareRows,
  columnsOf,
  concatTablesInChunks,
  get,
  pick,
  slices,
  type Table,
  takeRows,
  takeRowsInChunks,
  totalWeightOf,
} from '../../columns/table.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { bytesOf } from '../../graph/stored/blocks.ts';
import type { Demand } from '../planning/data.ts';
import { BATCH_ROWS, type Rows, rowsOf, unweighted } from '../rows.ts';
import { allGather, anyOfAll, locally, memoized, type Program, pause } from '../superstep/program.ts';

import { CancelledRows } from './cancelled-rows.ts';
import { negated, nettedEverywhere } from './changes.ts';
import { type ColumnLookup, RowIndexes, sequenceOf } from './row-indexes.ts';

/**
 * A table of fewer rows is joined with the next change, so that a view that has run for long is not a million tables.
 */
const SMALL_TABLE_ROWS = 4096;

/** The content is settled once removals are about this share of its stored rows. */
const MAX_REMOVAL_SHARE = 1 / 4;

/** Returns what a column holds besides dictionaries of text, which it shares with the graph or with other tables. */
function withoutDictionaries(column: Column): unknown {
  if ('codes' in column) return column.codes;
  if ('items' in column) return { ...column, items: withoutDictionaries(column.items) };
  return column;
}

const sizeOf = memoized((table: Table) => {
  const arrays = columnsOf(table).map(withoutDictionaries);
  return { rows: totalWeightOf(table), bytes: bytesOf([table.weights, ...arrays]) };
});

export class Content {
  readonly tables: readonly Table[];
  /** If the rows are the vertices of a graph that was computed whole: that graph, for queries that go on from it. */
  graph?: Graph;
  private settledCopy?: Content;
  private indexes = new RowIndexes();
  /** It stays empty without a key. */
  private cancelled = new CancelledRows();
  /** Whether a later content shares the indexes. A second one would have other rows at the same positions. */
  private hasSuccessor = false;

  constructor(
    readonly shard: Shard,
    /** A table with the view's columns and no rows. */
    readonly empty: Table,
    /** The tables, in the rounds of the `Rows` that they came from. That keeps a sorted result in its order. */
    readonly rounds: readonly (readonly Table[])[] = [],
    /** The removals that have not been cancelled yet, on all shards together. */
    private readonly removalCount = 0,
    /** A column, if there is one, of whose values each has only one row at a time, and always on the same shard. */
    readonly key?: string,
  ) {
    this.tables = rounds.flat();
  }

  /** Reads `rows` to their end. */
  static *of(shard: Shard, empty: Table, rows: Rows, key?: string): Program<Content> {
    const slabs = new Slabs();
    const rounds: Table[][] = [];
    for (let batches = yield* rows.nextRound(); batches; batches = yield* rows.nextRound()) {
      const round: Table[] = [];
      for (const batch of batches) {
        if (batch.rowCount > 0) round.push(slabs.keep(batch));
        yield* pause();
      }
      rounds.push(round);
    }
    return new Content(shard, empty, rounds, 0, key);
  }

  /** Whether `settled` has no work left to do. */
  get isSettled(): boolean {
    return this.removalCount === 0 || this.settledCopy !== undefined;
  }

  /** The stored rows, removals included. */
  get rowCount(): number {
    return sum(this.tables.map(({ rowCount }) => rowCount));
  }

  /** The stored rows as one table. */
  whole(): Chunked<Table> {
    return concatTablesInChunks([this.empty, ...this.tables]);
  }

  /** Summed over all shards, `rows` is the number that a query would get. */
  get size(): { rows: number; bytes: number } {
    const sizes = this.tables.map(sizeOf);
    return { rows: sum(sizes.map(({ rows }) => rows)), bytes: sum(sizes.map(({ bytes }) => bytes)) };
  }

  /** The same content without the rows that cancel out. */
  *settled(): Program<Content> {
    if (this.removalCount === 0) return this;
    if (this.key) {
      const { tables } = yield* this.where(({ rowCount }) => range(0, rowCount));
      return this.selectionOf([yield* withSmallTablesJoined(tables)]);
    }
    // A cancelled query may have left the copy on some shards only.
    if (yield* anyOfAll(this.shard, !this.settledCopy)) {
      const table = yield* nettedEverywhere(this.shard, yield* this.whole());
      this.settledCopy = new Content(this.shard, this.empty, [[table]]);
    }
    return this.settledCopy as Content;
  }

  /** The content of the next version. The `changes` must have been netted everywhere. */
  *with(changes: Table, key?: string): Program<Content> {
    const { weights = [] } = changes;
    const removals = yield* indicesWhereInChunks(weights.length, (row) => weights[row] < 0);
    const shards = yield* allGather(this.shard, {
      newRemovalCount: removals.length,
      hasSettledCopy: this.settledCopy !== undefined,
      rowCount: this.rowCount,
    });
    const base = shards.every((each) => each.hasSettledCopy) ? (this.settledCopy as Content) : this;
    const removalCount = base.removalCount + sum(shards.map((each) => each.newRemovalCount));
    const next = new Content(this.shard, this.empty, [yield* appended(base.tables, changes)], removalCount, key);
    if (!base.hasSuccessor) next.indexes = base.indexes;
    base.hasSuccessor = true;
    if (key) next.cancelled = yield* base.cancelledWith(take(get(changes.columns, key), removals), removals, key);

    const storedRowCount = sum(shards.map((each) => each.rowCount));
    const hasManyRemovals = removalCount > MAX_REMOVAL_SHARE * (storedRowCount + SMALL_TABLE_ROWS);
    return hasManyRemovals ? yield* next.settled() : next;
  }

  /** Returns the cancelled rows once some changes are appended, in which these rows remove these keys. */
  private *cancelledWith(keys: Column, removals: Int32Array, key: string): Chunked<CancelledRows> {
    if (removals.length === 0) return this.cancelled;
    const rows = sequenceOf(this.tables);
    const positions = this.cancelled.remainingOf(yield* this.indexes.findLike(key, keys, rows));
    const keysFound = rows.readPositions(positions, ({ columns }, found) => take(get(columns, key), found));
    return yield* this.cancelled.with(
      { positions: removals.map((row) => rows.count + row), keys },
      { positions, keys: concatColumns([get(this.empty.columns, key), ...keysFound]) },
    );
  }

  /** Indexes the columns by which an earlier content was looked up, so that the next look-up need not. */
  *indexLike(earlier: Content): Chunked<void> {
    const columns = earlier.indexes.columns.filter((column) => this.empty.columns.has(column));
    for (const column of columns) yield* this.indexes.update(column, sequenceOf(this.tables));
  }

  /** Only the rows that any of the look-ups finds, in their order. There may be a few others among them. */
  *find(lookups: readonly ColumnLookup[]): Chunked<Content> {
    let positions = this.cancelled.remainingOf(yield* this.indexes.find(lookups, sequenceOf(this.tables)));
    const rounds: Table[][] = [];
    for (const round of this.rounds.map(sequenceOf)) {
      const foundCount = lowerBound(positions, 0, positions.length, round.count);
      const found = round.readPositions(positions.subarray(0, foundCount), (table, rows) => ({ table, rows }));
      rounds.push(yield* mapInChunks(found, ({ table, rows }) => takeRowsInChunks(table, rows)));
      positions = positions.subarray(foundCount).map((position) => position - round.count);
    }
    return this.selectionOf(rounds);
  }

  /** Only the rows that `keep` picks. Filtering first leaves fewer rows to settle. */
  *where(keep: (table: Table) => Int32Array): Program<Content> {
    const rounds: Table[][] = [];
    for (const batches of this.batchesOfRounds()) {
      const kept: Table[] = [];
      for (const batch of batches) {
        kept.push(takeRows(batch, keep(batch)));
        yield* pause();
      }
      rounds.push(kept);
    }
    return this.selectionOf(rounds);
  }

  /** The rows, for a query. */
  *read({ columns, weighted }: Demand): Program<Rows> {
    // Rows that cancel out do no harm to a bare count.
    if (weighted && columns.size === 0) return rowsOf(bareRows(this.size.rows));

    const unread = (this.key ? this : yield* this.settled()).batchesOfRounds(columns);
    return {
      nextRound() {
        const batches = unread.shift();
        return locally(weighted || !batches ? batches : unweighted(batches));
      },
    };
  }

  /** Makes a content of some of the rows. With a key, none of those is cancelled. */
  private selectionOf(rounds: readonly (readonly Table[])[]): Content {
    return new Content(this.shard, this.empty, rounds, this.key ? 0 : this.removalCount, this.key);
  }

  /** For each round, its rows in batches, but for those that are known to be cancelled. */
  private batchesOfRounds(columns: ReadonlySet<string> = new Set(this.empty.columns.keys())): Generator<Table>[] {
    // A content that has had changes has only one round, so positions count from its start.
    const cancelled = this.key && this.removalCount > 0 ? this.cancelled : undefined;
    function* batchesOf(tables: readonly Table[]): Generator<Table> {
      let position = 0;
      for (const table of tables) {
        for (const batch of slices({ ...table, columns: pick(table.columns, columns) }, BATCH_ROWS)) {
          yield cancelled?.remainingIn(batch, position) ?? batch;
          position += batch.rowCount;
        }
      }
    }
    return this.rounds.map(batchesOf);
  }
}

function* appended(tables: readonly Table[], changes: Table): Chunked<Table[]> {
  const last = tables.at(-1);
  if (!last || last.rowCount >= SMALL_TABLE_ROWS) return [...tables, changes];
  return [...tables.slice(0, -1), yield* concatTablesInChunks([last, changes])];
}

function* withSmallTablesJoined(tables: readonly Table[]): Chunked<Table[]> {
  const large = tables.filter(({ rowCount }) => rowCount >= SMALL_TABLE_ROWS);
  const small = tables.filter(({ rowCount }) => rowCount < SMALL_TABLE_ROWS);
  return small.length === 0 ? large : [...large, yield* concatTablesInChunks(small)];
}

const columnTypesOf = ({ empty }: Content): string =>
  JSON.stringify([...empty.columns].map(([name, { type }]) => [name, type]));

/**
 * Finds the changes of a view by comparing all its rows. If its columns have changed, every row goes and comes again.
 */
export function* changesBetween(before: Content, after: Content): Program<Table[]> {
  if (columnTypesOf(before) === columnTypesOf(after)) {
    const both = yield* concatTablesInChunks([after.empty, ...after.tables, ...before.tables.map(negated)]);
    // Rows that were read from storage have no key, since they may come from other shards.
    return [yield* nettedEverywhere(after.shard, both, before.key === after.key ? after.key : undefined)];
  }
  const removed = negated(yield* (yield* before.settled()).whole());
  const added = yield* (yield* after.settled()).whole();
  return [removed, added];
}

/** One shard's share of a view's rows at one version: the tables as they came, among which removals cancel rows only when they are read. */
import { indicesWhere, sum, takeFloats, takeInts } from '../../columns/arrays.ts';
import { groupRows } from '../../columns/grouping.ts';
import {
  bareRows,
  columnsOf,
  compactTable,
  concatTables,
  get,
  pick,
  slices,
  type Table,
  takeRows,
  weightOf,
} from '../../columns/table.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { bytesOf } from '../../graph/stored/blocks.ts';
import type { Demand } from '../planning/data.ts';
import { BATCH_ROWS, type Rows, rowsOf, unweighted } from '../rows.ts';
import { allGather, anyOfAll, locally, memoized, type Program, pause } from '../superstep/program.ts';
import { shuffleByKey } from '../superstep/shuffle.ts';

export const negated = (table: Table): Table => ({
  ...table,
  weights: table.weights?.map((weight) => -weight) ?? new Float64Array(table.rowCount).fill(-1),
});

/** Equal rows as one, with the sum of their weights, unless that is 0. */
export function netted(table: Table, key?: string): Table {
  const { ofRow, count, firstRows } = groupRows(
    columnsOf(table),
    table.rowCount,
    key ? [get(table.columns, key)] : undefined,
  );
  const totals = new Float64Array(count);
  for (let row = 0; row < ofRow.length; row++) totals[ofRow[row]] += table.weights ? table.weights[row] : 1;
  const kept = indicesWhere(count, (group) => totals[group] !== 0);
  return {
    ...takeRows({ ...table, weights: undefined }, takeInts(firstRows, kept)),
    weights: takeFloats(totals, kept),
  };
}

/** The same over all shards, in one superstep. With a `key`, few rows share that column's value, and those are on one shard. */
export function* nettedEverywhere(shard: Shard, table: Table, key?: string): Program<Table> {
  const own = netted(table, key);
  if (key) return own;
  yield* pause();
  return compactTable(netted(yield* shuffleByKey(shard, own, columnsOf(own))));
}

/** Small changes are joined, so that a view that has run for long is not a million tables. */
const SMALL_ROWS = 4096;

/** Dictionaries are shared with the graph, and are not counted. */
const sizeOf = memoized((table: Table) => ({
  rows: weightOf(table),
  bytes: bytesOf([table.weights, ...columnsOf(table).map((column) => ('codes' in column ? column.codes : column))]),
}));

export class Content {
  readonly tables: readonly Table[];
  /** Where the rows are the vertices of a graph that was made whole: that graph. */
  graph?: Graph;
  private result?: Content;

  /** `removalCount` is that of all shards. Without removals, the order of the rows is that of `Rows`. */
  constructor(
    readonly shard: Shard,
    readonly empty: Table,
    readonly rounds: readonly (readonly Table[])[] = [],
    private readonly removalCount = 0,
    private readonly key?: string,
  ) {
    this.tables = rounds.flat();
  }

  static *of(shard: Shard, empty: Table, rows: Rows): Program<Content> {
    const rounds: Table[][] = [];
    for (let batches = yield* rows.nextRound(); batches; batches = yield* rows.nextRound()) {
      const round: Table[] = [];
      for (const batch of batches) {
        if (batch.rowCount > 0) round.push(batch);
        yield* pause();
      }
      rounds.push(round);
    }
    return new Content(shard, empty, rounds);
  }

  get isSettled(): boolean {
    return this.removalCount === 0 || !!this.result;
  }

  /** As stored. */
  get rowCount(): number {
    return sum(this.tables.map(({ rowCount }) => rowCount));
  }

  /** All of it in one table. */
  get whole(): Table {
    return concatTables([this.empty, ...this.tables]);
  }

  get size(): { rows: number; bytes: number } {
    const sizes = this.tables.map(sizeOf);
    return { rows: sum(sizes.map(({ rows }) => rows)), bytes: sum(sizes.map(({ bytes }) => bytes)) };
  }

  /** Without rows that cancel out. */
  *settled(): Program<Content> {
    if (this.removalCount === 0) return this;
    if (yield* anyOfAll(this.shard, !this.result))
      this.result = new Content(this.shard, this.empty, [[yield* nettedEverywhere(this.shard, this.whole, this.key)]]);
    return this.result as Content;
  }

  /** `changes` have been netted everywhere. */
  *with(changes: Table, key?: string): Program<Content> {
    const removals = changes.weights?.filter((weight) => weight < 0).length ?? 0;
    const all = yield* allGather(this.shard, { removals, hasResult: !!this.result, rowCount: this.rowCount });
    const base = all.every(({ hasResult }) => hasResult) ? (this.result as Content) : this;
    const tables = [...base.tables];
    const small = (tables.at(-1)?.rowCount ?? Infinity) < SMALL_ROWS ? tables.splice(-1) : [];
    const removalCount = base.removalCount + sum(all.map((each) => each.removals));
    const content = new Content(
      this.shard,
      this.empty,
      [[...tables, concatTables([...small, changes])]],
      removalCount,
      key,
    );
    return 4 * removalCount > sum(all.map(({ rowCount }) => rowCount)) + SMALL_ROWS
      ? yield* content.settled()
      : content;
  }

  /** Only some rows. Those are then all that has to be set against removals. */
  where(keep: (table: Table) => Int32Array): Content {
    const rounds = this.rounds.map((round) => round.map((table) => takeRows(table, keep(table))));
    return new Content(this.shard, this.empty, rounds, this.removalCount, this.key);
  }

  *read({ columns, weighted }: Demand): Program<Rows> {
    // Rows that cancel out do no harm to a bare count.
    if (weighted && columns.size === 0) return rowsOf(bareRows(this.size.rows));
    const rounds = [...(yield* this.settled()).rounds];
    function* batchesOf(tables: readonly Table[]): Generator<Table> {
      for (const table of tables) yield* slices({ ...table, columns: pick(table.columns, columns) }, BATCH_ROWS);
    }
    return {
      nextRound() {
        const batches = rounds.length > 0 ? batchesOf(rounds.shift() ?? []) : undefined;
        return locally(batches && (weighted ? batches : unweighted(batches)));
      },
    };
  }
}

/**
 * Gather and scatter: the two exchanges that keep the copies of a vertex in step. Each takes one superstep.
 *
 * A vertex's edges are spread over the shards, so each copy of it can compute only a partial result. Say that ann has
 * 2 edges on the shard of her master, and 3 on a shard with a replica:
 *
 *                           master   replica
 *     counted locally          2        3
 *     after gather 'sum'       5        3
 *     after scatter            5        5
 *
 * The arrays have a value for each local vertex, and are changed in place. So a shard sends one value for each vertex
 * that it shares, however many edges that has. frontier.ts has the same exchanges for when few vertices are active.
 */
import { newFloats } from '../../columns/allocation.ts';
import { concatInts, range, sum, takeFloats, takeInts, takeVectors } from '../../columns/arrays.ts';
import { type Column, compact, concatColumns, take } from '../../columns/column.ts';
import { keysOf, offsetsOf, takeRanges } from '../../columns/lists.ts';
import { compactTable, concatTables, type Table, takeRows } from '../../columns/table.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import { exchange, exchangeTransient, forEachShard, type Program } from './program.ts';

export type Values = Float64Array | Int32Array;

/** Returns the values at some rows, in an array of the same type. */
export const takeValues = <V extends Values>(values: V, rows: Int32Array): V =>
  (values instanceof Int32Array ? takeInts(values, rows) : takeFloats(values, rows)) as V;

/** Returns the stretch of `values` that belongs to the replicas whose masters are on shard `peer`. It is no copy. */
export const replicasOf = <V extends Values>(cut: Cut, values: V, peer: number): V =>
  values.subarray(cut.replicaOffsets[peer], cut.replicaOffsets[peer + 1]) as V;

// Numbers

/** Each of these folds `received[at]` into `values[masters[at]]`. */
const combiners = {
  sum(values: Float64Array, masters: Int32Array, received: Float64Array): void {
    for (let at = 0; at < masters.length; at++) values[masters[at]] += received[at];
  },
  min(values: Float64Array, masters: Int32Array, received: Float64Array): void {
    for (let at = 0; at < masters.length; at++) values[masters[at]] = Math.min(values[masters[at]], received[at]);
  },
  max(values: Float64Array, masters: Int32Array, received: Float64Array): void {
    for (let at = 0; at < masters.length; at++) values[masters[at]] = Math.max(values[masters[at]], received[at]);
  },
};

type Combiner = keyof typeof combiners;

/**
 * Combines the values of each vertex's replicas into that of its master.
 * `meanwhile` may compute the masters' own values while those of the replicas are on their way.
 */
export function* gather(cut: Cut, values: Float64Array, combiner: Combiner, meanwhile?: () => void): Program<void> {
  const frames = forEachShard(cut.shard, (peer) => ({ values: replicasOf(cut, values, peer) }));
  const received = yield* exchangeTransient(frames, cut.masterCount, meanwhile);
  for (const [peer, frame] of received.entries()) combiners[combiner](values, cut.mirrored[peer], frame.values);
}

/** Gathers several arrays in one superstep. */
export function* gatherAll(
  cut: Cut,
  ...arrays: (readonly [values: Float64Array, combiner: Combiner])[]
): Program<void> {
  const frames = forEachShard(cut.shard, (peer) => arrays.map(([values]) => replicasOf(cut, values, peer)));
  const received = yield* exchange(frames, cut.masterCount);
  for (const [peer, frame] of received.entries()) {
    for (const [at, [values, combiner]] of arrays.entries()) combiners[combiner](values, cut.mirrored[peer], frame[at]);
  }
}

/**
 * Copies the value of each master to its replicas.
 * The numbers in `tallies` ride along, and the result has the sum of each over all shards. So a count of changed
 * vertices, for instance, costs no superstep of its own.
 */
export const scatter = (cut: Cut, values: Values, tallies: readonly number[] = []): Program<number[]> =>
  scatterTaken(
    cut,
    values,
    cut.mirrored.map((masters) => takeValues(values, masters)),
    tallies,
  );

/** Returns a `scatter` for a loop. It fills the same frames each time, and so leaves no garbage. */
export function repeatedScatter(cut: Cut): (values: Float64Array, tallies: readonly number[]) => Program<number[]> {
  const frames = cut.mirrored.map(({ length }) => newFloats(length));
  return (values, tallies) => {
    for (const [peer, masters] of cut.mirrored.entries()) takeFloats(values, masters, frames[peer]);
    return scatterTaken(cut, values, frames, tallies);
  };
}

/** `taken` has, for each shard, the values of the masters of which it has replicas. */
function* scatterTaken(
  cut: Cut,
  values: Values,
  taken: readonly Values[],
  tallies: readonly number[],
): Program<number[]> {
  const frames = taken.map((each) => ({ values: each, tallies }));
  const received = yield* exchangeTransient(frames, cut.masterCount);
  for (const [peer, frame] of received.entries()) values.set(frame.values, cut.replicaOffsets[peer]);
  return tallies.map((_, at) => sum(received.map((frame) => frame.tallies[at])));
}

/** Gives every copy of a vertex the combination of all its copies' values. This takes two supersteps. */
export function* gatherAndScatter(cut: Cut, values: Float64Array, combiner: Combiner): Program<void> {
  yield* gather(cut, values, combiner);
  yield* scatter(cut, values);
}

/** Scatters an array that has `width` values for each vertex. */
export function* scatterVectors<V extends Float64Array | Float32Array>(
  cut: Cut,
  values: V,
  width: number,
): Program<void> {
  const frames = cut.mirrored.map((masters) => takeVectors(values, width, masters));
  const received = yield* exchange(frames, cut.masterCount);
  for (const [peer, vectors] of received.entries()) values.set(vectors, cut.replicaOffsets[peer] * width);
}

// Columns and rows

/** Takes a column with a value for each master, and returns one with a value for each local vertex. */
export function* scatterColumn<C extends Column>(cut: Cut, column: C): Program<C> {
  const received = yield* exchange(cut.mirrored.map((masters) => compact(take(column, masters))));
  return concatColumns([column, ...received]);
}

/** Rows that belong to vertices, any number for each, sorted by vertex. */
export interface RowsByVertex {
  /** The local vertex of each row. */
  readonly owner: Int32Array;
  readonly table: Table;
}

/** Rows in a frame. Each names its vertex by its position among the vertices that the two shards share. */
interface RowsFrame {
  readonly positions: Int32Array;
  readonly table: Table;
}

/** Takes the rows of the masters, and returns the rows of all local vertices. */
export function* scatterRows(cut: Cut, { owner, table }: RowsByVertex): Program<RowsByVertex> {
  const offsets = offsetsOf(owner, cut.masterCount);
  const frames = cut.mirrored.map((masters): RowsFrame => {
    const rows = takeRanges(offsets, masters);
    return { positions: keysOf(rows.offsets), table: compactTable(takeRows(table, rows.items)) };
  });
  const received = yield* exchange(frames);

  const replicas = received.map(({ positions }, peer) =>
    positions.map((position) => position + cut.replicaOffsets[peer]),
  );
  return {
    owner: concatInts([owner, ...replicas]),
    table: concatTables([table, ...received.map((frame) => frame.table)]),
  };
}

/** Takes the rows of all local vertices, and returns each master's rows from all its copies. These are not sorted. */
export function* gatherRows(cut: Cut, { owner, table }: RowsByVertex): Program<RowsByVertex> {
  const offsets = offsetsOf(owner, cut.vertexCount);
  const rowsBetween = (firstVertex: number, endVertex: number): RowsFrame => {
    const rows = range(offsets[firstVertex], offsets[endVertex]);
    return {
      positions: takeInts(owner, rows).map((vertex) => vertex - firstVertex),
      table: compactTable(takeRows(table, rows)),
    };
  };
  const masterRows = rowsBetween(0, cut.masterCount);
  const received = yield* exchange(
    forEachShard(cut.shard, (peer) => rowsBetween(cut.replicaOffsets[peer], cut.replicaOffsets[peer + 1])),
  );

  const masters = received.map(({ positions }, peer) => takeInts(cut.mirrored[peer], positions));
  return {
    owner: concatInts([masterRows.positions, ...masters]),
    table: concatTables([masterRows.table, ...received.map((frame) => frame.table)]),
  };
}

/**
 * Dense exchanges along a cut, one superstep each: gather from replicas to masters, scatter from masters to replicas.
 * The arrays have a value for each local vertex. A shard has combined its edges' messages into that one value before
 * it sends anything.
 */
import { concatInts, range, sum, takeFloats, takeInts, takeVectors } from '../../columns/arrays.ts';
import { type Column, compact, concatColumns, take } from '../../columns/column.ts';
import { keysOf, offsetsOf, takeRanges } from '../../columns/lists.ts';
import { compactTable, concatTables, type Table, takeRows } from '../../columns/table.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import { exchange, forEachShard, type Program } from './program.ts';

export type Values = Float64Array | Int32Array;

export const takeValues = <V extends Values>(values: V, rows: Int32Array): V =>
  (values instanceof Int32Array ? takeInts(values, rows) : takeFloats(values, rows)) as V;

/** Each folds `received[i]` into `values[masters[i]]`. */
export const combiners = {
  sum(values: Float64Array, masters: Int32Array, received: Float64Array): void {
    for (let i = 0; i < masters.length; i++) values[masters[i]] += received[i];
  },
  min(values: Float64Array, masters: Int32Array, received: Float64Array): void {
    for (let i = 0; i < masters.length; i++) values[masters[i]] = Math.min(values[masters[i]], received[i]);
  },
  max(values: Float64Array, masters: Int32Array, received: Float64Array): void {
    for (let i = 0; i < masters.length; i++) values[masters[i]] = Math.max(values[masters[i]], received[i]);
  },
};

export const replicasOf = <V extends Values>(cut: Cut, values: V, peer: number): V =>
  values.subarray(cut.replicaOffsets[peer], cut.replicaOffsets[peer + 1]) as V;

type Combiner = keyof typeof combiners;

/** Several arrays in one superstep. */
export function* gatherAll(cut: Cut, ...all: (readonly [Float64Array, Combiner])[]): Program<void> {
  const received = yield* exchange(
    forEachShard(cut.shard, (peer) => all.map(([values]) => replicasOf(cut, values, peer))),
    cut.masterCount,
  );
  for (const [peer, frame] of received.entries())
    for (const [at, [values, combiner]] of all.entries()) combiners[combiner](values, cut.mirrored[peer], frame[at]);
}

export const gather = (cut: Cut, values: Float64Array, combiner: Combiner): Program<void> =>
  gatherAll(cut, [values, combiner]);

/** `tally` rides along, and the result is its sum over all shards: an aggregator that costs no superstep of its own. */
export function* scatter(cut: Cut, values: Values, tally: readonly number[] = []): Program<number[]> {
  const received = yield* exchange(
    cut.mirrored.map((masters) => ({ values: takeValues(values, masters), tally })),
    cut.masterCount,
  );
  for (let peer = 0; peer < received.length; peer++) values.set(received[peer].values, cut.replicaOffsets[peer]);
  return tally.map((_, at) => sum(received.map((frame) => frame.tally[at])));
}

/** Gives every copy of a vertex the combination of all its copies' values. Two supersteps. */
export function* agree(cut: Cut, values: Float64Array, combiner: keyof typeof combiners): Program<void> {
  yield* gather(cut, values, combiner);
  yield* scatter(cut, values);
}

/** From a column over the masters to one over all local vertices. */
export function* scatterColumn<C extends Column>(cut: Cut, column: C): Program<C> {
  const received = yield* exchange(cut.mirrored.map((masters) => compact(take(column, masters))));
  return concatColumns([column, ...received]);
}

/** Rows that belong to vertices, any number for each, sorted by vertex. */
export interface VertexRows {
  readonly owner: Int32Array;
  readonly table: Table;
}

/** From the rows of the masters to the rows of all local vertices. */
export function* scatterRows(cut: Cut, { owner, table }: VertexRows): Program<VertexRows> {
  const offsets = offsetsOf(owner, cut.masterCount);
  const received = yield* exchange(
    cut.mirrored.map((masters) => {
      const chosen = takeRanges(offsets, masters);
      return { positions: keysOf(chosen.offsets), table: compactTable(takeRows(table, chosen.items)) };
    }),
  );
  const owners = received.map(({ positions }, peer) =>
    positions.map((position) => position + cut.replicaOffsets[peer]),
  );
  return {
    owner: concatInts([owner, ...owners]),
    table: concatTables([table, ...received.map((frame) => frame.table)]),
  };
}

/** From the rows of all local vertices to the rows of the masters, which are no longer sorted. */
export function* gatherRows(cut: Cut, { owner, table }: VertexRows): Program<VertexRows> {
  const offsets = offsetsOf(owner, cut.vertexCount);
  const rowsOf = (from: number, to: number) => {
    const rows = range(offsets[from], offsets[to]);
    return {
      positions: takeInts(owner, rows).map((vertex) => vertex - from),
      table: compactTable(takeRows(table, rows)),
    };
  };
  const own = rowsOf(0, cut.masterCount);
  const received = yield* exchange(
    forEachShard(cut.shard, (peer) => rowsOf(cut.replicaOffsets[peer], cut.replicaOffsets[peer + 1])),
  );
  return {
    owner: concatInts([
      own.positions,
      ...received.map(({ positions }, peer) => takeInts(cut.mirrored[peer], positions)),
    ]),
    table: concatTables([own.table, ...received.map((frame) => frame.table)]),
  };
}

/** `scatter` for `width` values a vertex. */
export function* scatterVectors<V extends Float64Array | Float32Array>(
  cut: Cut,
  values: V,
  width: number,
): Program<void> {
  const received = yield* exchange(
    cut.mirrored.map((masters) => takeVectors(values, width, masters)),
    cut.masterCount,
  );
  for (const [peer, vectors] of received.entries()) values.set(vectors, cut.replicaOffsets[peer] * width);
}

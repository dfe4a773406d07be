/** One shard's state in the summary of a stream, which goes from timestamp to timestamp and can be taken back a few. */
import { concatInts, indicesWhere, range, sum, takeInts } from '../../columns/arrays.ts';
import { type Column, concatColumns, integers, lengthOf, take, valuesOf } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import { hashNumber, hashPair } from '../../columns/hash.ts';
import { columnsOf, tableOf } from '../../columns/table.ts';
import { flattenQuietly } from '../../engine/history/flatten.ts';
import type { TimeRange } from '../../engine/planning/data.ts';
import { idKeys } from '../../engine/random/chance.ts';
import { checkpointed, safePoint } from '../../engine/superstep/checkpoints.ts';
import { Directory } from '../../engine/superstep/directory.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import { deliver } from '../../engine/superstep/shuffle.ts';
import { countRows, sortEverywhere } from '../../engine/superstep/sort.ts';
import { scatter } from '../../engine/superstep/sync.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { bestOfStarts } from './kmeans.ts';
import { matrixOf } from './matrix.ts';
import { absorb, type Slot, type Tuning, vote } from './micro-clusters.ts';
import { type Slice, Sweep } from './slices.ts';
import { measure, numbered, type Superedges } from './supernodes.ts';

export interface Settings extends Tuning {
  readonly method: 'kc' | 'mc';
  readonly supernodes: number;
  readonly window: number;
  readonly starts: number;
  readonly seed: number;
  /** Whether superedges and the error are wanted. */
  readonly measures: boolean;
  /** How many timestamps it can be taken back. */
  readonly horizon: number;
}

/** The result for one timestamp. */
export interface Stamp {
  readonly range: TimeRange;
  /** This shard's vertices that are new or in another supernode than before, and those supernodes. */
  readonly vertices: Int32Array;
  readonly labels: Int32Array;
  /** On one shard only. */
  readonly summary?: { readonly sizes: Int32Array } & Partial<{
    superedges: Superedges;
    error: number;
    heaviest: number;
  }>;
}

interface State {
  readonly stamps: readonly Stamp[];
  /** The micro-clusters after each of the last timestamps. */
  readonly checkpoints: readonly (readonly Slot[])[];
}

export type Saved = State & { readonly ids: Column };

/** The dot products of all pairs are held. */
const MAX_MICRO = 4096;

export class Summarizer {
  private readonly directory: Directory;
  private state: State = { stamps: [], checkpoints: [[]] };

  constructor(
    readonly shard: Shard,
    readonly settings: Settings,
  ) {
    this.directory = new Directory(shard);
  }

  get stamps(): readonly Stamp[] {
    return this.state.stamps;
  }

  /** Of this shard's vertices. */
  get ids(): Column {
    return this.directory.ids;
  }

  /** How many timestamps are beyond being taken back. */
  get settledCount(): number {
    return this.stamps.length - this.state.checkpoints.length + 1;
  }

  get saved(): Saved {
    return { ...this.state, ids: this.ids };
  }

  /** Takes any of the states that some other shards saved, and a `sample` of one, and sends each vertex to its new shard. */
  *restore(pieces: readonly Saved[], sample: Saved): Program<void> {
    const { shard } = this;
    const { addresses } = yield* this.directory.add(
      concatColumns([take(sample.ids, new Int32Array(0)), ...pieces.map(({ ids }) => ids)]),
    );
    const firsts = pieces.map((_, at) => sum(pieces.slice(0, at).map(({ ids }) => lengthOf(ids))));
    function* moved(of: (state: State) => Pick<Stamp, 'vertices' | 'labels'>) {
      const from = concatInts(pieces.map((piece, at) => takeInts(addresses.subarray(firsts[at]), of(piece).vertices)));
      const [vertices, labels] = yield* deliver(shard, from, concatInts(pieces.map((piece) => of(piece).labels)));
      return { vertices, labels };
    }
    const [stamps, checkpoints]: [Stamp[], Slot[][]] = [[], sample.checkpoints.map(() => [])];
    for (const [at, stamp] of sample.stamps.entries()) {
      const summary = pieces.map((piece) => piece.stamps[at].summary).find(Boolean);
      stamps.push({ ...stamp, ...(yield* moved((state) => state.stamps[at])), summary });
    }
    for (const [nth, slots] of sample.checkpoints.entries())
      for (const [at, slot] of slots.entries())
        checkpoints[nth].push({ ...slot, ...(yield* moved((state) => state.checkpoints[nth][at])) });
    this.state = { stamps, checkpoints };
  }

  /** Keeps the first `count` timestamps, which must include those that are settled. */
  rewind(count: number): void {
    this.state = {
      stamps: this.stamps.slice(0, count),
      checkpoints: this.state.checkpoints.slice(0, count - this.settledCount + 1),
    };
  }

  /** The earliest time that the next timestamp's window reads. */
  get readsFrom(): number {
    const { stamps, settings } = this;
    if (stamps.length === 0) return -Infinity;
    return stamps[Math.max(0, stamps.length - settings.window + 1)]?.range[0] ?? stamps[stamps.length - 1].range[1];
  }

  /** Adds these timestamps. `weights` are for the states of the graph's edges. */
  *advance(graph: Graph, weights: Float64Array | undefined, ranges: readonly TimeRange[]): Program<void> {
    const { shard, settings, directory } = this;
    const addresses = new Int32Array(graph.cut.vertexCount);
    addresses.set((yield* directory.add(graph.ids)).addresses);
    yield* scatter(graph.cut, addresses);
    const starts =
      (yield* flattenQuietly(graph)).vertices.life?.start ?? new Float64Array(graph.cut.masterCount).fill(-Infinity);
    const [own, times] = yield* deliver(shard, addresses.subarray(0, starts.length), starts);
    const seenFrom = new Float64Array(directory.size).fill(Infinity);
    for (let at = 0; at < own.length; at++) seenFrom[own[at]] = times[at];
    const [keys, all] = [idKeys(directory.ids), [...this.stamps.map((stamp) => stamp.range), ...ranges]];
    const summarizer = this;
    this.state = yield* checkpointed(function* (resumed?: State) {
      let state = resumed ?? summarizer.state;
      let supernodes: Int32Array = new Int32Array(directory.size).fill(-1);
      for (const { vertices, labels } of state.stamps)
        for (let at = 0; at < labels.length; at++) supernodes[vertices[at]] = labels[at];
      const [sweep, slices]: [Sweep, Slice[]] = [new Sweep(shard, graph.edges, addresses, weights), []];
      for (let at = Math.max(0, state.stamps.length - settings.window + 1); at < all.length; at++) {
        if (at >= state.stamps.length) yield* safePoint(() => state);
        if (slices.push(yield* sweep.slice(...all[at])) > settings.window) slices.shift();
        if (at < state.stamps.length) continue;
        const before = supernodes;
        const seen = indicesWhere(before.length, (vertex) => before[vertex] >= 0 || seenFrom[vertex] < all[at][1]);
        const [groups, slots] = yield* summarizer.grouped(
          slices,
          seen,
          keys,
          state.checkpoints[state.checkpoints.length - 1],
          at,
        );
        const { supernodes: now, sizes } = yield* numbered(shard, groups, before);
        const measured = settings.measures ? yield* measure(shard, slices, settings.window, now, sizes) : {};
        const vertices = seen.filter((vertex) => now[vertex] !== before[vertex]);
        const summary = at % shard.count === shard.index ? { sizes, ...measured } : undefined;
        supernodes = now;
        state = {
          stamps: [...state.stamps, { range: all[at], vertices, labels: takeInts(now, vertices), summary }],
          checkpoints: [...state.checkpoints, slots].slice(-1 - settings.horizon),
        };
      }
      return state;
    });
  }

  /** Each vertex's group, and the micro-clusters. Those that are silent in the whole window make one group. */
  private *grouped(
    slices: readonly Slice[],
    seen: Int32Array,
    keys: readonly Int32Array[],
    previous: readonly Slot[],
    at: number,
  ): Program<[Int32Array, readonly Slot[]]> {
    const {
      shard,
      settings,
      directory: { size },
    } = this;
    const { method, supernodes, micro, window, starts } = settings;
    const isActive = new Uint8Array(size);
    for (const { rows } of slices) for (let entry = 0; entry < rows.length; entry++) isActive[rows[entry]] = 1;
    const active = seen.filter((vertex) => isActive[vertex] === 1);
    const counts = yield* allGather(shard, [seen.length, active.length]);
    const [seenCount, activeCount] = [0, 1].map((kind) => sum(counts.map((each) => each[kind])));
    if (seenCount <= supernodes) return [yield* this.oneEach(seen), []];
    const [count, key] = [
      Math.max(1, supernodes - Number(activeCount < seenCount)),
      hashPair(hashNumber(settings.seed), at),
    ];
    if (method === 'mc' && micro > MAX_MICRO)
      throw new InputError(`option "micro" is ${micro}, and the limit is ${MAX_MICRO}. Give fewer, or use --method kc`);
    let slots = previous;
    for (const slice of method === 'kc' ? [] : slices.slice(previous.length > 0 ? -1 : 0))
      slots = yield* absorb(
        matrixOf(shard, [slice], keys),
        slots.slice(Math.max(0, slots.length - window + 1)),
        slots,
        size,
        settings,
        key,
      );
    let groups: Int32Array = new Int32Array(size).fill(-1);
    if (activeCount <= count) groups = yield* this.oneEach(active);
    else if (method === 'mc') groups = vote(slots, size, micro, count, starts, key);
    else {
      const { matrix, labels } = yield* bestOfStarts(matrixOf(shard, slices, keys), count, starts, key);
      for (let row = 0; row < labels.length; row++) groups[matrix.vertices[row]] = labels[row];
    }
    for (const vertex of seen) if (groups[vertex] < 0) groups[vertex] = supernodes - 1;
    return [groups, slots];
  }

  /** Numbers these vertices in the order of their ids. */
  private *oneEach(vertices: Int32Array): Program<Int32Array> {
    const { shard, ids } = this;
    const own = tableOf(vertices.length, [
      take(ids, vertices),
      integers(vertices.map((vertex) => vertex * shard.count + shard.index)),
    ]);
    const sorted = yield* sortEverywhere(shard, own, (table) => [{ column: columnsOf(table)[0] }]);
    const { before } = yield* countRows(shard, sorted.rowCount);
    const [owners, places] = yield* deliver(
      shard,
      new Int32Array(valuesOf(columnsOf(sorted)[1])),
      range(before, before + sorted.rowCount),
    );
    const groups = new Int32Array(lengthOf(ids)).fill(-1);
    for (let at = 0; at < owners.length; at++) groups[owners[at]] = places[at];
    return groups;
  }
}

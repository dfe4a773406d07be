/**
 * The loop of `summarize`, which goes from one timestamp to the next. For each it slides the window, groups the
 * vertices, numbers the groups as supernodes, and measures the superedges and the error.
 *
 * A query runs the loop once over all timestamps. A view keeps its summarizer, runs the loop whenever timestamps close,
 * and rewinds it by a few when an event comes late.
 *
 * The summarizer places vertices by the hashes of their ids, not as the graph does, so a vertex keeps its number from
 * one version of the graph to the next. In this folder, "this shard's vertices" are those that it has placed here.
 *
 * summarize.ts defines timestamp, window, supernode and superedge, and has a map of this folder.
 */
import { indicesWhere, takeInts } from '../../columns/arrays.ts';
import type { Column } from '../../columns/column.ts';
import { hashNumber, hashPair } from '../../columns/hash.ts';
import { flattenQuietly } from '../../engine/history/flatten.ts';
import type { TimeRange } from '../../engine/planning/data.ts';
import { keysOfIds } from '../../engine/random/chance.ts';
import { Directory } from '../../engine/superstep/directory.ts';
import { iterate } from '../../engine/superstep/iterate.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { deliver } from '../../engine/superstep/shuffle.ts';
import { scatter } from '../../engine/superstep/sync.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { type GroupingSettings, groupVertices, slicesToGroup } from './grouping.ts';
import { measure } from './measures.ts';
import type { MicroWindow } from './micro-window.ts';
import { SliceReader, SlidingWindow } from './slices.ts';
import { applyMoves, finalCountOf, rewound, type SummaryState, type Timestamp, withoutOldMembers } from './state.ts';
import { restoreState, type StoredState, toStoredState } from './stored.ts';
import { numberSupernodes } from './supernodes.ts';

export interface Settings extends GroupingSettings {
  readonly seed: number;
  /** Whether the output needs the superedges and the error. */
  readonly needsMeasures: boolean;
  /** Whether the output needs the members of the supernodes in every timestamp. */
  readonly needsMembers: boolean;
  /** How many timestamps it can rewind. */
  readonly horizon: number;
}

/** What one iteration leaves for the next. */
interface LoopState extends SummaryState {
  /** The supernode of each of this shard's vertices in the last timestamp, or -1 for one that has not appeared. */
  readonly supernodes: Int32Array;
}

/** What the loop reads of the graph. */
interface LoopInput {
  /** The ranges of all timestamps, those that are done included. */
  readonly ranges: readonly TimeRange[];
  readonly window: SlidingWindow;
  /** For each of this shard's vertices: when it first exists, and two hashes of its id. */
  readonly firstTimes: Float64Array;
  readonly keys: readonly Int32Array[];
}

/** Returns how many slices the next timestamp needs: its own, and perhaps those of the rest of its window. */
function slicesNeeded(settings: Settings, { microWindows }: SummaryState): number {
  return settings.needsMeasures ? settings.window : slicesToGroup(settings, microWindows.at(-1) as MicroWindow);
}

export class Summarizer {
  private readonly directory: Directory;
  private state: SummaryState = { timestamps: [], microWindows: [[]] };

  constructor(
    readonly shard: Shard,
    readonly settings: Settings,
  ) {
    this.directory = new Directory(shard);
  }

  /** The results so far. */
  get timestamps(): readonly Timestamp[] {
    return this.state.timestamps;
  }

  /** The ids of this shard's vertices. */
  get ids(): Column {
    return this.directory.ids;
  }

  /** How many timestamps are final, because `rewind` can no longer take them back. */
  get finalCount(): number {
    return finalCountOf(this.state);
  }

  /** Where the window of the next timestamp begins. */
  get windowStart(): number {
    return this.startOfSlices(this.settings.window);
  }

  /** The earliest time whose edges the next timestamp needs. */
  get readsFrom(): number {
    return this.startOfSlices(slicesNeeded(this.settings, this.state));
  }

  /** Returns where so many slices begin, of which the last is that of the next timestamp. */
  private startOfSlices(sliceCount: number): number {
    const { timestamps } = this;
    if (timestamps.length === 0) return -Infinity;
    if (sliceCount === 1) return timestamps[timestamps.length - 1].range[1];
    return timestamps[Math.max(0, timestamps.length - sliceCount + 1)].range[0];
  }

  /** Adds the timestamps with these ranges. `weights` has one for each state of the graph's edges. */
  *advance(graph: Graph, weights: Float64Array | undefined, newRanges: readonly TimeRange[]): Program<void> {
    const { shard, directory, timestamps } = this;
    const addresses = yield* this.placeVertices(graph);
    const firstTimes = yield* this.firstTimesOf(graph, addresses);
    const ranges = [...timestamps.map(({ range }) => range), ...newRanges];
    const window = new SlidingWindow(new SliceReader(shard, graph.edges, addresses, weights), ranges);
    const input: LoopInput = { ranges, window, firstTimes, keys: keysOfIds(directory.ids) };

    const supernodes = new Int32Array(directory.size).fill(-1);
    for (const timestamp of timestamps) applyMoves(timestamp, supernodes);

    const summarizer = this;
    const initial: LoopState = { ...this.state, supernodes };
    const { state } = yield* iterate(initial, { limit: newRanges.length }, function* (before) {
      return { state: yield* summarizer.addTimestamp(before, input) };
    });
    this.state = { timestamps: state.timestamps, microWindows: state.microWindows };
  }

  /** Summarizes the timestamp that follows those in `before`. */
  private *addTimestamp(before: LoopState, { ranges, window, firstTimes, keys }: LoopInput): Program<LoopState> {
    const { shard, settings, ids } = this;
    const index = before.timestamps.length;
    const range = ranges[index];
    const slices = yield* window.endingAt(index, slicesNeeded(settings, before));

    // A vertex is in every summary from its first time on.
    const hasAppeared = (vertex: number): boolean => before.supernodes[vertex] >= 0 || firstTimes[vertex] < range[1];
    const present = indicesWhere(firstTimes.length, hasAppeared);
    const { groups, microWindow } = yield* groupVertices(settings, {
      shard,
      ids,
      keys,
      present,
      slices,
      microWindow: before.microWindows.at(-1) as MicroWindow,
      randomKey: hashPair(hashNumber(settings.seed), index),
    });

    const { supernodes, sizes } = yield* numberSupernodes(shard, groups, before.supernodes);
    const measures = settings.needsMeasures
      ? yield* measure(shard, slices, settings.window, { supernodes, sizes })
      : undefined;

    const moved = present.filter((vertex) => supernodes[vertex] !== before.supernodes[vertex]);
    const timestamp: Timestamp = {
      range,
      vertices: moved,
      labels: takeInts(supernodes, moved),
      // Every shard has computed the same summary. They take turns to keep it.
      summary: index % shard.count === shard.index ? { sizes, measures } : undefined,
    };
    const after: SummaryState = {
      timestamps: [...before.timestamps, timestamp],
      microWindows: [...before.microWindows, microWindow].slice(-1 - settings.horizon),
    };
    return { ...(settings.needsMembers ? after : withoutOldMembers(after, supernodes.length)), supernodes };
  }

  /** Returns the address that the summarizer gives each of the graph's local vertices. */
  private *placeVertices(graph: Graph): Program<Int32Array> {
    const { addresses: ofMasters } = yield* this.directory.add(graph.ids);
    const addresses = new Int32Array(graph.cut.vertexCount);
    addresses.set(ofMasters);
    yield* scatter(graph.cut, addresses);
    return addresses;
  }

  /** Returns when each of this shard's vertices first exists in the graph, and Infinity for one that is not in it. */
  private *firstTimesOf(graph: Graph, addresses: Int32Array): Program<Float64Array> {
    const flat = yield* flattenQuietly(graph);
    const starts = flat.vertices.life?.start ?? new Float64Array(graph.cut.masterCount).fill(-Infinity);
    const [vertices, times] = yield* deliver(this.shard, addresses.subarray(0, starts.length), starts);
    const firstTimes = new Float64Array(this.directory.size).fill(Infinity);
    for (let at = 0; at < vertices.length; at++) firstTimes[vertices[at]] = times[at];
    return firstTimes;
  }

  /** Keeps only the first `count` timestamps, which must be at least the `finalCount`. */
  rewind(count: number): void {
    this.state = rewound(this.state, count);
  }

  /** Gives the state as of the last final timestamp. The later ones are computed again after a restore. */
  save(): StoredState {
    return toStoredState(rewound(this.state, this.finalCount), this.ids);
  }

  /** Takes any number of the states that shards have saved, and as a `sample` any one of all those. */
  *restore(states: readonly StoredState[], sample: StoredState): Program<void> {
    this.state = yield* restoreState(this.shard, this.directory, states, sample);
  }
}

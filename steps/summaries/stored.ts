/**
 * What a view of a summary stores for each shard, and the way to and from the state in memory (state.ts).
 *
 * The types here are stored data. Their fields must keep their names and meanings, and new ones must be optional, or
 * existing views will not open. That is why some names differ from those in the rest of the folder.
 */
import { concatInts, takeInts } from '../../columns/arrays.ts';
import { type Column, concatColumns, lengthOf, take } from '../../columns/column.ts';
import { bucket } from '../../columns/lists.ts';
import type { TimeRange } from '../../engine/planning/data.ts';
import type { Directory } from '../../engine/superstep/directory.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { deliver } from '../../engine/superstep/shuffle.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Activity, Period } from './micro-window.ts';
import type { Summary, SummaryState, Timestamp } from './state.ts';

/** All that `LiveSummary.save` gives. */
export interface StoredLiveSummary extends StoredState {
  /** How many events have come too late, on all shards. */
  readonly lateCount: number;
}

export interface StoredState {
  /** The ids of the shard's vertices. A vertex in the other fields is a row of this column. */
  readonly ids: Column;
  /** `SummaryState.timestamps`. */
  readonly stamps: readonly StoredTimestamp[];
  /**
   * `SummaryState.microWindows`. These have nothing to do with the checkpoints of jobs. Only the first is needed. Any
   * others belong to the last of the `stamps`, which are then not final, and are computed again.
   */
  readonly checkpoints: readonly (readonly StoredPeriod[])[];
}

/** Some vertices, each with its supernode or its micro-cluster. */
interface LabelledVertices {
  readonly vertices: Int32Array;
  readonly labels: Int32Array;
}

interface StoredTimestamp extends LabelledVertices {
  readonly range: TimeRange;
  readonly summary?: StoredSummary;
}

/** It has either all of the optional fields, which are the `Measures`, or none. */
interface StoredSummary {
  readonly sizes: Int32Array;
  readonly superedges?: { readonly a: Int32Array; readonly b: Int32Array; readonly weights: Float64Array };
  readonly error?: number;
  /** `Measures.maxWeight`. */
  readonly heaviest?: number;
}

interface StoredPeriod extends LabelledVertices {
  /** `Period.mergedInto`. */
  readonly heirs: Int32Array;
  readonly frequencies: Int32Array;
  readonly pairs: Int32Array;
  readonly products: Float64Array;
  readonly activity?: StoredActivity;
}

/** No value exceeds the number of timestamps in a window, so 16 bits are enough. */
interface StoredActivity {
  readonly timestampCount: number;
  readonly rowCounts: Uint16Array;
  readonly ages: Uint16Array;
}

// Saving

function toStoredSummary({ sizes, measures }: Summary): StoredSummary {
  if (!measures) return { sizes };
  return { sizes, superedges: measures.superedges, error: measures.error, heaviest: measures.maxWeight };
}

function toStoredTimestamp({ range, vertices, labels, summary }: Timestamp): StoredTimestamp {
  return { range, vertices, labels, summary: summary && toStoredSummary(summary) };
}

function toStoredActivity({ timestampCount, rowCounts, ages }: Activity): StoredActivity {
  return { timestampCount, rowCounts: new Uint16Array(rowCounts), ages: new Uint16Array(ages) };
}

function toStoredPeriod({
  vertices,
  labels,
  mergedInto,
  frequencies,
  pairs,
  products,
  activity,
}: Period): StoredPeriod {
  return {
    vertices,
    labels,
    heirs: mergedInto,
    frequencies,
    pairs,
    products,
    activity: activity && toStoredActivity(activity),
  };
}

export function toStoredState({ timestamps, microWindows }: SummaryState, ids: Column): StoredState {
  return {
    stamps: timestamps.map(toStoredTimestamp),
    checkpoints: microWindows.map((window) => window.map(toStoredPeriod)),
    ids,
  };
}

// Restoring

function fromStoredSummary({ sizes, superedges, error = 0, heaviest = 0 }: StoredSummary): Summary {
  return { sizes, measures: superedges && { superedges, error, maxWeight: heaviest } };
}

/** Enters the ids of some stored states in the directory. Returns the new addresses of each state's vertices. */
function* placeVertices(
  directory: Directory,
  states: readonly StoredState[],
  sample: StoredState,
): Program<Int32Array[]> {
  const noIds = take(sample.ids, new Int32Array(0));
  const { addresses } = yield* directory.add(concatColumns([noIds, ...states.map(({ ids }) => ids)]));
  const byState: Int32Array[] = [];
  let first = 0;
  for (const { ids } of states) {
    byState.push(addresses.subarray(first, first + lengthOf(ids)));
    first += lengthOf(ids);
  }
  return byState;
}

/**
 * Sends vertices to their shards, each with its values. It takes a list of vertices from each stored state, and for
 * each kind of value an array from each. It returns the vertices that this shard receives, and then their values.
 */
type Redistribute = (vertices: readonly Int32Array[], ...values: (readonly Int32Array[])[]) => Program<Int32Array[]>;

/** Restores one period from its `shares`, of which each stored state has one. */
function* restorePeriod(
  shares: readonly StoredPeriod[],
  sample: StoredPeriod,
  redistribute: Redistribute,
): Program<Period> {
  const values = [shares.map(({ labels }) => labels)];
  if (sample.activity) {
    const activities = shares.map(({ activity }) => activity as StoredActivity);
    values.push(activities.map(({ rowCounts }) => new Int32Array(rowCounts)));
    values.push(activities.map(({ ages }) => new Int32Array(ages)));
  }
  const storedVertices = shares.map(({ vertices }) => vertices);
  const [vertices, labels, rowCounts, ages] = yield* redistribute(storedVertices, ...values);

  const { heirs, frequencies, pairs, products } = sample;
  const activity = sample.activity && { timestampCount: sample.activity.timestampCount, rowCounts, ages };
  return { vertices, labels, mergedInto: heirs, frequencies, pairs, products, activity };
}

/** Restores the timestamps with these ranges. Their moves travel together, in one superstep. */
function* restoreTimestamps(
  states: readonly StoredState[],
  ranges: readonly TimeRange[],
  redistribute: Redistribute,
): Program<Timestamp[]> {
  const joined = (valuesOf: (stored: StoredTimestamp, index: number) => Int32Array): Int32Array[] =>
    states.map(({ stamps }) => concatInts(stamps.slice(0, ranges.length).map(valuesOf)));
  const [vertices, labels, indexOfMove] = yield* redistribute(
    joined((stored) => stored.vertices),
    joined((stored) => stored.labels),
    joined((stored, index) => new Int32Array(stored.vertices.length).fill(index)),
  );

  const { offsets, items } = bucket(indexOfMove, ranges.length);
  return ranges.map((range, index) => {
    const moves = items.subarray(offsets[index], offsets[index + 1]);
    const summary = states.find(({ stamps }) => stamps[index].summary)?.stamps[index].summary;
    return {
      range,
      vertices: takeInts(vertices, moves),
      labels: takeInts(labels, moves),
      summary: summary && fromStoredSummary(summary),
    };
  });
}

/**
 * Returns this shard's state as of the last final timestamp. The number of shards may have changed since the states
 * were saved, so each shard is handed any number of them, perhaps none, and sends every vertex to where it now belongs.
 * All that does not concern single vertices is the same in every state, and is taken from the `sample`.
 */
export function* restoreState(
  shard: Shard,
  directory: Directory,
  states: readonly StoredState[],
  sample: StoredState,
): Program<SummaryState> {
  const addresses = yield* placeVertices(directory, states, sample);
  const redistribute: Redistribute = (vertices, ...values) => {
    const targets = concatInts(vertices.map((ofState, state) => takeInts(addresses[state], ofState)));
    return deliver(shard, targets, ...values.map((arrays) => concatInts(arrays)));
  };

  const finalCount = sample.stamps.length - sample.checkpoints.length + 1;
  const ranges = sample.stamps.slice(0, finalCount).map(({ range }) => range);
  const timestamps = yield* restoreTimestamps(states, ranges, redistribute);

  const microWindow: Period[] = [];
  for (const [index, period] of sample.checkpoints[0].entries()) {
    const shares = states.map(({ checkpoints }) => checkpoints[0][index]);
    microWindow.push(yield* restorePeriod(shares, period, redistribute));
  }
  return { timestamps, microWindows: [microWindow] };
}

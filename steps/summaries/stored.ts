/**
 * What a view of a summary stores for each shard, and the way to and from the state in memory (state.ts).
 *
 * The types here are stored data of format 1. Their fields must keep their names and meanings, or existing views will
 * not open. That is why some names differ from those in the rest of the folder.
 */
import { concatInts, takeInts } from '../../columns/arrays.ts';
import { type Column, concatColumns, lengthOf, take } from '../../columns/column.ts';
import type { TimeRange } from '../../engine/planning/data.ts';
import type { Directory } from '../../engine/superstep/directory.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { deliver } from '../../engine/superstep/shuffle.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { MicroClustering } from './micro-clusters.ts';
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
  /** `SummaryState.microWindows`. These have nothing to do with the checkpoints of jobs. */
  readonly checkpoints: readonly (readonly StoredMicroClustering[])[];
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

interface StoredMicroClustering extends LabelledVertices {
  /** `MicroClustering.mergedInto`. */
  readonly heirs: Int32Array;
  readonly frequencies: Int32Array;
  readonly pairs: Int32Array;
  readonly products: Float64Array;
}

// Saving

function toStoredSummary({ sizes, measures }: Summary): StoredSummary {
  if (!measures) return { sizes };
  return { sizes, superedges: measures.superedges, error: measures.error, heaviest: measures.maxWeight };
}

function toStoredTimestamp({ range, vertices, labels, summary }: Timestamp): StoredTimestamp {
  return { range, vertices, labels, summary: summary && toStoredSummary(summary) };
}

function toStoredMicroClustering(clustering: MicroClustering): StoredMicroClustering {
  const { vertices, labels, mergedInto, frequencies, pairs, products } = clustering;
  return { vertices, labels, heirs: mergedInto, frequencies, pairs, products };
}

export function toStoredState({ timestamps, microWindows }: SummaryState, ids: Column): StoredState {
  return {
    stamps: timestamps.map(toStoredTimestamp),
    checkpoints: microWindows.map((window) => window.map(toStoredMicroClustering)),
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
 * Returns this shard's state. The number of shards may have changed since the states were saved, so each shard is
 * handed any number of them, perhaps none, and sends every vertex to where it now belongs. All that does not concern
 * single vertices is the same in every state, and is taken from the `sample`.
 */
export function* restoreState(
  shard: Shard,
  directory: Directory,
  states: readonly StoredState[],
  sample: StoredState,
): Program<SummaryState> {
  const addresses = yield* placeVertices(directory, states, sample);

  /** Takes one list from each of the `states`. */
  function* redistribute(lists: readonly LabelledVertices[]): Program<LabelledVertices> {
    const targets = concatInts(lists.map((list, state) => takeInts(addresses[state], list.vertices)));
    const [vertices, labels] = yield* deliver(shard, targets, concatInts(lists.map((list) => list.labels)));
    return { vertices, labels };
  }

  const timestamps: Timestamp[] = [];
  for (const [index, { range }] of sample.stamps.entries()) {
    const stored = states.map((state) => state.stamps[index]);
    const { vertices, labels } = yield* redistribute(stored);
    const summary = stored.find((timestamp) => timestamp.summary)?.summary;
    timestamps.push({ range, vertices, labels, summary: summary && fromStoredSummary(summary) });
  }

  const microWindows: MicroClustering[][] = [];
  for (const [windowIndex, storedWindow] of sample.checkpoints.entries()) {
    const window: MicroClustering[] = [];
    for (const [index, { heirs, frequencies, pairs, products }] of storedWindow.entries()) {
      const { vertices, labels } = yield* redistribute(states.map((state) => state.checkpoints[windowIndex][index]));
      window.push({ vertices, labels, mergedInto: heirs, frequencies, pairs, products });
    }
    microWindows.push(window);
  }
  return { timestamps, microWindows };
}

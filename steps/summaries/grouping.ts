/**
 * Puts the vertices of one window into groups, which then become its supernodes.
 *
 * A vertex is active if it has an edge in the window, and silent if not. Active vertices are clustered by their rows,
 * with the method kC (kmeans.ts) or μC (micro-clusters.ts and macro-clusters.ts). Silent ones have nothing to compare,
 * and make one group. Where there are groups enough, each vertex gets one to itself.
 *
 * summarize.ts defines window, slice, row and supernode, and names the paper that the two methods come from.
 */

import { range } from '../../columns/arrays.ts';
import { type Column, integers, lengthOf, take, valuesOf } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import { columnsOf, tableOf } from '../../columns/table.ts';
import { type Program, sumOfAll } from '../../engine/superstep/program.ts';
import { deliver } from '../../engine/superstep/shuffle.ts';
import { countRows, sortEverywhere } from '../../engine/superstep/sort.ts';
import { addressOf, type Shard } from '../../graph/shard/cut.ts';
import { layOutColumns } from './column-layout.ts';
import { type KMeansSettings, kMeans } from './kmeans.ts';
import { groupByMicroClusters } from './macro-clusters.ts';
import { matrixOf } from './matrix.ts';
import { addSlice, type MicroSettings } from './micro-clusters.ts';
import type { MicroWindow } from './micro-window.ts';
import type { Slice } from './slices.ts';

/** Every shard holds the dot products of all pairs of micro-clusters, which limits their number. */
const MAX_MICRO_CLUSTERS = 4096;

export interface GroupingSettings extends MicroSettings {
  readonly method: 'kc' | 'mc';
  /** The most groups that there may be. */
  readonly supernodes: number;
  /** How many runs of k-means to try. */
  readonly starts: number;
}

export interface GroupingInput {
  readonly shard: Shard;
  /** For each of this shard's vertices, its id and two hashes of that. */
  readonly ids: Column;
  readonly keys: readonly Int32Array[];
  /** Those of them that have appeared by this timestamp. */
  readonly present: Int32Array;
  /** The last slices of the window, oldest first. There are at least as many as `slicesToGroup` asks for. */
  readonly slices: readonly Slice[];
  /** The micro-clusters after the timestamp before. */
  readonly microWindow: MicroWindow;
  readonly randomKey: number;
}

export interface Grouping {
  /** The group of each of this shard's vertices, or -1 for one that is not present. */
  readonly groups: Int32Array;
  readonly microWindow: MicroWindow;
}

/**
 * Returns how many slices the next grouping needs. μC needs only the newest, once it has micro-clusters. It has none
 * for as long as there are so few vertices that each is a group.
 */
export function slicesToGroup({ method, window }: GroupingSettings, microWindow: MicroWindow): number {
  return method === 'mc' && microWindow.length > 0 ? 1 : window;
}

export function* groupVertices(settings: GroupingSettings, input: GroupingInput): Program<Grouping> {
  const { method, supernodes, starts } = settings;
  const { shard, ids, present, randomKey } = input;
  const presentCount = yield* sumOfAll(shard, present.length);
  if (presentCount <= supernodes) return { groups: yield* oneGroupEach(input, present), microWindow: [] };

  const microWindow = method === 'mc' ? yield* slideMicroWindow(settings, input) : input.microWindow;
  const withRows = method === 'mc' ? microWindow.map(({ vertices }) => vertices) : input.slices.map(({ rows }) => rows);
  const active = activeVertices(input, withRows);
  const activeCount = yield* sumOfAll(shard, active.length);

  const hasSilentGroup = activeCount < presentCount;
  const clusterCount = hasSilentGroup ? Math.max(1, supernodes - 1) : supernodes;
  const kMeansSettings = { clusterCount, starts, randomKey };
  let groups: Int32Array;
  if (activeCount <= clusterCount) groups = yield* oneGroupEach(input, active);
  else if (method === 'mc') groups = yield* groupByMicroClusters(shard, microWindow, lengthOf(ids), kMeansSettings);
  else groups = yield* groupByKMeans(input, kMeansSettings);

  const silentGroup = supernodes - 1;
  for (const vertex of present) {
    if (groups[vertex] < 0) groups[vertex] = silentGroup;
  }
  return { groups, microWindow };
}

/** `withRows` has lists of vertices, in which every active one comes at least once. */
function activeVertices({ ids, present }: GroupingInput, withRows: readonly Int32Array[]): Int32Array {
  const isActive = new Uint8Array(lengthOf(ids));
  for (const vertices of withRows) {
    for (let at = 0; at < vertices.length; at++) isActive[vertices[at]] = 1;
  }
  return present.filter((vertex) => isActive[vertex] === 1);
}

/** Adds the newest slice to the micro-clusters. If there are none yet, it adds the window's slices one by one. */
function* slideMicroWindow(settings: MicroSettings, input: GroupingInput): Program<MicroWindow> {
  const { shard, ids, keys, slices, randomKey } = input;
  if (settings.micro > MAX_MICRO_CLUSTERS) {
    throw new InputError(
      `option "micro" is ${settings.micro}, and the limit is ${MAX_MICRO_CLUSTERS}. Give fewer, or use --method kc`,
    );
  }
  let { microWindow } = input;
  const newSlices = microWindow.length > 0 ? slices.slice(-1) : slices;
  for (const slice of newSlices) {
    const matrix = matrixOf(shard, [slice], keys);
    microWindow = yield* addSlice(microWindow, { matrix, vertexCount: lengthOf(ids), randomKey }, settings);
  }
  return microWindow;
}

function* groupByKMeans({ shard, ids, keys, slices }: GroupingInput, settings: KMeansSettings): Program<Int32Array> {
  const layout = yield* layOutColumns(matrixOf(shard, slices, keys), settings.clusterCount);
  const { matrix, labels } = yield* kMeans(layout, settings);
  const groups = new Int32Array(lengthOf(ids)).fill(-1);
  for (let row = 0; row < labels.length; row++) groups[matrix.vertices[row]] = labels[row];
  return groups;
}

/** Makes each of these vertices a group, whose number is the rank of its id among those of all shards. */
function* oneGroupEach({ shard, ids }: GroupingInput, vertices: Int32Array): Program<Int32Array> {
  const addresses = vertices.map((vertex) => addressOf(vertex, shard.index, shard.count));
  const table = tableOf(vertices.length, [take(ids, vertices), integers(addresses)]);
  const sorted = yield* sortEverywhere(shard, table, (rows) => [{ column: columnsOf(rows)[0] }]);
  const { before } = yield* countRows(shard, sorted.rowCount);

  const sortedAddresses = new Int32Array(valuesOf(columnsOf(sorted)[1]));
  const [ranked, ranks] = yield* deliver(shard, sortedAddresses, range(before, before + sorted.rowCount));
  const groups = new Int32Array(lengthOf(ids)).fill(-1);
  for (let at = 0; at < ranked.length; at++) groups[ranked[at]] = ranks[at];
  return groups;
}

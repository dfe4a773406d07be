/**
 * What walkers move on. A vertex is known by its place among all ids, and that number is also its address. So any shard can pick a
 * random vertex, and each list of neighbours has one order under every placement.
 */
import { takeFloats, takeInts } from '../../columns/arrays.ts';
import { bucket } from '../../columns/lists.ts';
import { sortByKey } from '../../columns/order.ts';
import { arcsOf, bothWays, reversed, storedArcs } from '../../engine/adjacency/neighbours.ts';
import { ranksOfIds } from '../../engine/superstep/id-ranks.ts';
import { cached, type Program, sumOfAll } from '../../engine/superstep/program.ts';
import { deliver } from '../../engine/superstep/shuffle.ts';
import { scatter } from '../../engine/superstep/sync.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';

export type Direction = 'in' | 'out' | 'both';

/** List `k` is that of the place `k * shard.count + shard.index`. It is sorted by start if it has those, and then by place. */
export interface Trails {
  readonly shard: Shard;
  /** Of all shards. */
  readonly vertexCount: number;
  readonly offsets: Int32Array;
  readonly items: Int32Array;
  /** The sum of the weights in its list, up to and with each item. */
  readonly totals?: Float64Array;
  readonly starts?: Float64Array;
}

/** The graph is flat. */
export function* buildTrails(
  graph: Graph,
  direction: Direction,
  weights?: Float64Array,
  starts?: Float64Array,
): Program<Trails> {
  const { cut } = graph;
  const { shard } = cut;
  const places = new Int32Array(cut.vertexCount);
  places.set(yield* ranksOfIds(graph));
  yield* scatter(cut, places);
  const vertexCount = yield* sumOfAll(shard, cut.masterCount);
  const arcsWith = (values?: Float64Array) =>
    direction === 'both'
      ? bothWays(storedArcs(graph, values))
      : direction === 'in'
        ? reversed(arcsOf(graph, values))
        : arcsOf(graph, values);
  const { from, to } = arcsWith();
  const given = [weights, starts].flatMap((values) => (values ? [arcsWith(values).weights as Float64Array] : []));
  const [owners, targets, ...values] = yield* deliver(shard, takeInts(places, from), takeInts(places, to), ...given);
  const listCount = Math.ceil((vertexCount - shard.index) / shard.count);
  const [ownWeights, ownStarts] = [weights && values[0], starts && values.at(-1)];
  const byWeight = ownWeights && sortByKey(ownWeights);
  const byPlace = bucket(byWeight ? takeInts(targets, byWeight) : targets, vertexCount, byWeight).items;
  const byStart = ownStarts ? sortByKey(ownStarts, byPlace) : byPlace;
  const { offsets, items: order } = bucket(takeInts(owners, byStart), listCount, byStart);
  const totals = ownWeights && takeFloats(ownWeights, order);
  for (let list = 0; totals && list < listCount; list++)
    for (let at = offsets[list] + 1; at < offsets[list + 1]; at++) totals[at] += totals[at - 1];
  return {
    shard,
    vertexCount,
    offsets,
    items: takeInts(targets, order),
    totals,
    starts: ownStarts && takeFloats(ownStarts, order),
  };
}

const keptFor = (direction: Direction) => cached((graph: Graph) => buildTrails(graph, direction));

export const plainTrails = { in: keptFor('in'), out: keptFor('out'), both: keptFor('both') };

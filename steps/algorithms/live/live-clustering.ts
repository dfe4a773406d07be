/**
 * `clustering` in a view. It counts the directed edges among the neighbours of each vertex, as triangle-changes.ts
 * finds them, and divides by the number that there could be.
 */
import { newFloats } from '../../../columns/allocation.ts';
import { withCapacity } from '../../../columns/arrays.ts';
import type { Program } from '../../../engine/superstep/program.ts';
import {
  type Batch,
  incremented,
  type LiveAlgorithm,
  type Masters,
  type NewValues,
} from '../../../engine/views/algorithms/live-algorithm.ts';
import type { AddressedGraph } from '../../../engine/views/algorithms/live-vertices.ts';
import type { Shard } from '../../../graph/shard/cut.ts';
import type { GraphSchema } from '../../../graph/stored/manifest.ts';
import { LiveNeighbours } from './live-neighbours.ts';
import { changeTriangles } from './triangle-changes.ts';

export class LiveClustering implements LiveAlgorithm {
  private neighbours?: LiveNeighbours;
  /** For each master, the sum of the weights of the links among its neighbours. */
  private weightSums: Float64Array = new Float64Array(0);

  constructor(
    private readonly shard: Shard,
    private readonly schema: GraphSchema,
  ) {}

  *start(whole: AddressedGraph, { count, values: [shares] }: Masters): Program<void> {
    this.neighbours ??= yield* LiveNeighbours.of(whole, count, { withDirections: !this.schema.undirected });
    // Each share is a quotient of whole numbers, so rounding gives back its dividend.
    this.weightSums = newFloats(count).map((_, master) => Math.round(shares[master] * this.possibleWeightAt(master)));
  }

  *update({ edges, masters }: Batch): Program<NewValues | undefined> {
    const neighbours = this.neighbours as LiveNeighbours;
    neighbours.lists.growTo(masters.count);
    this.weightSums = withCapacity(this.weightSums, masters.count);
    const credits = yield* changeTriangles(this.shard, neighbours, edges);
    if (!credits) return undefined;

    const { masters: changed, values } = incremented([this.weightSums], credits.masters, [credits.amounts]);
    const [sums] = values;
    for (let at = 0; at < changed.length; at++) this.weightSums[changed[at]] = sums[at];
    const shares = sums.map((sum, at) => (sum === 0 ? 0 : sum / this.possibleWeightAt(changed[at])));
    return { masters: changed, values: [shares] };
  }

  /** A link weighs at most 2 in a directed graph, and 1 in an undirected one. */
  private possibleWeightAt(master: number): number {
    const neighbourCount = (this.neighbours as LiveNeighbours).lists.lengths[master];
    const orderedPairCount = neighbourCount * (neighbourCount - 1);
    return this.schema.undirected ? orderedPairCount / 2 : orderedPairCount;
  }
}

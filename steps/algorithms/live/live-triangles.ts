/** `triangles` in a view. triangle-changes.ts has the method and its cost. */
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
import { LiveNeighbours } from './live-neighbours.ts';
import { changeTriangles } from './triangle-changes.ts';

export class LiveTriangles implements LiveAlgorithm {
  private neighbours?: LiveNeighbours;

  constructor(private readonly shard: Shard) {}

  *start(whole: AddressedGraph, masters: Masters): Program<void> {
    this.neighbours ??= yield* LiveNeighbours.of(whole, masters.count);
  }

  *update({ edges, masters }: Batch): Program<NewValues | undefined> {
    const neighbours = this.neighbours as LiveNeighbours;
    neighbours.lists.growTo(masters.count);
    const credits = yield* changeTriangles(this.shard, neighbours, edges);
    return credits && incremented(masters.values, credits.masters, [credits.amounts]);
  }
}

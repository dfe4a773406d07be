/**
 * Communities by the Louvain method (Blondel et al., 2008), with direction ignored. It seeks a high modularity: the
 * share of the weight that lies within communities, less the share that would if edges were placed at random.
 *
 * 1. Vertices move to the neighbouring community that raises modularity most (louvain-moves.ts).
 * 2. The communities become the vertices of a smaller graph, the next level (louvain-level.ts), and it all repeats.
 * 3. On the way back down, the vertices of each level get to move again. That recovers what is lost by moving many
 *    vertices at once.
 *
 * The result depends on the seed alone, and not on placement. A vertex is known by the position of its id among all
 * ids, a hash decides when it moves, and weights are scaled to integers, whose sums do not depend on their order. Cost:
 * O(E) and 33 supersteps for each sweep over a level's vertices.
 */
import * as z from 'zod';
import { sum } from '../../columns/arrays.ts';
import { hashNumber } from '../../columns/hash.ts';
import { planAlgorithm, planWeights, weightOption } from '../../engine/algorithm.ts';
import { asOption } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { ranksOfIds, smallestIds } from '../../engine/superstep/id-ranks.ts';
import { type Program, sumOfAll } from '../../engine/superstep/program.ts';
import { lookUp } from '../../engine/superstep/shuffle.ts';
import { firstLevel, type Level, nextLevel } from './louvain-level.ts';
import { moveVertices, type Settings } from './louvain-moves.ts';

/** Returns the community of each master of a level. `depth` is the number of levels below this one. */
function* communitiesOf(level: Level, settings: Settings, depth: number): Program<Int32Array> {
  const { cut } = level;
  // At first each vertex is a community of its own.
  const { labels, hasImproved } = yield* moveVertices(level, cut.addresses, settings, 2 * depth);
  if (!hasImproved) return labels;

  const communitiesAbove = yield* communitiesOf(yield* nextLevel(level, labels), settings, depth + 1);
  const merged = yield* lookUp(cut.shard, labels.subarray(0, cut.masterCount), communitiesAbove);

  const refined = yield* moveVertices(level, merged, settings, 2 * depth + 1);
  return refined.labels;
}

export const louvain = defineStep({
  name: 'louvain',
  from: 'graph',
  to: 'graph',
  summary: 'Adds community: the smallest id in a group chosen for high modularity. Direction is ignored.',
  example: "--weight amount then aggregate --by community --values 'list(id) as members'",
  options: {
    weight: weightOption,
    resolution: z.number().min(0).default(1).describe('Above 1 favours smaller communities, below 1 larger ones'),
    seed: z.int().default(0).describe('Decides the order in which vertices move'),
    as: asOption('community'),
  },
  plan({ weight, resolution, seed, as }, schema, planner) {
    const weigh = planWeights(weight, schema, planner);
    const method = 'moves vertices in seeded turns, merges communities level by level, then refines each level';

    return planAlgorithm(schema, [[as, 'id']], method, function* (graph) {
      const { shard } = graph.cut;
      const weights = (yield* weigh(graph)) ?? new Float64Array(graph.edges.src.length).fill(1);
      const idRanks = yield* ranksOfIds(graph);
      const level = yield* firstLevel(graph, idRanks, weights);
      const totalStrength = yield* sumOfAll(shard, sum(level.strengths));

      const communities = yield* communitiesOf(level, { seedKey: hashNumber(seed), resolution, totalStrength }, 0);
      const labels = yield* lookUp(shard, idRanks, communities);
      return [yield* smallestIds(graph, labels)];
    });
  },
});

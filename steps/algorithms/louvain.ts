/**
 * Communities by the Louvain method (Blondel et al., 2008), with direction ignored. It seeks a high modularity: the
 * share of the weight that lies within communities, less the share that would if edges were placed at random.
 *
 * 1. Vertices move to the neighbouring community that raises modularity most (louvain-moves.ts).
 * 2. The communities become the vertices of a smaller graph, the next level (louvain-merge.ts), and it all repeats.
 * 3. On the way back down, the vertices of each level get to move again. That recovers what is lost by moving many
 *    vertices at once.
 *
 * The result depends on the seed alone, and not on placement. A vertex is known by the position of its id among all
 * ids, a hash decides when it moves, and weights are scaled to integers, whose sums do not depend on their order.
 * Cost: for each sweep, the edges of the vertices that it visits, and a superstep for each of its batches.
 */
import * as z from 'zod';
import { hashNumber, hashPair } from '../../columns/hash.ts';
import { planAlgorithm, planWeights, weightOption } from '../../engine/algorithm.ts';
import { asOption } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { smallestIds } from '../../engine/superstep/id-ranks.ts';
import { both, type Program } from '../../engine/superstep/program.ts';
import { lookUp } from '../../engine/superstep/shuffle.ts';
import { firstLevel, type Level, type Named, scatterNamed } from './louvain-level.ts';
import { nextLevel } from './louvain-merge.ts';
import { moveVertices } from './louvain-moves.ts';

interface Settings {
  /** The hash of the user's seed. */
  readonly seedKey: number;
  readonly resolution: number;
}

/** Gives each local vertex the community that its own has joined on the level above, where it is at `addresses`. */
function* inherit({ cut }: Level, addresses: Int32Array, above: Named): Program<Named> {
  const [names, strengths] = yield* both(
    lookUp(cut.shard, addresses, above.names),
    lookUp(cut.shard, addresses, above.strengths),
  );
  return yield* scatterNamed(cut, { names, strengths });
}

/** Returns the community of each local vertex of a level. `depth` is the number of levels below this one. */
function* communitiesOf(level: Level, settings: Settings, depth: number): Program<Named> {
  const { seedKey, resolution } = settings;
  // At first each vertex is a community of its own.
  const alone = { names: level.names, strengths: level.strengths };
  const merging = { key: hashPair(seedKey, 2 * depth), resolution, endsWithFullSweep: false };
  const { membership, gain } = yield* moveVertices(level, alone, merging);
  if (gain === 0) return membership;

  const { above, addresses } = yield* nextLevel(level, membership);
  if (above.totalVertexCount === level.totalVertexCount) return membership;
  const merged = yield* inherit(level, addresses, yield* communitiesOf(above, settings, depth + 1));

  const refining = { key: hashPair(seedKey, 2 * depth + 1), resolution, endsWithFullSweep: depth === 0 };
  const refined = yield* moveVertices(level, merged, refining);
  return refined.membership;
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
      const level = yield* firstLevel(graph, yield* weigh(graph));
      const { names } = yield* communitiesOf(level, { seedKey: hashNumber(seed), resolution }, 0);
      return [yield* smallestIds(graph, names.subarray(0, graph.cut.masterCount))];
    });
  },
});

/**
 * Recommendations by alternating least squares (Zhou et al., 2008). Each edge is a rating that its source, a user, has
 * given to its target, an item. Every vertex gets `rank` numbers, its factors, such that the dot product of a user's
 * and an item's factors predicts the rating.
 *
 * With the items' factors fixed, the best factors for each user are a small least-squares problem, and the other way
 * round. So the two sides are fitted in turn. The penalty on large factors grows with a vertex's number of ratings.
 * Cost: O(E rank² + V rank³) and two supersteps for each iteration.
 */
import * as z from 'zod';
import { indicesWhere, range } from '../../columns/arrays.ts';
import { listColumn, numbers, valueAt } from '../../columns/column.ts';
import { InputError, quote } from '../../columns/errors.ts';
import { hashRows } from '../../columns/grouping.ts';
import { hashPair } from '../../columns/hash.ts';
import { bothWays, storedArcs } from '../../engine/adjacency/arcs.ts';
import { countAtMasters } from '../../engine/adjacency/counts.ts';
import { collectNeighbours, type Neighbours } from '../../engine/adjacency/neighbours.ts';
import { planAlgorithm, planWeights } from '../../engine/algorithm.ts';
import { asOption, option } from '../../engine/options.ts';
import { uniform } from '../../engine/random/chance.ts';
import { defineStep } from '../../engine/step.ts';
import { iterate } from '../../engine/superstep/iterate.ts';
import { type Program, pause } from '../../engine/superstep/program.ts';
import { scatterVectors } from '../../engine/superstep/sync.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { solveInPlace } from './cholesky.ts';

/** So many vertices are fitted before the worker gets to handle its messages. */
const VERTICES_PER_PAUSE = 256;

interface Settings {
  readonly rank: number;
  readonly iterations: number;
  readonly regularization: number;
  readonly seed: number;
}

/** The masters that are users, and those that are items. */
interface Sides {
  readonly users: Int32Array;
  readonly items: Int32Array;
}

function* sidesOf(graph: Graph): Program<Sides> {
  const { masterCount } = graph.cut;
  const givenCounts = yield* countAtMasters(graph, graph.edges.src);
  const receivedCounts = yield* countAtMasters(graph, graph.edges.dst);
  const onBothSides = givenCounts.findIndex((count, master) => count > 0 && receivedCounts[master] > 0);
  if (onBothSides >= 0) {
    throw new InputError(
      `${quote(String(valueAt(graph.ids, onBothSides)))} both rates and is rated, but users and items must differ. Give them different ids, or keep only ratings with \`subgraph\``,
    );
  }
  return {
    users: indicesWhere(masterCount, (master) => givenCounts[master] > 0),
    items: indicesWhere(masterCount, (master) => receivedCounts[master] > 0),
  };
}

/** Returns the masters' first factors: small random ones for items, and zeros for users, who are fitted first. */
function firstFactors({ cut, ids }: Graph, items: Int32Array, { rank, seed }: Settings): Float64Array {
  const factors = new Float64Array(cut.masterCount * rank);
  const idHashes = hashRows([ids], cut.masterCount);
  for (const item of items) {
    const key = hashPair(seed, idHashes[item]);
    for (let at = 0; at < rank; at++) factors[item * rank + at] = uniform(key, at) / Math.sqrt(rank);
  }
  return factors;
}

/** What is held fixed while one side is fitted. */
interface Problem {
  /** Each master's list has the vertices on the other side of its ratings, with the ratings as weights. */
  readonly ratings: Neighbours;
  /** The factors of all local vertices. */
  readonly localFactors: Float64Array;
  readonly settings: Settings;
}

/**
 * Writes the best factors `x` for each of the masters into `factors`. They solve (Σ f·fᵀ + λ·n·I) x = Σ rating·f, where
 * the sums are over the master's n ratings, `f` are the factors at a rating's other end, and λ is the regularization.
 */
function fit({ ratings, localFactors, settings }: Problem, masters: Int32Array, factors: Float64Array): void {
  const { offsets, items, weights } = ratings;
  const { rank, regularization } = settings;
  const matrix = new Float64Array(rank * rank);
  const vector = new Float64Array(rank);
  for (const master of masters) {
    matrix.fill(0);
    vector.fill(0);
    for (let at = offsets[master]; at < offsets[master + 1]; at++) {
      const rating = weights ? weights[at] : 1;
      const otherStart = items[at] * rank;
      for (let row = 0; row < rank; row++) {
        const factor = localFactors[otherStart + row];
        vector[row] += factor * rating;
        for (let column = 0; column <= row; column++) {
          matrix[row * rank + column] += factor * localFactors[otherStart + column];
        }
      }
    }
    const penalty = regularization * (offsets[master + 1] - offsets[master]);
    for (let row = 0; row < rank; row++) matrix[row * rank + row] += penalty;

    solveInPlace(matrix, vector);
    factors.set(vector, master * rank);
  }
}

/** Fits users and items in turn, and returns the masters' factors. */
function* alternate(ratings: Neighbours, sides: Sides, start: Float64Array, settings: Settings): Program<Float64Array> {
  const { cut } = ratings;
  const { rank, iterations } = settings;
  const localFactors = new Float64Array(cut.vertexCount * rank);
  const problem = { ratings, localFactors, settings };

  // Each pass fits one side, so an iteration is two passes.
  const end = yield* iterate(start, { limit: 2 * iterations }, function* (factors, pass) {
    localFactors.set(factors);
    yield* scatterVectors(cut, localFactors, rank);

    const side = pass % 2 === 0 ? sides.users : sides.items;
    for (let first = 0; first < side.length; first += VERTICES_PER_PAUSE) {
      fit(problem, side.subarray(first, first + VERTICES_PER_PAUSE), factors);
      yield* pause();
    }
    return { state: factors };
  });
  return end.state;
}

export const als = defineStep({
  name: 'als',
  from: 'graph',
  to: 'graph',
  summary: 'Adds factors: vectors whose dot product predicts how an edge from a user would rate an item.',
  example: 'tidegraph run shop/ratings.csv als --rank 2',
  options: {
    rating: option.text.default('rating').describe('An edge property or expression'),
    rank: z.int().min(1).max(256).default(10).describe('The length of the vectors'),
    iterations: z.int().min(1).default(10).describe('How often users and then items are fitted'),
    regularization: z.number().positive().default(0.1).describe('The penalty on large factors, for each rating'),
    seed: z.int().default(0).describe('For the first factors'),
    as: asOption('factors'),
  },
  plan({ rating, as, ...settings }, schema, planner) {
    const rate = planWeights(rating, schema, planner, { allowsNegative: true, optionName: 'rating' });
    const method = 'masters collect their ratings, solve, and send their factors to their neighbours';

    return planAlgorithm(schema, [[as, 'number[]']], method, function* (graph) {
      const sides = yield* sidesOf(graph);
      const ratings = yield* collectNeighbours(graph.cut, bothWays(storedArcs(graph, yield* rate(graph))));
      const factors = yield* alternate(ratings, sides, firstFactors(graph, sides.items, settings), settings);

      const offsets = range(0, graph.cut.masterCount + 1).map((master) => master * settings.rank);
      return [listColumn(offsets, numbers(factors))];
    });
  },
});

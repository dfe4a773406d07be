/**
 * Alternating least squares, with the regularisation scaled by each vertex's number of ratings (Zhou et al., 2008). Sources are
 * users and targets are items; the dot product of their factors predicts a rating. Cost: O(E rank² + V rank³) and two supersteps
 * an iteration.
 */
import * as z from 'zod';
import { indicesWhere, range } from '../../columns/arrays.ts';
import { listColumn, numbers, valueAt } from '../../columns/column.ts';
import { InputError, quote } from '../../columns/errors.ts';
import { hashRows } from '../../columns/grouping.ts';
import { hashPair } from '../../columns/hash.ts';
import { countAtMasters } from '../../engine/adjacency/counts.ts';
import { bothWays, collectNeighbours, type Neighbours, storedArcs } from '../../engine/adjacency/neighbours.ts';
import { planAlgorithm, planWeights } from '../../engine/algorithm.ts';
import { asOption, option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { checkpointed, safePoint } from '../../engine/superstep/checkpoints.ts';
import { type Program, pause } from '../../engine/superstep/program.ts';
import { scatterVectors } from '../../engine/superstep/sync.ts';
import type { Graph } from '../../graph/shard/graph.ts';

const VERTICES_PER_PAUSE = 256;

/** Solves a positive definite system by Cholesky's method, from the lower half of `matrix`. Both arrays are used up. */
function solve(matrix: Float64Array, vector: Float64Array, size: number): void {
  for (let row = 0; row < size; row++) {
    for (let column = 0; column <= row; column++) {
      let rest = matrix[row * size + column];
      for (let at = 0; at < column; at++) rest -= matrix[row * size + at] * matrix[column * size + at];
      matrix[row * size + column] = column < row ? rest / matrix[column * size + column] : Math.sqrt(rest);
    }
    for (let at = 0; at < row; at++) vector[row] -= matrix[row * size + at] * vector[at];
    vector[row] /= matrix[row * size + row];
  }
  for (let row = size - 1; row >= 0; row--) {
    for (let at = row + 1; at < size; at++) vector[row] -= matrix[at * size + row] * vector[at];
    vector[row] /= matrix[row * size + row];
  }
}

function fit(
  { offsets, items, weights }: Neighbours,
  factors: Float64Array,
  rank: number,
  penalty: number,
  masters: Int32Array,
): void {
  const [matrix, vector] = [new Float64Array(rank * rank), new Float64Array(rank)];
  for (const master of masters) {
    matrix.fill(0);
    vector.fill(0);
    for (let at = offsets[master]; at < offsets[master + 1]; at++) {
      const other = items[at] * rank;
      for (let row = 0; row < rank; row++) {
        const factor = factors[other + row];
        vector[row] += factor * (weights ? weights[at] : 1);
        for (let column = 0; column <= row; column++) matrix[row * rank + column] += factor * factors[other + column];
      }
    }
    for (let row = 0; row < rank; row++) matrix[row * rank + row] += penalty * (offsets[master + 1] - offsets[master]);
    solve(matrix, vector, rank);
    factors.set(vector, master * rank);
  }
}

/** The masters that are users, and those that are items. */
function* sidesOf(graph: Graph): Program<Int32Array[]> {
  const [rates, isRated] = [
    yield* countAtMasters(graph, graph.edges.src),
    yield* countAtMasters(graph, graph.edges.dst),
  ];
  const both = rates.findIndex((count, master) => count > 0 && isRated[master] > 0);
  if (both >= 0)
    throw new InputError(
      `${quote(String(valueAt(graph.ids, both)))} both rates and is rated, but users and items must differ. Give them different ids, or keep only ratings with \`subgraph\``,
    );
  return [rates, isRated].map((counts) => indicesWhere(counts.length, (master) => counts[master] > 0));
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
  plan({ rating, rank, iterations, regularization, seed, as }, schema, planner) {
    const rate = planWeights(rating, schema, planner, true, 'rating');
    return planAlgorithm(
      schema,
      [[as, 'number[]']],
      'masters collect their ratings, solve, and send their factors to their neighbours',
      function* (graph) {
        const sides = yield* sidesOf(graph);
        const neighbours = yield* collectNeighbours(graph.cut, bothWays(storedArcs(graph, yield* rate(graph))));
        const { cut } = neighbours;
        const factors = new Float64Array(cut.vertexCount * rank);
        const hashes = hashRows([graph.ids], cut.masterCount);
        for (const item of sides[1])
          for (let at = 0; at < rank; at++)
            factors[item * rank + at] = (hashPair(hashPair(seed, hashes[item]), at) >>> 0) / 2 ** 32 / Math.sqrt(rank);
        const own = factors.subarray(0, cut.masterCount * rank);
        const fitted = yield* checkpointed(function* (resumed?: { done: number; own: Float64Array }) {
          if (resumed) own.set(resumed.own);
          for (let done = resumed?.done ?? 0; done < 2 * iterations; done++) {
            yield* safePoint(() => ({ done, own }));
            yield* scatterVectors(cut, factors, rank);
            for (let from = 0; from < sides[done % 2].length; from += VERTICES_PER_PAUSE) {
              fit(neighbours, factors, rank, regularization, sides[done % 2].subarray(from, from + VERTICES_PER_PAUSE));
              yield* pause();
            }
          }
          return own;
        });
        return [
          listColumn(
            range(0, cut.masterCount + 1).map((master) => master * rank),
            numbers(fitted),
          ),
        ];
      },
    );
  },
});

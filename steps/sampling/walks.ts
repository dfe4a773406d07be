/**
 * Random walks as a table, such as a corpus for DeepWalk or node2vec. They are made in rounds of bounded size (see
 * walk-round.ts), so there can be more of them than memory holds. Walker number `n` starts at origin `n % originCount`,
 * where the origins are all vertices, or the `sources`, in the order of their ids.
 * Cost: a superstep for each step of each round. With `p` or `q`, a step can take several.
 *
 * While walks are made, a vertex is given by its rank: the position of its id among all ids (see ranked-lists.ts).
 */
import * as z from 'zod';
import { concatInts, takeInts } from '../../columns/arrays.ts';
import { integers, listColumn, type TextColumn, take, valuesOf } from '../../columns/column.ts';
import { hashNumber } from '../../columns/hash.ts';
import { IntIndex } from '../../columns/int-index.ts';
import { sortByKey } from '../../columns/order.ts';
import { columnsOf, type Table, tableOf } from '../../columns/table.ts';
import { findMasters, planWeights, weightOption } from '../../engine/algorithm.ts';
import { flatten } from '../../engine/history/flatten.ts';
import { option } from '../../engine/options.ts';
import { seedOption } from '../../engine/random/chance.ts';
import type { Rows } from '../../engine/rows.ts';
import { defineStep, type Planner } from '../../engine/step.ts';
import { ranksOfIds } from '../../engine/superstep/id-ranks.ts';
import { allGather, cached, type Program } from '../../engine/superstep/program.ts';
import { lookUpColumn, shuffle } from '../../engine/superstep/shuffle.ts';
import { requireTime } from '../../engine/time/options.ts';
import { shardsOf } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { buildRankedLists, plainLists } from './ranked-lists.ts';
import { WalkRound } from './walk-round.ts';
import type { Bias, WalkRules } from './walkers.ts';

/** A cell is one vertex of one walk. A shard collects about so many in a round, and gives so many in a batch. */
const ROUND_CELLS = 1 << 22;
const BATCH_CELLS = 1 << 17;

/** Returns the id for each of the ranked lists on this shard. */
const idsOfLists = cached(function* (graph: Graph): Program<TextColumn> {
  const { shard } = graph.cut;
  const idRanks = yield* ranksOfIds(graph);
  const table = tableOf(idRanks.length, [integers(idRanks), graph.ids]);
  const [ranks, ids] = columnsOf(yield* shuffle(shard, table, shardsOf(idRanks, shard.count)));
  return take(ids as TextColumn, sortByKey(valuesOf(ranks)));
});

/** Returns the ranks of the `sources` in ascending order, the same on all shards. */
function* ranksOfSources(graph: Graph, sources: readonly string[], planner: Planner): Program<Int32Array> {
  const [masters] = yield* findMasters(graph, 'sources', sources, planner);
  const localRanks = takeInts(yield* ranksOfIds(graph), Int32Array.from(masters));
  return concatInts(yield* allGather(graph.cut.shard, localRanks)).sort();
}

/** Overwrites each rank in the paths with its position among the distinct ranks, and returns those. */
function numberDistinctRanks(paths: Int32Array): Int32Array {
  const distinct = new IntIndex();
  for (let cell = 0; cell < paths.length; cell++) if (paths[cell] >= 0) paths[cell] = distinct.add(paths[cell]);
  return distinct.keys.view();
}

/** Makes rows of a round whose paths hold rows of `ids`. */
function* batchesOf({ paths, walkCount }: WalkRound, length: number, ids: TextColumn): Generator<Table> {
  const walksPerBatch = Math.ceil(BATCH_CELLS / (length + 1));
  for (let firstWalk = 0; firstWalk < walkCount; firstWalk += walksPerBatch) {
    const rowCount = Math.min(walksPerBatch, walkCount - firstWalk);
    const offsets = new Int32Array(rowCount + 1);
    const codes = new Int32Array(rowCount * (length + 1));
    let codeCount = 0;
    for (let row = 0; row < rowCount; row++) {
      for (let cell = firstWalk + row; cell < paths.length && paths[cell] >= 0; cell += walkCount) {
        codes[codeCount++] = ids.codes[paths[cell]];
      }
      offsets[row + 1] = codeCount;
    }
    const walk = listColumn(offsets, { ...ids, codes: codes.subarray(0, codeCount) });
    yield { rowCount, columns: new Map([['walk', walk]]) };
  }
}

/** Gives `perOrigin` walks from each of the `origins`, or else from each vertex. A round runs when it is asked for. */
function walksInRounds(graph: Graph, rules: WalkRules, perOrigin: number, origins?: Int32Array): Rows {
  const { shard, vertexCount } = rules.lists;
  const originCount = origins?.length ?? vertexCount;
  const startOf = (number: number): number => (origins ? origins[number % originCount] : number % originCount);
  const walkerCount = originCount * perOrigin;
  const walkersPerRound = Math.ceil(ROUND_CELLS / (rules.length + 1)) * shard.count;

  let firstNumber = 0;
  return {
    *nextRound() {
      if (firstNumber >= walkerCount) return undefined;
      const round = new WalkRound(rules, firstNumber, Math.min(walkersPerRound, walkerCount - firstNumber));
      firstNumber += walkersPerRound;
      yield* round.run(startOf);

      const ids = yield* lookUpColumn(shard, numberDistinctRanks(round.paths), yield* idsOfLists(graph));
      return batchesOf(round, rules.length, ids);
    },
  };
}

const biasOption = z.number().min(0.01).max(100).default(1);

export const walks = defineStep({
  name: 'walks',
  from: 'graph',
  to: 'table',
  summary: 'Gives random walks along out-edges, each as a list of ids. One that meets a dead end is shorter.',
  example: '--length 4 --seed 1',
  options: {
    length: z.int().min(0).max(100_000).default(80).describe('The steps of a walk, which has one vertex more'),
    perVertex: z.int().min(1).max(1_000_000_000).default(1).describe('The walks that start at each vertex'),
    sources: option.ids.optional().describe('Start only at these vertices'),
    weight: weightOption,
    p: biasOption.describe("node2vec's return parameter, from 0.01 to 100: going back weighs 1/p"),
    q: biasOption.describe(
      "node2vec's in-out parameter, likewise: going where the previous vertex has no edge weighs 1/q",
    ),
    timeOrder: z.boolean().default(false).describe('Each edge must start later than the one before'),
    seed: seedOption,
  },
  isRandom: true,
  plan({ length, perVertex, sources, weight, p, q, timeOrder, seed = 0 }, schema, planner) {
    if (timeOrder) requireTime(schema);
    const weigh = planWeights(weight, schema, planner);
    return {
      schema: { columns: new Map([['walk', 'id[]']]), sorted: false },
      method: 'flattens; walkers move as batched messages, in rounds of bounded size',
      takesLoose: true,
      *run(input) {
        const graph = yield* flatten(input);
        const weights = yield* weigh(graph);
        const starts = timeOrder ? graph.edges.states.life?.start : undefined;
        const isPlain = !weights && !starts;
        const lists = yield* isPlain ? plainLists.out(graph) : buildRankedLists(graph, 'out', { weights, starts });

        let bias: Bias | undefined;
        if (p !== 1 || q !== 1) bias = { p, q, listsByRank: starts ? yield* plainLists.out(graph) : lists };

        const origins = sources && (yield* ranksOfSources(graph, sources, planner));
        return walksInRounds(graph, { lists, length, seedKey: hashNumber(seed), bias }, perVertex, origins);
      },
    };
  },
});

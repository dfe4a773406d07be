/** Random walks as a table, made a round at a time, so that there can be more of them than memory holds. */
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
import { defineStep } from '../../engine/step.ts';
import { ranksOfIds } from '../../engine/superstep/id-ranks.ts';
import { allGather, cached, type Program } from '../../engine/superstep/program.ts';
import { lookUpColumn, shuffle } from '../../engine/superstep/shuffle.ts';
import { needTime } from '../../engine/time/options.ts';
import { shardsOf } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { buildTrails, plainTrails } from './trails.ts';
import { Round } from './walkers.ts';

/** The vertices of all walks in a round, on one shard, and in a page. */
const [ROUND_CELLS, PAGE_CELLS] = [1 << 22, 1 << 17];

/** For the places on this shard. */
const idsByPlace = cached(function* (graph: Graph): Program<TextColumn> {
  const { cut, ids } = graph;
  const places = yield* ranksOfIds(graph);
  const own = yield* shuffle(
    cut.shard,
    tableOf(places.length, [integers(places), ids]),
    shardsOf(places, cut.shard.count),
  );
  return take(columnsOf(own)[1] as TextColumn, sortByKey(valuesOf(columnsOf(own)[0])));
});

/** `paths` hold rows of `ids`. */
function* pagesOf({ paths, ownCount }: Round, length: number, ids: TextColumn): Generator<Table> {
  const size = Math.ceil(PAGE_CELLS / (length + 1));
  for (let first = 0; first < ownCount; first += size) {
    const rowCount = Math.min(size, ownCount - first);
    const [offsets, codes] = [new Int32Array(rowCount + 1), new Int32Array(rowCount * (length + 1))];
    for (let row = 0, end = 0; row < rowCount; offsets[++row] = end)
      for (let cell = first + row; cell < paths.length && paths[cell] >= 0; cell += ownCount)
        codes[end++] = ids.codes[paths[cell]];
    yield {
      rowCount,
      columns: new Map([['walk', listColumn(offsets, { ...ids, codes: codes.subarray(0, offsets[rowCount]) })]]),
    };
  }
}

const bias = z.number().min(0.01).max(100).default(1);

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
    p: bias.describe("node2vec's return parameter, from 0.01 to 100: going back weighs 1/p"),
    q: bias.describe("node2vec's in-out parameter, likewise: going where the previous vertex has no edge weighs 1/q"),
    timeOrder: z.boolean().default(false).describe('Each edge must start later than the one before'),
    seed: seedOption,
  },
  isRandom: true,
  plan({ length, perVertex, sources, weight, p, q, timeOrder, seed = 0 }, schema, planner) {
    if (timeOrder) needTime(schema);
    const weigh = planWeights(weight, schema, planner);
    return {
      schema: { columns: new Map([['walk', 'id[]']]), sorted: false },
      method: 'flattens; walkers move as batched messages, in rounds of bounded size',
      takesLoose: true,
      *run(input, { shard }) {
        const graph = yield* flatten(input);
        const [weights, starts] = [yield* weigh(graph), timeOrder ? graph.edges.states.life?.start : undefined];
        const trails = yield* weights || starts ? buildTrails(graph, 'out', weights, starts) : plainTrails.out(graph);
        const isBiased = p !== 1 || q !== 1;
        const rules = {
          trails,
          length,
          bias: isBiased ? { p, q, plain: starts ? yield* plainTrails.out(graph) : trails } : undefined,
        };
        const [masters] = sources ? yield* findMasters(graph, 'sources', sources, planner) : [];
        const origins =
          masters &&
          concatInts(yield* allGather(shard, takeInts(yield* ranksOfIds(graph), Int32Array.from(masters)))).sort();
        const originCount = origins?.length ?? trails.vertexCount;
        const total = originCount * perVertex;
        const size = Math.ceil(ROUND_CELLS / (length + 1)) * shard.count;
        let first = 0;
        return {
          *nextRound() {
            if (first >= total) return undefined;
            const round = new Round(rules, hashNumber(seed), first, Math.min(size, total - first));
            first += size;
            yield* round.run((number) => origins?.[number % originCount] ?? number % originCount);
            const [met, { paths }] = [new IntIndex(), round];
            for (let cell = 0; cell < paths.length; cell++) if (paths[cell] >= 0) paths[cell] = met.add(paths[cell]);
            return pagesOf(round, length, yield* lookUpColumn(shard, met.keys.view(), yield* idsByPlace(graph)));
          },
        };
      },
    };
  },
});

/** Graph sampling, after Gomez et al., "Graph Sampling with Distributed In-Memory Dataflow Systems". docs/sampling.md compares the methods. */
import * as z from 'zod';
import { indicesWhere } from '../../columns/arrays.ts';
import { InputError } from '../../columns/errors.ts';
import { hashNumber, hashPair } from '../../columns/hash.ts';
import { offsetsOf, takeRanges } from '../../columns/lists.ts';
import { flatten } from '../../engine/history/flatten.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import { withEdgeStates, withStates } from '../../engine/history/restrict.ts';
import { seedOption, thresholdOf, vertexKeysOf } from '../../engine/random/chance.ts';
import { edgeKeysOf } from '../../engine/random/edge-keys.ts';
import { defineStep } from '../../engine/step.ts';
import { ranksOfIds } from '../../engine/superstep/id-ranks.ts';
import { type Program, sumOfAll } from '../../engine/superstep/program.ts';
import { lookUp } from '../../engine/superstep/shuffle.ts';
import { gather, scatter } from '../../engine/superstep/sync.ts';
import type { Edges, Graph } from '../../graph/shard/graph.ts';
import { pickLifetimes } from '../../graph/time/lifetimes.ts';
import { type States, takeStates } from '../../graph/time/states.ts';
import { burn, frontier, walk } from './explore.ts';
import { plainTrails } from './trails.ts';
import { degreesOf, exactRanksOf, firstDraws, racing } from './weighted.ts';

/** Each with how it runs, and the options that are its own. */
const METHODS = {
  vertex: ['each vertex is kept by chance, with the edges among those', []],
  edge: ['each edge is kept by chance', []],
  neighborhood: ['each vertex is picked by chance, and keeps its edges', ['direction']],
  walk: ['walkers move as messages, along edges not yet taken', ['walkers', 'jump']],
  'forest-fire': ['a fire spreads to a random number of neighbours', ['direction', 'burn']],
  frontier: ['walkers move sooner from vertices of high degree', ['direction', 'walkers']],
  snowball: ['a breadth-first search', ['direction', 'neighbors']],
  degree: ['vertices are drawn in proportion to their degree', []],
  pagerank: ['vertices are drawn in proportion to their rank', []],
  'induced-edge': ['edges are drawn until they have enough ends', []],
} as const;

const chance = z.number().min(0).max(1);

const options = {
  method: z.enum(Object.keys(METHODS) as (keyof typeof METHODS)[]).describe('How to choose'),
  fraction: chance.default(0.1).describe('From 0 to 1: of the edges for `edge`, and else of the vertices'),
  seed: seedOption,
  direction: z.enum(['in', 'out', 'both']).optional().describe('Which edges of a vertex count; by default both'),
  walkers: z
    .int()
    .min(1)
    .max(10_000_000)
    .optional()
    .describe('For walk and frontier; by default the root of the number of vertices to visit'),
  jump: chance.optional().describe('For walk: the chance of a jump to any vertex, from 0 to 1; by default 0.1'),
  burn: z
    .number()
    .min(0)
    .lt(1)
    .optional()
    .describe('For forest-fire: the chance of one more neighbour, from 0 up to 1; by default 0.7'),
  neighbors: z.int().min(1).optional().describe('For snowball: the most that a vertex brings in; by default 50'),
};

type Options = z.output<z.ZodObject<typeof options>>;

/** These do not tell the states of a vertex apart, so there is no need to spell out those that edges imply. */
const BLIND_TO_HISTORY = ['edges', 'stats', 'metrics', 'flatten', 'walks', 'degrees', 'pagerank', 'components'];

/** A 1 for each master that is chosen. */
function* chosenVertices(graph: Graph, flat: Graph, given: Options, key: number): Program<Int32Array> {
  const { method, fraction, direction = 'both', jump = 0.1, burn: more = 0.7, neighbors = 50 } = given;
  const { shard, masterCount } = graph.cut;
  if (method === 'vertex' || method === 'neighborhood')
    return (yield* vertexKeysOf(graph))[0].map((own) => Number(hashPair(key, own) >>> 0 < fraction * 2 ** 32));
  // Less a hair, since 0.07 * 100 is above 7.
  const target = Math.ceil(fraction * (yield* sumOfAll(shard, masterCount)) * (1 - 1e-12));
  if (target === 0) return new Int32Array(masterCount);
  if (method === 'degree' || method === 'pagerank' || method === 'induced-edge') {
    const weights = method !== 'induced-edge' && (yield* (method === 'degree' ? degreesOf : exactRanksOf)(flat));
    const keys = yield* weights ? racing(graph, key, weights) : firstDraws(graph, key);
    const threshold = yield* thresholdOf(shard, keys, target);
    return Int32Array.from(keys, (own) => Number(own <= threshold));
  }
  const quest = { trails: yield* plainTrails[method === 'walk' ? 'out' : direction](flat), key, target };
  const { walkers = Math.ceil(Math.sqrt(target)) } = given;
  const spread = (draw: number): number =>
    method === 'snowball' ? neighbors : Math.floor(Math.log(1 - draw) / Math.log(more));
  const visited = yield* method === 'walk'
    ? walk(quest, walkers, jump)
    : method === 'frontier'
      ? frontier(quest, walkers)
      : burn(quest, spread);
  return yield* lookUp(shard, yield* ranksOfIds(flat), visited);
}

/** These two loops have no branch, which would go either way at random. */
function edgesBelow(keys: Int32Array, key: number, bound: number): Int32Array {
  const kept = new Int32Array(keys.length + 1);
  let count = 0;
  for (let edge = 0; edge < keys.length; edge++) {
    kept[count] = edge;
    count += Number(hashPair(key, keys[edge]) >>> 0 < bound);
  }
  return kept.subarray(0, count);
}

/** An edge is kept if the bit of `rule` is set whose number has a 1 for a chosen source and a 2 for a chosen target. */
function edgesByEnds({ src, dst }: Edges, isChosen: Uint8Array, rule: number): Int32Array {
  const kept = new Int32Array(src.length + 1);
  let count = 0;
  for (let edge = 0; edge < src.length; edge++) {
    kept[count] = edge;
    count += (rule >> (isChosen[src[edge]] + 2 * isChosen[dst[edge]])) & 1;
  }
  return kept.subarray(0, count);
}

const RULES = { induced: 0b1000, out: 0b1010, in: 0b1100, both: 0b1110 };

function* chosenEdges(graph: Graph, flat: Graph, given: Options): Program<Int32Array> {
  const { method, fraction, seed = 0, direction = 'both' } = given;
  const key = hashNumber(seed);
  if (method === 'edge') return edgesBelow(yield* edgeKeysOf(graph), key, fraction * 2 ** 32);
  const isChosen = new Int32Array(graph.cut.vertexCount);
  isChosen.set(yield* chosenVertices(graph, flat, given, key));
  if (method !== 'vertex' && method !== 'neighborhood') yield* scatter(graph.cut, isChosen);
  const rule = method !== 'neighborhood' ? 'induced' : graph.undirected ? 'both' : direction;
  return edgesByEnds(graph.edges, new Uint8Array(isChosen), RULES[rule]);
}

/** `entities` ascend. */
function statesOf({ life, ...states }: States, entities: Int32Array, entityCount: number): States {
  const rows = states.owner ? takeRanges(offsetsOf(states.owner, entityCount), entities).items : entities;
  return { ...takeStates(states, rows), life: life && pickLifetimes(life, rows) };
}

export const sample = defineStep({
  name: 'sample',
  from: 'graph',
  to: 'graph',
  summary: 'Keeps a random subgraph, with its properties and history. Vertices that are left with no edge go.',
  example: 'walk --fraction 0.5 --seed 1 then edges',
  options,
  positional: ['method'],
  isRandom: true,
  plan(given, schema, { later }) {
    const [how, own]: readonly [string, readonly string[]] = METHODS[given.method];
    const stranger = Object.keys(given).find(
      (name) => !['method', 'fraction', 'seed', ...own].includes(name) && given[name as keyof Options] !== undefined,
    );
    if (stranger)
      throw new InputError(`option "${stranger}" means nothing to the method ${given.method}. Leave it out`);
    return {
      schema,
      method: `${how}; chance is a hash of the seed and of ids`,
      *run(graph) {
        const { cut } = graph;
        const flat = yield* flatten(graph);
        const kept = yield* chosenEdges(graph, flat, given);
        const edges = withEdgeStates(graph.edges, statesOf(graph.edges.states, kept, graph.edges.src.length));
        const hasEdge = new Float64Array(cut.vertexCount);
        for (const ends of [edges.src, edges.dst])
          for (let edge = 0; edge < ends.length; edge++) hasEdge[ends[edge]] = 1;
        yield* gather(cut, hasEdge, 'max');
        const { vertices } = BLIND_TO_HISTORY.includes(later[0]?.step.name ?? '')
          ? flat
          : yield* withImpliedVertices(graph);
        const masters = indicesWhere(cut.masterCount, (master) => hasEdge[master] > 0);
        return yield* withStates({ ...graph, edges }, statesOf(vertices, masters, cut.masterCount), edges.states);
      },
    };
  },
});

/**
 * Decides which edges the step `sample` keeps. The method `edge` chooses them directly. All others choose vertices
 * first: `neighborhood` then keeps the edges at those, and the rest keep the edges among them.
 */
import { hashPair } from '../../columns/hash.ts';
import { bothWays, storedArcs } from '../../engine/adjacency/arcs.ts';
import { countAtMasters } from '../../engine/adjacency/counts.ts';
import { thresholdOf, vertexKeysOf } from '../../engine/random/chance.ts';
import { edgeKeysOf } from '../../engine/random/edge-keys.ts';
import { ranksOfIds } from '../../engine/superstep/id-ranks.ts';
import { type Program, sumOfAll } from '../../engine/superstep/program.ts';
import { lookUp } from '../../engine/superstep/shuffle.ts';
import { scatter } from '../../engine/superstep/sync.ts';
import type { Edges, Graph } from '../../graph/shard/graph.ts';
import type { Exploration } from './explore.ts';
import { exploreByFire } from './explore-fire.ts';
import { exploreByFrontier } from './explore-frontier.ts';
import { exploreByWalks } from './explore-walk.ts';
import { plainLists } from './ranked-lists.ts';
import { DEFAULTS, type SampleOptions } from './sample-options.ts';
import { drawTimesByEdges, drawTimesByWeight } from './weighted.ts';

/** One run of the step on one shard. */
export interface Sampling {
  /** The input, with its history. The flattened graph has the same vertices and edges, with the same numbers. */
  readonly graph: Graph;
  readonly flattened: Graph;
  readonly options: SampleOptions;
  /** The hash of the user's seed. */
  readonly seedKey: number;
  /** Computes the PageRank of each master. */
  pageRanks(): Program<Float64Array>;
}

// Choosing vertices. Each of these functions returns a 1 for a vertex that is chosen, and a 0 for any other.

/**
 * Chooses each local vertex with the chance `fraction`. The draw comes from the vertex's key, which is a hash of its
 * id, so all its copies agree.
 */
function* chooseByChance({ graph, options, seedKey }: Sampling): Program<Int32Array> {
  const [keys] = yield* vertexKeysOf(graph);
  const bound = options.fraction * 2 ** 32;
  return keys.map((key) => Number(hashPair(seedKey, key) >>> 0 < bound));
}

/** Chooses the `count` masters of all shards that are drawn first. `drawTimes` come from weighted.ts. */
function* chooseEarliest({ graph }: Sampling, drawTimes: Float64Array, count: number): Program<Int32Array> {
  const threshold = yield* thresholdOf(graph.cut.shard, drawTimes, count);
  return Int32Array.from(drawTimes, (time) => Number(time <= threshold));
}

function explore(exploration: Exploration, options: SampleOptions): Program<Int32Array> {
  const { method, jump = DEFAULTS.jump, burn = DEFAULTS.burn, neighbors = DEFAULTS.neighbors } = options;
  const walkerCount = options.walkers ?? Math.ceil(Math.sqrt(exploration.targetCount));
  if (method === 'walk') return exploreByWalks(exploration, walkerCount, jump);
  if (method === 'frontier') return exploreByFrontier(exploration, walkerCount);
  if (method === 'snowball') return exploreByFire(exploration, () => neighbors);
  // A forest fire takes one more neighbour with the chance `burn`, which makes their number geometric.
  return exploreByFire(exploration, (random) => Math.floor(Math.log(1 - random) / Math.log(burn)));
}

/** Chooses the `targetCount` masters of all shards that an exploring method visits. */
function* chooseByExploring({ flattened, options, seedKey }: Sampling, targetCount: number): Program<Int32Array> {
  const direction = options.method === 'walk' ? 'out' : (options.direction ?? DEFAULTS.direction);
  const lists = yield* plainLists[direction](flattened);
  const isVisited = yield* explore({ lists, seedKey, targetCount }, options);
  // An exploration knows a vertex by the position of its id among all ids (see ranked-lists.ts). So each master looks
  // up its own result under that number.
  return yield* lookUp(lists.shard, yield* ranksOfIds(flattened), isVisited);
}

/** Chooses masters by one of the methods that take exactly `fraction` of all vertices, rounded up. */
function* chooseExactShare(sampling: Sampling): Program<Int32Array> {
  const { graph, flattened, options, seedKey } = sampling;
  const vertexCount = yield* sumOfAll(graph.cut.shard, graph.cut.masterCount);
  // The last factor keeps a rounding error from adding a vertex: in floating point, 0.07 * 100 is above 7.
  const count = Math.ceil(options.fraction * vertexCount * (1 - 1e-12));
  if (count === 0) return new Int32Array(graph.cut.masterCount);

  switch (options.method) {
    case 'degree': {
      const degrees = yield* countAtMasters(flattened, bothWays(storedArcs(flattened)).to);
      return yield* chooseEarliest(sampling, yield* drawTimesByWeight(graph, seedKey, degrees), count);
    }
    case 'pagerank': {
      const pageRanks = yield* sampling.pageRanks();
      return yield* chooseEarliest(sampling, yield* drawTimesByWeight(graph, seedKey, pageRanks), count);
    }
    case 'induced-edge':
      return yield* chooseEarliest(sampling, yield* drawTimesByEdges(graph, seedKey), count);
    default:
      return yield* chooseByExploring(sampling, count);
  }
}

// Choosing edges. In these two loops, the processor could not predict an `if` on whether an edge is kept. So they write
// every edge to the next free place, and move that place on only if the edge is kept.

export function edgesByChance(edgeKeys: Int32Array, seedKey: number, fraction: number): Int32Array {
  const bound = fraction * 2 ** 32;
  const kept = new Int32Array(edgeKeys.length + 1);
  let keptCount = 0;
  for (let edge = 0; edge < edgeKeys.length; edge++) {
    kept[keptCount] = edge;
    keptCount += Number(hashPair(seedKey, edgeKeys[edge]) >>> 0 < bound);
  }
  return kept.subarray(0, keptCount);
}

/**
 * Truth tables that say which edges to keep. From right to left, the bits are for an edge of which neither end is
 * chosen, only the source, only the target, and both ends.
 */
const KEEP_RULES = { among: 0b1000, out: 0b1010, in: 0b1100, both: 0b1110 };

function edgesByEnds({ src, dst }: Edges, chosenVertices: Int32Array, rule: number): Int32Array {
  // As bytes, four times as many of these fit into the processor's cache.
  const isChosen = new Uint8Array(chosenVertices);
  const kept = new Int32Array(src.length + 1);
  let keptCount = 0;
  for (let edge = 0; edge < src.length; edge++) {
    const bit = isChosen[src[edge]] + 2 * isChosen[dst[edge]];
    kept[keptCount] = edge;
    keptCount += (rule >> bit) & 1;
  }
  return kept.subarray(0, keptCount);
}

/** Returns the local edges that are in the sample, in ascending order. */
export function* chooseEdges(sampling: Sampling): Program<Int32Array> {
  const { graph, options, seedKey } = sampling;
  const { cut, edges } = graph;
  switch (options.method) {
    case 'edge':
      return edgesByChance(yield* edgeKeysOf(graph), seedKey, options.fraction);
    case 'vertex':
      return edgesByEnds(edges, yield* chooseByChance(sampling), KEEP_RULES.among);
    case 'neighborhood': {
      const direction = graph.undirected ? 'both' : (options.direction ?? DEFAULTS.direction);
      return edgesByEnds(edges, yield* chooseByChance(sampling), KEEP_RULES[direction]);
    }
    default: {
      const isChosen = new Int32Array(cut.vertexCount);
      isChosen.set(yield* chooseExactShare(sampling));
      yield* scatter(cut, isChosen);
      return edgesByEnds(edges, isChosen, KEEP_RULES.among);
    }
  }
}

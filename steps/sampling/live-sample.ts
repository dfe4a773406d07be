/**
 * `sample` in a view. Three methods draw for each vertex or edge by itself, from a hash. So they can be run on the
 * subgraph that goes and on the one that comes. The other methods take an exact share of the vertices, or explore the
 * graph. There one new edge can change any part of the sample, so they are recomputed.
 *
 * An edge's draw depends on two things besides the edge (see engine/random/edge-keys.ts). Identical edges are numbered,
 * so a changed edge needs those that are parallel to it. And edges are hashed by their ids only if all have one.
 */
import { indicesWhere } from '../../columns/arrays.ts';
import { edgeKeysInSubgraph } from '../../engine/random/edge-keys.ts';
import { type Program, sumOfAll } from '../../engine/superstep/program.ts';
import type { GraphChanges, Guarantees, Operator } from '../../engine/views/incremental.ts';
import { byPairs, guaranteesAfter, localOperator, through } from '../../engine/views/operators.ts';
import { TooManyChanges } from '../../engine/views/stored-changes.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import type { SampleOptions } from './sample-options.ts';

/** One use of the step. */
export interface LiveSampling {
  readonly method: SampleOptions['method'];
  readonly schema: GraphSchema;
  /** Whether the sample has flattened vertices in place of their histories. */
  readonly flattensVertices: boolean;
  /** Runs the method `edge`, given the key of each local edge. */
  sampleByKeys(graph: Graph, edgeKeys: Int32Array): Program<Graph>;
}

function countEdgesWithoutId({ edges: { src, ids } }: Graph): number {
  return ids ? indicesWhere(src.length, (edge) => ids.codes[edge] < 0).length : src.length;
}

class LiveEdgeSample implements Operator<'graph', 'graph'> {
  /** On all shards together. It is set by the first push. */
  private withoutIdCount?: number;

  constructor(
    readonly guarantees: Guarantees,
    private readonly sampling: LiveSampling,
  ) {}

  *push(changes: GraphChanges): Program<GraphChanges> {
    const { schema, sampleByKeys } = this.sampling;
    const allHaveIds = schema.hasEdgeIds && (yield* this.countAfter(changes)) === 0;
    return through(byPairs(changes), function* (graph) {
      return yield* sampleByKeys(graph, yield* edgeKeysInSubgraph(graph, { othersHaveIds: allHaveIds }));
    });
  }

  /** Returns how many edges lack an id now. When the first such edge comes, or the last goes, every draw changes. */
  private *countAfter(changes: GraphChanges): Program<number> {
    const { before, after } = yield* changes.affected('edges');
    const gained = countEdgesWithoutId(after) - (before ? countEdgesWithoutId(before) : 0);
    const oldCount = this.withoutIdCount;
    const count = (oldCount ?? 0) + (yield* sumOfAll(after.cut.shard, gained));
    if (oldCount !== undefined && (oldCount === 0) !== (count === 0)) throw new TooManyChanges();
    this.withoutIdCount = count;
    return count;
  }
}

/** Returns the step's operator, or nothing if a view has to sample the whole graph at every refresh. */
export function liveSample(sampling: LiveSampling, input: Guarantees): Operator<'graph', 'graph'> | undefined {
  // A vertex is in the sample if one of its edges is, so the subgraphs must have the edges of their vertices.
  if (!input.pairs) return undefined;

  const { method, flattensVertices } = sampling;
  const locality = { edges: true, vertices: true, snapshots: false, mixesVertices: flattensVertices };
  if (method === 'edge') return new LiveEdgeSample(guaranteesAfter(input, locality), sampling);
  return method === 'vertex' || method === 'neighborhood' ? localOperator(input, locality) : undefined;
}

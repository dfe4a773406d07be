/**
 * Graph sampling, after Gomez et al., "Graph Sampling with Distributed In-Memory Dataflow Systems". A sample is a
 * random subgraph that keeps its properties and history. choose-edges.ts decides which edges are in it, and this file
 * makes a graph of those edges and their ends. docs/sampling.md compares the methods.
 */
import { indicesWhere } from '../../columns/arrays.ts';
import { valuesOf } from '../../columns/column.ts';
import { hashNumber } from '../../columns/hash.ts';
import { offsetsOf, takeRanges } from '../../columns/lists.ts';
import { get } from '../../columns/table.ts';
import { flatten } from '../../engine/history/flatten.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import { withEdgeStates, withStates } from '../../engine/history/restrict.ts';
import { defineStep } from '../../engine/step.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { gather } from '../../engine/superstep/sync.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Edges, Graph } from '../../graph/shard/graph.ts';
import { pickLifetimes } from '../../graph/time/lifetimes.ts';
import { type States, takeStates } from '../../graph/time/states.ts';
import { chooseEdges, edgesByChance } from './choose-edges.ts';
import { type LiveSampling, liveSample } from './live-sample.ts';
import { checkOptionsFitMethod, METHODS, sampleOptions } from './sample-options.ts';

/** The step that computes the weights for the sampling method `pagerank`. */
const PAGERANK = { op: 'pagerank', iterations: 30 };

/**
 * These steps do not tell the states of a vertex apart. If one of them comes next, the sample can skip working out the
 * history of each vertex from the lifetimes of its edges.
 */
const BLIND_TO_HISTORY = ['edges', 'stats', 'metrics', 'flatten', 'walks', 'degrees', 'pagerank', 'components'];

/** Returns the states of some of the vertices, or of some of the edges. `kept` is in ascending order. */
function statesOfKept({ life, ...states }: States, kept: Int32Array, countBefore: number): States {
  const rows = states.owner ? takeRanges(offsetsOf(states.owner, countBefore), kept).items : kept;
  return { ...takeStates(states, rows), life: life && pickLifetimes(life, rows) };
}

/** Returns the masters that have an edge on any shard. */
function* mastersWithEdges(cut: Cut, { src, dst }: Edges): Program<Int32Array> {
  const hasEdge = new Float64Array(cut.vertexCount);
  for (let edge = 0; edge < src.length; edge++) {
    hasEdge[src[edge]] = 1;
    hasEdge[dst[edge]] = 1;
  }
  yield* gather(cut, hasEdge, 'max');
  return indicesWhere(cut.masterCount, (master) => hasEdge[master] > 0);
}

/** Returns the subgraph of some edges and their ends. The ends get their states from `vertexStates`. */
function* subgraphOf(graph: Graph, keptEdges: Int32Array, vertexStates: States): Program<Graph> {
  const { cut } = graph;
  const edges = withEdgeStates(graph.edges, statesOfKept(graph.edges.states, keptEdges, graph.edges.src.length));
  const keptMasters = yield* mastersWithEdges(cut, edges);
  return yield* withStates({ ...graph, edges }, statesOfKept(vertexStates, keptMasters, cut.masterCount), edges.states);
}

export const sample = defineStep({
  name: 'sample',
  from: 'graph',
  to: 'graph',
  summary: 'Keeps a random subgraph, with its properties and history. Vertices that are left with no edge go.',
  example: 'walk --fraction 0.5 --seed 1 then edges',
  options: sampleOptions,
  positional: ['method'],
  isRandom: true,
  plan(options, schema, planner) {
    checkOptionsFitMethod(options);
    const seedKey = hashNumber(options.seed ?? 0);
    const skipsVertexHistory = BLIND_TO_HISTORY.includes(planner.later[0]?.step.name ?? '');
    // A difference in the last digit of a rank could change the sample, so ranks must not depend on placement.
    const pagerank = planner.planStep<'graph', 'graph'>(PAGERANK, schema, { needsExactSums: true });

    function* sampleOf(graph: Graph, keptEdges: Int32Array): Program<Graph> {
      const { vertices } = skipsVertexHistory ? yield* flatten(graph) : yield* withImpliedVertices(graph);
      return yield* subgraphOf(graph, keptEdges, vertices);
    }

    const liveSampling: LiveSampling = {
      method: options.method,
      schema,
      flattensVertices: skipsVertexHistory && schema.time !== 'none',
      sampleByKeys: (graph, edgeKeys) => sampleOf(graph, edgesByChance(edgeKeys, seedKey, options.fraction)),
    };
    return {
      schema,
      method: `${METHODS[options.method].explanation}; chance is a hash of the seed and of ids`,
      operator: ({ input }) => liveSample(liveSampling, input),
      *run(graph, job, demand) {
        // Only the ranks are taken from the ranked graph, so a property `rank` of the input stays as it is.
        function* pageRanks(): Program<Float64Array> {
          const ranked = yield* pagerank.run(graph, job, demand);
          return valuesOf(get(ranked.vertices.properties, 'rank'));
        }

        const flattened = yield* flatten(graph);
        return yield* sampleOf(graph, yield* chooseEdges({ graph, flattened, options, seedKey, pageRanks }));
      },
    };
  },
});

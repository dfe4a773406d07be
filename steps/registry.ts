/**
 * Every step, by family. Help and the reference list them in this order, and the library gets a method for each.
 * To add one, import it and put it in its family: see docs/adding-a-step.md.
 */

import { originOf } from '../engine/history/origin.ts';
import type { Registry } from '../engine/step.ts';
import { als } from './algorithms/als.ts';
import { clustering } from './algorithms/clustering.ts';
import { components } from './algorithms/components.ts';
import { degrees } from './algorithms/degrees.ts';
import { kCore } from './algorithms/k-core.ts';
import { labelPropagation } from './algorithms/label-propagation.ts';
import { louvain } from './algorithms/louvain.ts';
import { metrics } from './algorithms/metrics.ts';
import { pagerank } from './algorithms/pagerank.ts';
import { pregel } from './algorithms/pregel.ts';
import { shortestPaths } from './algorithms/shortest-paths.ts';
import { triangles } from './algorithms/triangles.ts';
import { embed } from './embeddings/embed.ts';
import { nearest } from './embeddings/nearest.ts';
import { predict } from './embeddings/predict.ts';
import { train } from './embeddings/train.ts';
import { aggregateMessages } from './graphs/aggregate-messages.ts';
import { around } from './graphs/around.ts';
import { attach } from './graphs/attach.ts';
import { keep } from './graphs/keep.ts';
import { map } from './graphs/map.ts';
import { mergeEdges } from './graphs/merge-edges.ts';
import { warnOfPairsBothWays } from './graphs/pairs-both-ways.ts';
import { reverse } from './graphs/reverse.ts';
import { subgraph } from './graphs/subgraph.ts';
import { toGraph } from './graphs/to-graph.ts';
import { undirected } from './graphs/undirected.ts';
import { union } from './graphs/union.ts';
import { view } from './graphs/view.ts';
import { refuseCypher } from './patterns/cypher.ts';
import { match } from './patterns/match.ts';
import { sample } from './sampling/sample.ts';
import { walks } from './sampling/walks.ts';
import { estimate } from './summaries/estimate.ts';
import { summarize } from './summaries/summarize.ts';
import { aggregate } from './tables/aggregate.ts';
import { count } from './tables/count.ts';
import { distinct } from './tables/distinct.ts';
import { edges } from './tables/edges.ts';
import { elements } from './tables/elements.ts';
import { join } from './tables/join.ts';
import { limit } from './tables/limit.ts';
import { warnOfNumbersAsText } from './tables/numbers-as-text.ts';
import { select } from './tables/select.ts';
import { sort } from './tables/sort.ts';
import { sql } from './tables/sql.ts';
import { stats } from './tables/stats.ts';
import { triplets } from './tables/triplets.ts';
import { graphAsTable, vertices } from './tables/vertices.ts';
import { where } from './tables/where.ts';
import { at } from './time/at.ts';
import { azoom } from './time/azoom.ts';
import { collect } from './time/collect.ts';
import { current } from './time/current.ts';
import { diff } from './time/diff.ts';
import { during } from './time/during.ts';
import { flattenStep } from './time/flatten.ts';
import { reachable } from './time/reachable.ts';
import { recent } from './time/recent.ts';
import { rolling } from './time/rolling.ts';
import { wzoom } from './time/wzoom.ts';

export const families = {
  Time: [at, current, recent, during, diff, azoom, wzoom, rolling, collect],
  'Graph to graph': [
    view,
    subgraph,
    around,
    map,
    attach,
    keep,
    union,
    reverse,
    undirected,
    flattenStep,
    mergeEdges,
    aggregateMessages,
    sample,
  ],
  Algorithms: [
    degrees,
    pagerank,
    components,
    shortestPaths,
    labelPropagation,
    louvain,
    triangles,
    clustering,
    kCore,
    reachable,
    als,
    pregel,
  ],
  Summaries: [summarize, estimate],
  Embeddings: [embed, predict, nearest, train],
  'Graph to table': [vertices, edges, triplets, elements, stats, metrics, match, walks],
  'Table to table': [where, select, aggregate, sort, limit, distinct, count, join, toGraph, sql],
} as const;

export type AnyStep = (typeof families)[keyof typeof families][number];

export const steps: readonly AnyStep[] = Object.values(families).flat();

/** What the planner is handed, so that the engine itself need name no step. */
export const registry: Registry = {
  steps,
  defaultChain: [{ op: stats.name }],
  graphAsTable,
  refuseForeignQuery: refuseCypher,
  *inspectInput(graph, chain) {
    if (graph.undirected) yield* warnOfPairsBothWays(graph, chain, originOf(graph));
    yield* warnOfNumbersAsText(graph, chain);
  },
};

/**
 * The step `embed`, which gives each vertex its embedding: the vector that a graph neural network computes from the
 * features of the vertex and of the vertices that lead to it. The network is GraphSAGE, and the way to spread it over
 * a graph cut at its vertices follows Guliyev et al., "D3-GNN". docs/embeddings.md is the manual.
 *
 * A network is a stack of layers, and each layer turns every vertex's vector into a new one, in three phases:
 *
 * - Message: each edge carries a vector from its source to its target.
 * - Aggregate: the target's aggregator reduces all its messages to one vector, such as their mean.
 * - Update: the vertex's new vector is computed from its old one and that aggregate.
 *
 * A map of this folder:
 *
 *     embed.ts, predict.ts, train.ts, nearest.ts   The steps.
 *     model.ts, safetensors.ts                     A network's weights, and the file that holds them.
 *     network.ts, features.ts                      A model joined with a graph's properties, which are its inputs.
 *     learnt-inputs.ts                             The inputs of a model without features, spread over the shards.
 *     layer.ts, reducers.ts                        The arithmetic of one layer, and of the aggregators.
 *     forward.ts                                   One layer over a whole graph, across the shards.
 *     outputs.ts                                   From embeddings to columns, classes and scores of edges.
 *     plan-property.ts                             How `embed` and `predict` run, in a query and in a view.
 *     training/                                    Labels, losses, back-propagation and optimizers.
 *     live/                                        Embeddings and predictions in a view, updated as events arrive.
 */
import * as z from 'zod';
import { parseDurationMs } from '../../columns/time.ts';
import { asOption, option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import type { Incremental } from '../../engine/views/incremental.ts';
import { describeVertex } from './features.ts';
import type { VertexProperty } from './live/vertex-operator.ts';
import { Network, networkOptions } from './network.ts';
import { embeddingColumn, roundForOutput } from './outputs.ts';
import { planVertexProperty } from './plan-property.ts';

const DAY_MS = 86_400_000;
/** However busy or quiet the stream is, a window closes after this long, unless an option asks for longer. */
const DEFAULT_WINDOW_MS = 10_000;

const duration = option.text.refine(
  (text) => parseDurationMs(text) > 0 && parseDurationMs(text) <= DAY_MS,
  'expected a time like 200ms or 5s, up to a day',
);

interface WindowOptions {
  readonly session?: string;
  readonly windowTime?: string;
  readonly windowEvents?: number;
}

/** A view may collect events in a window before it refreshes, so that a busy vertex is updated once for many. */
function pacingOf({ session, windowTime, windowEvents }: WindowOptions): Incremental['pacing'] {
  if (!session && !windowTime && !windowEvents) return undefined;
  const quietMs = session === undefined ? undefined : parseDurationMs(session);
  const maxMs = windowTime ? parseDurationMs(windowTime) : Math.max(DEFAULT_WINDOW_MS, quietMs ?? 0);
  return { quietMs, maxMs, rows: windowEvents };
}

export const embed = defineStep({
  name: 'embed',
  from: 'graph',
  to: 'graph',
  summary:
    'Adds embedding: the vector that a GraphSAGE model gives the vertex from its features and those of the vertices that lead to it.',
  example: 'tidegraph run payments.csv --vertices people.csv embed --model people.safetensors',
  options: {
    ...networkOptions,
    session: duration.optional().describe('In a view: merge changes until no event has come for this long'),
    windowTime: duration.optional().describe('In a view: merge changes for this long'),
    windowEvents: z.int().min(1).optional().describe('In a view: merge changes until this many events have come'),
    as: asOption('embedding'),
  },
  plan(options, schema, planner) {
    const network = new Network(options, schema, planner);
    const property: VertexProperty = {
      name: options.as,
      type: 'number[]',
      columnOf: (embeddings, ids) => embeddingColumn(embeddings, describeVertex(ids)),
      looksAlike: (a, b) => roundForOutput(a) === roundForOutput(b),
    };
    return { ...planVertexProperty(network, schema, property), pacing: pacingOf(options) };
  },
});

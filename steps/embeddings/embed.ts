/** Embeddings by graph neural networks, after Guliyev et al., "D3-GNN". docs/embeddings.md has the method. */
import * as z from 'zod';
import { buildColumn, type Column, type Value, type ValueType } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import type { Matrix } from '../../columns/matrix.ts';
import { parseDurationMs } from '../../columns/time.ts';
import { planAlgorithm } from '../../engine/algorithm.ts';
import { addProperties, withProperties } from '../../engine/elements.ts';
import { flatten } from '../../engine/history/flatten.ts';
import { asOption, option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { EmbeddingSource } from './live/change-source.ts';
import { shown, vectorColumn, vertexNamed } from './features.ts';
import { spread } from './forward.ts';
import type { Model } from './model.ts';
import { Network, networkOptions } from './network.ts';
import { greatestIn, scorePairs, sigmoid } from './outputs.ts';

const METHOD = 'in each layer, masters send to their replicas, edges reduce where they are stored, and masters update';

const duration = option.text.refine(
  (text) => parseDurationMs(text) > 0 && parseDurationMs(text) <= 86_400_000,
  'expected a time like 200ms or 5s, up to a day',
);

/** However busy or quiet the stream, a window closes after this long unless it says otherwise. */
const LONGEST_WINDOW_MS = 10_000;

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
    const { as, session, windowTime, windowEvents: rows } = options;
    const network = new Network(options, schema, planner);
    const quietMs = session === undefined ? undefined : parseDurationMs(session);
    const mostMs = windowTime ? parseDurationMs(windowTime) : Math.max(LONGEST_WINDOW_MS, quietMs ?? 0);
    return {
      ...planAlgorithm(schema, [[as, 'number[]']], METHOD, function* (graph) {
        return [vectorColumn(yield* network.apply(graph), vertexNamed(graph.ids))];
      }),
      pacing: session || windowTime || rows ? { quietMs, mostMs, rows } : undefined,
      follows:
        schema.time === 'none'
          ? (shard, { columns }) => new EmbeddingSource(shard, network, schema, as, columns)
          : undefined,
    };
  },
});

/** Without metadata, one output is a number, and several are the scores of the classes 0, 1, 2, … */
function predictions({ task, classes }: Model, outputs: Matrix, type: ValueType): Column {
  const cellOf = (row: number): Value => {
    if (task === 'link') return shown(sigmoid(outputs.values[row]));
    if (!classes && outputs.width === 1) return shown(outputs.values[row]);
    return classes?.[greatestIn(outputs, row)] ?? greatestIn(outputs, row);
  };
  return buildColumn(type, outputs.rows, cellOf);
}

export const predict = defineStep({
  name: 'predict',
  from: 'graph',
  to: 'graph',
  summary:
    'Adds prediction: the class or number that a model gives. One that was trained on edges or links adds it to the edges.',
  example: 'tidegraph run payments.csv --vertices people.csv predict --model people.safetensors',
  options: { ...networkOptions, as: asOption('prediction') },
  plan(options, schema, planner) {
    const network = new Network(options, schema, planner);
    const { model } = network;
    const kinds = new Set(model.classes?.map((name) => typeof name));
    if (kinds.size > 1) throw new InputError('option "model": its classes are of several types');
    const type = kinds.has('string') ? 'text' : kinds.has('boolean') ? 'boolean' : 'number';
    if (!model.head && model.task !== 'link') {
      return planAlgorithm(schema, [[options.as, type]], METHOD, function* (graph) {
        return [predictions(model, yield* network.apply(graph), type)];
      });
    }
    return {
      schema: { ...withProperties(schema, 'edges', new Map([[options.as, type]])), loose: false },
      takesLoose: true,
      method: `flattens; ${METHOD}`,
      *run(input) {
        const graph = yield* flatten(input);
        const { cut, edges } = graph;
        const scores = scorePairs(
          yield* spread(cut, yield* network.apply(graph)),
          edges.src,
          edges.dst,
          model.head,
          graph.undirected,
        );
        return {
          ...graph,
          edges: {
            ...edges,
            states: addProperties(edges.states, new Map([[options.as, predictions(model, scores, type)]])),
          },
        };
      },
    };
  },
});

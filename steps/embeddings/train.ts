/** The step `train`: which examples there are, which are for training and which for the test, and a row for each epoch. */
import * as z from 'zod';
import { constantColumn, valuesOf } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import { hashNumber } from '../../columns/hash.ts';
import { mapValues, type Table } from '../../columns/table.ts';
import { tripletSchema, tripletTable, vertexSchema, vertexTable } from '../../engine/elements.ts';
import { Scope } from '../../engine/expression/compile.ts';
import { flatten } from '../../engine/history/flatten.ts';
import { inOption, option } from '../../engine/options.ts';
import { uniform } from '../../engine/random/chance.ts';
import type { Rows } from '../../engine/rows.ts';
import { defineStep } from '../../engine/step.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { planFeatures, vertexNamed } from './features.ts';
import { labelsOf, TEST, TRAINING, UNUSED } from './training/labels.ts';
import { AGGREGATORS } from './model.ts';
import { featuresOption, wiringOf } from './network.ts';
import { OPTIMIZERS } from './training/optimizers.ts';
import { Retraining } from './training/retraining.ts';
import { edgeTask, linkTask, pairKeysOf, vertexTask } from './training/tasks.ts';
import { Trainer } from './training/trainer.ts';

const width = z.int().min(1).max(4096);
const TEST_SHARE = 0.2;
const COLUMNS = new Map(['epoch', 'loss', 'trainScore', 'testScore'].map((name) => [name, 'number'] as const));

/** One condition leaves the rest to the other. Without any, a seeded fifth is for the test. What meets both is not trained on. */
function rolesOf(keys: Int32Array, key: number, inTraining?: Float64Array, inTest?: Float64Array): Uint8Array {
  return Uint8Array.from(keys, (own, row) => {
    if (inTest ? inTest[row] === 1 : inTraining ? inTraining[row] !== 1 : uniform(key, own) < TEST_SHARE) return TEST;
    return !inTraining || inTraining[row] === 1 ? TRAINING : UNUSED;
  });
}

export const train = defineStep({
  name: 'train',
  from: 'graph',
  to: 'table',
  summary:
    'Trains a GraphSAGE model, and gives a row for each epoch with its loss and its scores: accuracy, R² or, for links, AUC.',
  example: '--label country --layers 8 --epochs 5',
  options: {
    features: featuresOption.describe(
      'A vector property, or several numeric ones; by default "features", or without that, vectors that are learnt',
    ),
    label: option.text.optional().describe('What to learn: a property or expression of vertices, or of edges'),
    task: z.enum(['classification', 'regression', 'link']).optional().describe('By default it follows from the labels'),
    on: z
      .enum(['vertices', 'edges'])
      .optional()
      .describe('What has the labels; by default the vertices, unless only edges have that property'),
    layers: z
      .preprocess((given: number | readonly number[]) => [given].flat(), z.array(width).max(16))
      .default([64])
      .describe('The hidden widths'),
    aggregator: z.enum(AGGREGATORS).default('mean').describe("How a vertex takes in its neighbours' messages"),
    neighbors: z.int().min(1).max(64).default(4).describe('For concat: how many neighbours it has room for'),
    dimensions: width.default(32).describe('The length of learnt input vectors'),
    optimizer: z.enum(OPTIMIZERS).default('adam').describe('How the weights follow their gradients'),
    learningRate: z.number().positive().default(0.01).describe('The size of its steps'),
    weightDecay: z.number().min(0).default(0).describe('The penalty on large weights'),
    epochs: z.int().min(0).default(100).describe('Steps, each over the whole graph'),
    trainWhere: option.text
      .optional()
      .describe('A condition on the vertices or edges to train on; by default all that are not for the test'),
    testWhere: option.text
      .optional()
      .describe('The same for the test; by default all others, or without either a random fifth'),
    seed: z.int().default(0).describe('For the first weights and the random choices'),
    save: option.text.optional().describe('A file to write the model to, or the name to store it under in the service'),
    afterLabels: z
      .int()
      .min(1)
      .default(100)
      .describe('In a view: train again once this many new labels, or for links edges, have come'),
  },
  plan(options, schema, { plugins }) {
    const { label, task, epochs, save, trainWhere, testWhere } = options;
    if ((task === 'link') !== (label === undefined))
      throw new InputError('it learns either a --label or, with --task link, where edges are. Give one of them');
    const onEdges =
      label === undefined ||
      (options.on ?? (schema.edges.has(label) && !schema.vertices.has(label) ? 'edges' : 'vertices')) === 'edges';
    if (onEdges && options.layers.length === 0)
      throw new InputError('option "layers": a task on edges needs at least one');
    const scope = new Scope(onEdges ? tripletSchema(schema) : vertexSchema(schema), plugins);
    const labels =
      label === undefined
        ? undefined
        : inOption('label', () =>
            task === 'regression' ? scope.typed(label, 'number', 'an amount') : scope.any(label),
          );
    if (labels?.type.endsWith('[]')) throw new InputError('option "label": a list cannot be a label');
    const labelNames = [...scope.used].map((name) => name.replace(/^edge\./, ''));
    const conditions = Object.entries({ trainWhere, testWhere }).map(([name, source]) =>
      source === undefined ? undefined : inOption(name, () => scope.condition(source)),
    );
    const sources = options.features ?? (schema.vertices.has('features') ? ['features'] : undefined);
    const features = sources && planFeatures('features', sources, vertexSchema(schema), plugins);
    const key = hashNumber(options.seed);

    function* trainerFor(graph: Graph): Program<Trainer> {
      const { shard } = graph.cut;
      const examples: Table = onEdges
        ? (yield* tripletTable(graph, schema, scope.used)).table
        : vertexTable(graph, schema, scope.used);
      const keys = onEdges ? yield* pairKeysOf(graph) : wiringOf(graph).keys[0];
      const roles = rolesOf(
        keys,
        key,
        ...conditions.map((condition) => condition && valuesOf(condition.evaluate(examples))),
      );
      const known =
        labels && task !== 'link' ? yield* labelsOf(shard, labels.evaluate(examples), roles, task) : undefined;
      const goal = known ? (onEdges ? edgeTask : vertexTask)(graph, known) : yield* linkTask(graph, roles, key);
      const given = vertexTable(graph, schema, features?.reads ?? []);
      const inputWidth = Math.max(...(yield* allGather(shard, features?.widthIn(given) ?? 1)));
      if (inputWidth === 0) throw new InputError('option "features": no vertex has any');
      return new Trainer(options, goal, features?.matrixOf(given, inputWidth, vertexNamed(graph.ids)), onEdges, key);
    }

    function* run(input: Graph): Program<Rows> {
      const graph = yield* flatten(input);
      const [trainer, rowCount] = [yield* trainerFor(graph), Number(graph.cut.shard.index === 0)];
      let [epoch, isSaved] = [0, !save];
      return {
        *nextRound() {
          const row = epoch < epochs ? [++epoch, ...(yield* trainer.epoch(epoch))] : undefined;
          const bytes = epoch === epochs && !isSaved ? yield* trainer.finish(graph.ids) : undefined;
          if (bytes && save) yield { type: 'model', name: save, bytes };
          isSaved ||= epoch === epochs;
          return (
            row && [
              {
                rowCount,
                columns: mapValues(COLUMNS, (type) =>
                  constantColumn(type, [row.shift()].find(Number.isFinite) ?? null, rowCount),
                ),
              },
            ]
          );
        },
      };
    }

    return {
      schema: { columns: COLUMNS, sorted: true },
      method: 'flattens; each epoch goes forward and back through the parts, and all shards add up their gradients',
      takesLoose: true,
      remembers: { create: () => new Retraining(onEdges ? 'edge' : 'vertex', labelNames, options.afterLabels, run) },
      run,
    };
  },
});

/**
 * The step `train`, which fits a new model to a graph and gives a row for each epoch. An epoch is one pass over all
 * examples, followed by one change of the weights. The examples are vertices or edges, and some of them are kept out
 * of training, as a test of how well the model does on what it has not seen.
 *
 * This file reads the options and picks the examples. The work is in training/:
 *
 *     roles.ts                  Which examples are for training, and which for the test.
 *     labels.ts                 The loss and the score of outputs against labels.
 *     tasks.ts, link-task.ts    What the embeddings are asked to tell.
 *     epochs.ts                 The loop over the epochs, and its rows.
 *     trainer.ts                One epoch, with backward.ts and optimizers.ts.
 *     initial-weights.ts        The random weights with which it begins.
 *     warm-start.ts             The weights of an earlier model, in place of random ones.
 *     model-file.ts             What is saved at the end.
 *     sparse-inputs.ts          Quicker products for features that are mostly zeros.
 *     retraining.ts             Training again in a view, as labels arrive.
 */
import * as z from 'zod';
import { valuesOf } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import { hashNumber } from '../../columns/hash.ts';
import type { Matrix } from '../../columns/matrix.ts';
import { tripletSchema, tripletTable, vertexSchema, vertexTable } from '../../engine/elements.ts';
import { Scope } from '../../engine/expression/compile.ts';
import type { Expression } from '../../engine/expression/expression.ts';
import { flatten } from '../../engine/history/flatten.ts';
import { inOption, option } from '../../engine/options.ts';
import type { Plugins } from '../../engine/plugins.ts';
import type { Rows } from '../../engine/rows.ts';
import { defineStep } from '../../engine/step.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { describeVertex, type Features, planFeatures } from './features.ts';
import { topologyOf } from './forward.ts';
import { AGGREGATORS, type Model } from './model.ts';
import { featuresOption } from './network.ts';
import { EPOCH_COLUMNS, epochRows } from './training/epochs.ts';
import { objectiveFor } from './training/labels.ts';
import { linkTask } from './training/link-task.ts';
import { OPTIMIZERS } from './training/optimizers.ts';
import { Retraining } from './training/retraining.ts';
import { assignRoles, pairKeysOf } from './training/roles.ts';
import { edgeTask, type Task, vertexTask } from './training/tasks.ts';

const width = z.int().min(1).max(4096);

const trainOptions = {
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
};

type TrainOptions = z.output<z.ZodObject<typeof trainOptions>>;

// The examples

function examplesAreEdges({ label, on }: TrainOptions, schema: GraphSchema): boolean {
  if (label === undefined) return true;
  if (on !== undefined) return on === 'edges';
  return schema.edges.has(label) && !schema.vertices.has(label);
}

function compileLabel({ label, task }: TrainOptions, scope: Scope): Expression | undefined {
  if (label === undefined) return undefined;
  const compile = () => (task === 'regression' ? scope.typed(label, 'number', 'an amount') : scope.any(label));
  const expression = inOption('label', compile);
  if (expression.type.endsWith('[]')) throw new InputError('option "label": a list cannot be a label');
  return expression;
}

interface PlannedTask {
  readonly onEdges: boolean;
  /** The properties that the labels are computed from. */
  readonly labelProperties: readonly string[];
  taskFor(graph: Graph): Program<Task>;
}

function planTask(options: TrainOptions, schema: GraphSchema, plugins: Plugins): PlannedTask {
  const { task } = options;
  if ((task === 'link') !== (options.label === undefined)) {
    throw new InputError('it learns either a --label or, with --task link, where edges are. Give one of them');
  }
  const onEdges = examplesAreEdges(options, schema);
  if (onEdges && options.layers.length === 0) {
    throw new InputError('option "layers": a task on edges needs at least one');
  }

  const scope = new Scope(onEdges ? tripletSchema(schema) : vertexSchema(schema), plugins);
  const label = compileLabel(options, scope);
  // The scope has compiled nothing else yet, so what it has used is what the label reads.
  const labelProperties = [...scope.used].map((name) => name.replace(/^edge\./, ''));
  const compileCondition = (name: 'trainWhere' | 'testWhere'): Expression | undefined => {
    const source = options[name];
    return source === undefined ? undefined : inOption(name, () => scope.condition(source));
  };
  const trainWhere = compileCondition('trainWhere');
  const testWhere = compileCondition('testWhere');
  const seedKey = hashNumber(options.seed);

  function* taskFor(graph: Graph): Program<Task> {
    const examples = onEdges
      ? (yield* tripletTable(graph, schema, scope.used)).table
      : vertexTable(graph, schema, scope.used);
    const exampleKeys = onEdges ? yield* pairKeysOf(graph) : topologyOf(graph).keys[0];
    const roles = assignRoles(exampleKeys, seedKey, {
      inTraining: trainWhere && valuesOf(trainWhere.evaluate(examples)),
      inTest: testWhere && valuesOf(testWhere.evaluate(examples)),
    });
    if (!label || task === 'link') return yield* linkTask(graph, roles, seedKey);
    const objective = yield* objectiveFor(graph.cut.shard, label.evaluate(examples), roles, task);
    return onEdges ? edgeTask(graph, objective) : vertexTask(graph, objective);
  }
  return { onEdges, labelProperties, taskFor };
}

/** Returns the features of this shard's masters. The longest vector on any shard sets the model's input width. */
function* readFeatures(graph: Graph, schema: GraphSchema, features: Features): Program<Matrix> {
  const vertices = vertexTable(graph, schema, features.reads);
  const inputWidth = Math.max(...(yield* allGather(graph.cut.shard, features.widthIn(vertices))));
  if (inputWidth === 0) throw new InputError('option "features": no vertex has any');
  return features.matrixOf(vertices, inputWidth, describeVertex(graph.ids));
}

export const train = defineStep({
  name: 'train',
  from: 'graph',
  to: 'table',
  summary:
    'Trains a GraphSAGE model, and gives a row for each epoch with its loss and its scores: accuracy, R² or, for links, AUC.',
  example: '--label country --layers 8 --epochs 5',
  options: trainOptions,
  plan(options, schema, { plugins }) {
    const { onEdges, labelProperties, taskFor } = planTask(options, schema, plugins);
    const featureSources = options.features ?? (schema.vertices.has('features') ? ['features'] : undefined);
    const features = featureSources && planFeatures('features', featureSources, vertexSchema(schema), plugins);

    function* trainOn(input: Graph, earlier?: Model): Program<Rows> {
      const graph = yield* flatten(input);
      const task = yield* taskFor(graph);
      const inputs = features && (yield* readFeatures(graph, schema, features));
      return yield* epochRows({ ids: graph.ids, task, features: inputs, settings: options, earlier });
    }

    const trigger = { kind: onEdges ? 'edge' : 'vertex', labelProperties, labelCount: options.afterLabels } as const;
    return {
      schema: { columns: EPOCH_COLUMNS, sorted: true },
      method: 'flattens; each epoch goes forward and back through the parts, and all shards add up their gradients',
      takesLoose: true,
      operator: ({ shard }) => new Retraining(shard, trigger, { modelName: options.save, trainOn }),
      reachesBeyondInput: () => options.save !== undefined,
      run: (graph) => trainOn(graph),
    };
  },
});

/**
 * A model is the weights of a network, with a few facts about how to use them. This file reads and writes a model's
 * file, which is stored data. It is a safetensors file whose tensors have the names that PyTorch Geometric's GraphSAGE
 * gives them, so models go back and forth between the two. docs/embeddings.md lists the tensors.
 *
 * In the file a matrix of weights has a row for each output. In memory it is transposed, and has a row for each input.
 */
import * as z from 'zod';
import { InputError, quote } from '../../columns/errors.ts';
import { type Matrix, transposed } from '../../columns/matrix.ts';
import { memoized } from '../../engine/superstep/program.ts';
import { readTensors, shapeText, type Tensor, writeTensors } from './safetensors.ts';

export const AGGREGATORS = ['mean', 'sum', 'max', 'attention', 'concat'] as const;
export type Aggregator = (typeof AGGREGATORS)[number];

/** The weights of one layer. layer.ts has the formula. */
export interface Weights {
  /** Multiplies the aggregate of the messages. In the file it is `lin_l.weight`. */
  readonly neighbours: Matrix;
  /** Multiplies the vertex's own vector. In the file it is `lin_r.weight`. */
  readonly root: Matrix;
  readonly bias: Matrix;
  /** Multiplies a message to give its score, under the aggregator `attention`. */
  readonly attention?: Matrix;
  /** Multiplies an edge's features, which are then added to its message. */
  readonly edge?: Matrix;
}

/** A last, linear layer for labels of edges. Its input is the embeddings of both ends, one after the other. */
export interface EdgeHead {
  readonly weight: Matrix;
  readonly bias: Matrix;
}

/** The metadata of a safetensors file can only hold text, so a list is written there as JSON. */
const jsonText = <T>(schema: z.ZodType<T>) =>
  z.string().transform((text, context) => {
    try {
      return schema.parse(JSON.parse(text), { jitless: true });
    } catch {
      context.addIssue('no such list');
      return z.NEVER;
    }
  });

const shareSchema = z.object({ shardIndexes: z.array(z.int()), shardCount: z.int() });
/** Some of a job's shards, for which a file has the learnt inputs. See learnt-inputs.ts. */
export type Share = z.output<typeof shareSchema>;

const metadataSchema = z.object({
  aggregator: z.enum(AGGREGATORS).default('mean'),
  task: z.enum(['classification', 'regression', 'link']).optional(),
  /** The class that each output stands for. */
  classes: jsonText(z.array(z.union([z.string(), z.number(), z.boolean()]))).optional(),
  /** The vertex that each row of `inputs` belongs to. */
  ids: jsonText(z.array(z.string())).optional(),
  /** Only a file that the coordinator has made for a worker has this. It is never stored. */
  tidegraphShare: jsonText(shareSchema).optional(),
});

export interface Model extends z.output<typeof metadataSchema> {
  readonly layers: readonly Weights[];
  readonly edgeHead?: EdgeHead;
  /** The input vectors that were learnt in place of features, a row for each vertex. */
  readonly inputs?: Matrix;
}

export const inputWidthOf = ({ layers }: Pick<Model, 'layers'>): number => layers[0].root.rows;
export const outputWidthOf = ({ layers }: Pick<Model, 'layers'>): number => layers[layers.length - 1].root.width;

// Reading

/** In a shape, this stands for any size but 0. */
const ANY_SIZE = undefined;

/** The tensors of a file that have not yet been given a place in the model. */
type UnreadTensors = Map<string, Tensor>;

/** Removes a tensor from the unread ones, checks its shape, and returns it. A vector becomes a matrix of one row. */
function takeTensor(unread: UnreadTensors, name: string, shape: readonly (number | undefined)[]): Matrix {
  const tensor = unread.get(name);
  if (!tensor) throw new InputError(`the model has no tensor ${quote(name)}`);
  const wanted = shape.map((size, axis) => size ?? (tensor.shape[axis] || 1));
  if (String(wanted) !== String(tensor.shape)) {
    throw new InputError(
      `the tensor ${quote(name)} has the shape ${shapeText(tensor.shape)}, but the rest of the model needs ${shapeText(wanted)}`,
    );
  }
  unread.delete(name);
  return { rows: wanted.length > 1 ? wanted[0] : 1, width: wanted[wanted.length - 1], values: tensor.values };
}

const layerPrefix = (depth: number): string => `convs.${depth}.`;

/** Takes the layer that follows the `earlier` ones, and checks that it fits them. */
function takeLayer(unread: UnreadTensors, aggregator: Aggregator, earlier: readonly Weights[]): Weights {
  const prefix = layerPrefix(earlier.length);
  const takeWeights = (name: string, outputs?: number, inputs?: number): Matrix =>
    transposed(takeTensor(unread, prefix + name, [outputs, inputs]));

  const root = takeWeights('lin_r.weight', ANY_SIZE, earlier.at(-1)?.root.width);
  const { rows: inputWidth, width: outputWidth } = root;

  // Under `concat` the aggregate is several messages side by side. Only the shape of its weights tells how many.
  const aggregateWidth = unread.get(`${prefix}lin_l.weight`)?.shape[1] || 1;
  const slotCount = aggregator === 'concat' ? Math.ceil(aggregateWidth / inputWidth) : 1;
  const hasEdgeWeights = unread.has(`${prefix}lin_edge.weight`);
  return {
    root,
    neighbours: takeWeights('lin_l.weight', outputWidth, slotCount * inputWidth),
    bias: takeTensor(unread, `${prefix}lin_l.bias`, [outputWidth]),
    attention: aggregator === 'attention' ? takeWeights('att', 1, inputWidth) : undefined,
    edge: hasEdgeWeights ? takeWeights('lin_edge.weight', inputWidth, earlier[0]?.edge?.rows) : undefined,
  };
}

function takeLayers(unread: UnreadTensors, aggregator: Aggregator): Weights[] {
  const hasLayer = (depth: number): boolean => [...unread.keys()].some((name) => name.startsWith(layerPrefix(depth)));
  const layers = [takeLayer(unread, aggregator, [])];
  while (hasLayer(layers.length)) layers.push(takeLayer(unread, aggregator, layers));
  return layers;
}

function takeEdgeHead(unread: UnreadTensors, embeddingWidth: number): EdgeHead | undefined {
  if (!unread.has('edge_head.weight')) return undefined;
  const weight = transposed(takeTensor(unread, 'edge_head.weight', [ANY_SIZE, 2 * embeddingWidth]));
  return { weight, bias: takeTensor(unread, 'edge_head.bias', [weight.width]) };
}

export const parseModel = memoized((bytes: Uint8Array): Model => {
  const file = readTensors(bytes);
  const { data: metadata, error } = metadataSchema.safeParse(file.metadata, { jitless: true });
  if (!metadata) throw new InputError(`the model's metadata has a bad ${quote(String(error.issues[0].path[0]))}`);
  const { aggregator, classes, ids } = metadata;

  const unread = new Map(file.tensors);
  const layers = takeLayers(unread, aggregator);
  const embeddingWidth = outputWidthOf({ layers });
  const edgeHead = takeEdgeHead(unread, embeddingWidth);
  const inputs = ids && takeTensor(unread, 'inputs.weight', [ids.length, inputWidthOf({ layers })]);

  const [unknownTensor] = unread.keys();
  if (unknownTensor !== undefined) {
    throw new InputError(
      `the tensor ${quote(unknownTensor)} is no part of GraphSAGE as it is known here, and would be ignored`,
    );
  }
  const outputCount = edgeHead?.weight.width ?? embeddingWidth;
  if (classes && classes.length !== outputCount) {
    throw new InputError(`the model names ${classes.length} classes, but has ${outputCount} outputs`);
  }
  return { ...metadata, layers, edgeHead, inputs };
});

// Writing

const weightTensor = (matrix: Matrix): Tensor => ({
  shape: [matrix.width, matrix.rows],
  values: transposed(matrix).values,
});

const biasTensor = ({ width, values }: Matrix): Tensor => ({ shape: [width], values });

export function modelBytes(model: Model): Uint8Array {
  const { layers, edgeHead, inputs, aggregator, task, classes, ids, tidegraphShare } = model;
  const tensors = new Map<string, Tensor>();
  for (const [depth, { neighbours, root, bias, attention, edge }] of layers.entries()) {
    const prefix = layerPrefix(depth);
    tensors.set(`${prefix}lin_l.weight`, weightTensor(neighbours));
    tensors.set(`${prefix}lin_l.bias`, biasTensor(bias));
    tensors.set(`${prefix}lin_r.weight`, weightTensor(root));
    if (attention) tensors.set(`${prefix}att`, weightTensor(attention));
    if (edge) tensors.set(`${prefix}lin_edge.weight`, weightTensor(edge));
  }
  if (edgeHead) {
    tensors.set('edge_head.weight', weightTensor(edgeHead.weight));
    tensors.set('edge_head.bias', biasTensor(edgeHead.bias));
  }
  if (inputs) tensors.set('inputs.weight', { shape: [inputs.rows, inputs.width], values: inputs.values });

  const metadata: Record<string, string> = { format: 'pt', aggregator };
  if (task) metadata.task = task;
  if (classes) metadata.classes = JSON.stringify(classes);
  if (ids) metadata.ids = JSON.stringify(ids);
  if (tidegraphShare) metadata.tidegraphShare = JSON.stringify(tidegraphShare);
  return writeTensors({ tensors, metadata });
}

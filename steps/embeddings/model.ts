/** A model, and its file, which has the names of PyTorch Geometric's GraphSAGE. docs/embeddings.md describes it. */
import * as z from 'zod';
import { InputError, quote } from '../../columns/errors.ts';
import { type Matrix, transposed } from '../../columns/matrix.ts';
import { memoized } from '../../engine/superstep/program.ts';
import { readTensors, shapeText, type Tensor, writeTensors } from './safetensors.ts';

export const AGGREGATORS = ['mean', 'sum', 'max', 'attention', 'concat'] as const;
export type Aggregator = (typeof AGGREGATORS)[number];

/** Each has a row for every input, which is the transpose of what the file has. */
export interface Weights {
  readonly near: Matrix;
  readonly own: Matrix;
  readonly bias: Matrix;
  readonly attention?: Matrix;
  readonly edge?: Matrix;
}

const json = <T>(schema: z.ZodType<T>) =>
  z.string().transform((text, context) => {
    try {
      return schema.parse(JSON.parse(text), { jitless: true });
    } catch {
      context.addIssue('no such list');
      return z.NEVER;
    }
  });

const about = z.object({
  aggregator: z.enum(AGGREGATORS).default('mean'),
  task: z.enum(['classification', 'regression', 'link']).optional(),
  classes: json(z.array(z.union([z.string(), z.number(), z.boolean()]))).optional(),
  /** The vertices of `inputs.weight`. */
  ids: json(z.array(z.string())).optional(),
});

export interface Model extends z.output<typeof about> {
  readonly layers: readonly Weights[];
  /** For a task on edges: from the embeddings of both ends, one after the other, to the outputs. */
  readonly head?: { readonly weight: Matrix; readonly bias: Matrix };
  readonly inputs?: Matrix;
}

export const inputWidthOf = ({ layers }: Model): number => layers[0].own.rows;
export const outputWidthOf = ({ layers }: Model): number => layers[layers.length - 1].own.width;

export const parseModel = memoized((bytes: Uint8Array): Model => {
  const file = readTensors(bytes);
  const { data: facts, error } = about.safeParse(file.metadata, { jitless: true });
  if (!facts) throw new InputError(`the model's metadata has a bad ${quote(String(error.issues[0].path[0]))}`);
  const left = new Map(file.tensors);
  /** A size that is left open may be any but 0. */
  function taken(name: string, ...shape: (number | undefined)[]): Matrix {
    const tensor = left.get(name);
    if (!tensor) throw new InputError(`the model has no tensor ${quote(name)}`);
    const wanted = shape.map((size, at) => size ?? (tensor.shape[at] || 1));
    if (String(wanted) !== String(tensor.shape))
      throw new InputError(
        `the tensor ${quote(name)} has the shape ${shapeText(tensor.shape)}, but the rest of the model needs ${shapeText(wanted)}`,
      );
    left.delete(name);
    return { rows: wanted.length > 1 ? wanted[0] : 1, width: wanted[wanted.length - 1], values: tensor.values };
  }
  const layers: Weights[] = [];
  do {
    const prefix = `convs.${layers.length}.`;
    const own = transposed(taken(`${prefix}lin_r.weight`, undefined, layers.at(-1)?.own.width));
    const places =
      facts.aggregator === 'concat' ? Math.ceil((left.get(`${prefix}lin_l.weight`)?.shape[1] || 1) / own.rows) : 1;
    layers.push({
      own,
      near: transposed(taken(`${prefix}lin_l.weight`, own.width, places * own.rows)),
      bias: taken(`${prefix}lin_l.bias`, own.width),
      attention: facts.aggregator === 'attention' ? transposed(taken(`${prefix}att`, 1, own.rows)) : undefined,
      edge: left.has(`${prefix}lin_edge.weight`)
        ? transposed(taken(`${prefix}lin_edge.weight`, own.rows, layers[0]?.edge?.rows))
        : undefined,
    });
  } while ([...left.keys()].some((name) => name.startsWith(`convs.${layers.length}.`)));
  const width = layers[layers.length - 1].own.width;
  const weight = left.has('edge_head.weight') ? transposed(taken('edge_head.weight', undefined, 2 * width)) : undefined;
  const head = weight && { weight, bias: taken('edge_head.bias', weight.width) };
  const inputs = facts.ids && taken('inputs.weight', facts.ids.length, layers[0].own.rows);
  const [stranger] = left.keys();
  if (stranger !== undefined)
    throw new InputError(
      `the tensor ${quote(stranger)} is no part of GraphSAGE as it is known here, and would be ignored`,
    );
  if (facts.classes && facts.classes.length !== (weight?.width ?? width))
    throw new InputError(`the model names ${facts.classes.length} classes, but has ${weight?.width ?? width} outputs`);
  return { ...facts, layers, head, inputs };
});

export function modelBytes({ layers, head, inputs, aggregator, task, classes, ids }: Model): Uint8Array {
  const tensors = new Map<string, Tensor>();
  const put = (name: string, matrix?: Matrix): unknown =>
    matrix &&
    tensors.set(name, {
      shape: name.endsWith('bias') ? [matrix.width] : [matrix.width, matrix.rows],
      values: transposed(matrix).values,
    });
  for (const [at, { near, own, bias, attention, edge }] of layers.entries())
    for (const [name, matrix] of Object.entries({
      'lin_l.weight': near,
      'lin_l.bias': bias,
      'lin_r.weight': own,
      att: attention,
      'lin_edge.weight': edge,
    }))
      put(`convs.${at}.${name}`, matrix);
  put('edge_head.weight', head?.weight);
  put('edge_head.bias', head?.bias);
  put('inputs.weight', inputs && transposed(inputs));
  const lists = Object.entries({ classes, ids }).flatMap(([name, list]) =>
    list ? [[name, JSON.stringify(list)]] : [],
  );
  return writeTensors({
    tensors,
    metadata: { format: 'pt', aggregator, ...(task && { task }), ...Object.fromEntries(lists) },
  });
}

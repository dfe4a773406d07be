/** Random models, and a forward pass by plain loops in doubles. */

import { buildColumn } from '../../columns/column.ts';
import { hashPair } from '../../columns/hash.ts';
import { keysOfIds } from '../../engine/random/chance.ts';
import { writeTensors } from '../../steps/embeddings/safetensors.ts';

export const AGGREGATORS = ['mean', 'sum', 'max', 'attention', 'concat'];

/** Numbers from -1 to 1 that depend on the seed alone. */
export const noise = (seed, count) =>
  Array.from({ length: count }, (_, at) => Math.fround(hashPair(seed, at) / 2 ** 31));

export function randomModel(widths, { aggregator = 'mean', edgeWidth = 0, seed = 0 } = {}) {
  const shapes = widths.slice(1).flatMap((out, at) =>
    Object.entries({
      'lin_l.weight': [out, widths[at] * (aggregator === 'concat' ? 2 : 1)],
      'lin_l.bias': [out],
      'lin_r.weight': [out, widths[at]],
      ...(aggregator === 'attention' && { att: [1, widths[at]] }),
      ...(edgeWidth && { 'lin_edge.weight': [widths[at], edgeWidth] }),
    }).map(([name, shape]) => [`convs.${at}.${name}`, shape]),
  );
  const tensors = new Map(
    shapes.map(([name, shape], at) => [
      name,
      {
        shape,
        values: new Float32Array(
          noise(
            100 * seed + at,
            shape.reduce((a, b) => a * b),
          ),
        ),
      },
    ]),
  );
  const file = { tensors, metadata: aggregator === 'mean' ? {} : { aggregator } };
  return { ...file, bytes: writeTensors(file) };
}

export const apply = ({ shape: [rows, width], values }, vector) =>
  Array.from({ length: rows }, (_, row) =>
    vector.reduce((total, value, at) => total + value * values[row * width + at], 0),
  );
const plus = (a, b) => a.map((value, at) => value + b[at]);
const keyOf = (id) => keysOfIds(buildColumn('id', 1, () => id)).reduce((key, [own]) => key * 2 ** 24 + (own >>> 8), 0);

/** `vectors` maps ids to features. An edge's `x` has its own. */
export function naiveEmbeddings({ tensors, metadata: { aggregator = 'mean' } }, vectors, edges, plugin, depth = 0) {
  const tensor = (name) => tensors.get(`convs.${depth}.${name}`);
  if (!tensor('lin_r.weight')) return vectors;
  const next = [...vectors].map(([id, own]) => {
    const messages = edges
      .filter(({ dst }) => dst === id)
      .map(({ src, x }) => {
        const sent = tensor('lin_edge.weight')
          ? plus(vectors.get(src), apply(tensor('lin_edge.weight'), x))
          : vectors.get(src);
        return { src, vector: plugin?.message(sent, own, x ?? []) ?? sent };
      });
    const most = (some) =>
      own.map((_, at) => (some.length > 0 ? Math.max(...some.map(({ vector }) => vector[at])) : 0));
    const masses = messages.map(({ vector }) =>
      aggregator === 'attention' ? Math.exp(4 * Math.tanh(apply(tensor('att'), vector)[0] / 4)) : 1,
    );
    const total = aggregator === 'sum' ? 1 : masses.reduce((a, b) => a + b, 0);
    const sources = [...new Set(messages.map(({ src }) => src))].sort((a, b) => keyOf(b) - keyOf(a));
    const aggregate =
      aggregator === 'max'
        ? most(messages)
        : aggregator === 'concat'
          ? [0, 1].flatMap((place) => most(messages.filter(({ src }) => src === sources[place])))
          : own.map((_, at) => messages.reduce((all, { vector }, nth) => all + (vector[at] * masses[nth]) / total, 0));
    const terms = [
      apply(tensor('lin_r.weight'), own),
      plus(apply(tensor('lin_l.weight'), aggregate), tensor('lin_l.bias').values),
    ];
    const isLast = !tensors.has(`convs.${depth + 1}.lin_r.weight`);
    return [id, plugin?.update(...terms) ?? plus(...terms).map((value) => (isLast ? value : Math.max(0, value)))];
  });
  return naiveEmbeddings({ tensors, metadata: { aggregator } }, new Map(next), edges, plugin, depth + 1);
}

/** The naive embeddings of a graph in the cluster. Its vertices have three `features`, and its edges perhaps `x`. */
export async function naiveOf(graph, model, { undirected, plugin, hasEdgeFeatures } = {}) {
  const vertices = await graph.vertices().rows();
  const stored = await graph.edges().rows();
  const edges = stored.map(({ x, ...edge }) => ({ ...edge, x: hasEdgeFeatures ? x : undefined }));
  const back = edges
    .filter(({ src, dst }) => undirected && src !== dst)
    .map((edge) => ({ ...edge, src: edge.dst, dst: edge.src }));
  const inputs = new Map(vertices.map(({ id, features }) => [id, features ?? [0, 0, 0]]));
  return naiveEmbeddings(model, inputs, [...edges, ...back], plugin);
}

/** The greatest difference, relative where values are above 1. */
export function distance(rows, expected) {
  if (rows.length !== expected.size) return Infinity;
  return Math.max(
    0,
    ...rows.flatMap(({ id, embedding }) =>
      embedding.map((value, at) => Math.abs(value - expected.get(id)[at]) / Math.max(1, Math.abs(value))),
    ),
  );
}

/**
 * Checks for the examples that sample, summarise or learn, in the form of answers.ts. Where a model or a grouping
 * settles the result, it is worked out. Where a seed does, the check is of what must hold for any seed.
 */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { readTensors } from '../../../steps/embeddings/safetensors.ts';
import { root } from '../files.ts';
import { naiveEmbeddings } from '../naive-gnn.ts';
import { naiveSummary } from '../naive-summary.ts';
import { asRows, descending, graphOf, inAnyOrder, inOrder, PAYMENTS, rowsOfCsv, sum } from './data.ts';

const dot = (a, b) => sum(a.map((value, at) => value * b[at]));
const isPayment = (src, dst) => PAYMENTS.some((payment) => payment.src === src && payment.dst === dst);

const MODEL = readTensors(readFileSync(join(root, 'examples/people.safetensors')));

/** The model brings an input vector for each of its ids. */
function embeddingsOf(people) {
  const { ids, edges } = graphOf(PAYMENTS, people);
  const { shape, values } = MODEL.tensors.get('inputs.weight');
  const vectorAt = (row) => [...values.subarray(row * shape[1], (row + 1) * shape[1])];
  const inputs = new Map(ids.map((id) => [id, vectorAt(JSON.parse(MODEL.metadata.ids).indexOf(id))]));
  return naiveEmbeddings(MODEL, inputs, edges);
}

function predictions(people) {
  const classOf = (scores) => JSON.parse(MODEL.metadata.classes)[scores.indexOf(Math.max(...scores))];
  return inAnyOrder([...embeddingsOf(people)].map(([id, scores]) => ({ id, prediction: classOf(scores) })));
}

function nearestToAnn(people) {
  const embeddings = embeddingsOf(people);
  const ann = embeddings.get('ann');
  const cosine = (other) => dot(ann, other) / Math.sqrt(dot(ann, ann) * dot(other, other));
  const others = [...embeddings].filter(([id]) => id !== 'ann');
  const rows = others.map(([id, vector]) => ({ id, similarity: cosine(vector) }));
  return inOrder(descending(rows, 'similarity').slice(0, 3));
}

const walksOf =
  ({ length, perVertex }) =>
  (people) =>
  (rows) => {
    const starts = graphOf(PAYMENTS, people).ids.flatMap((id) => Array(perVertex).fill(id));
    expect(rows.map(({ walk }) => walk[0]).sort()).toEqual(starts);
    for (const { walk } of rows) {
      // Only gus has no edge to take.
      expect(walk).toHaveLength(walk[0] === 'gus' ? 1 : length + 1);
      expect(walk.slice(1).filter((id, at) => !isPayment(walk[at], id))).toEqual([]);
    }
  };

const RING_OF = new Map(Object.entries({ ann: 0, bob: 0, cat: 0, dan: 1, eve: 1, fay: 1 }));
const RINGS_SUMMARY = naiveSummary(
  PAYMENTS.map(({ src, dst }) => ({ src, dst, start: 0, end: 1 })),
  { start: 0, end: 1 },
  RING_OF,
  { window: 1 },
);

export const LEARNING_ANSWERS = {
  // A sample keeps all payments among the vertices that it has.
  'sample walk --fraction 0.5 --seed 1 then edges': () => (rows) => {
    const kept = new Set(rows.flatMap(({ src, dst }) => [src, dst]));
    expect(kept.size).toBeLessThanOrEqual(4);
    inAnyOrder(PAYMENTS.filter(({ src, dst }) => kept.has(src) && kept.has(dst)))(rows);
  },
  'sample walk --fraction 0.5 --seed 1 then metrics':
    () =>
    ([{ vertices, components }]) => {
      expect([2, 3]).toContain(vertices);
      expect(components).toBe(1);
    },
  'walks --length 4 --seed 1': walksOf({ length: 4, perVertex: 1 }),
  'walks --length 10 --per-vertex 2 --q 0.5 --seed 1': walksOf({ length: 10, perVertex: 2 }),

  'summarize --supernodes 2 --output members': () => (rows) => {
    const ofAnn = rows.find(({ id }) => id === 'ann').supernode;
    const rings = rows.map(({ id, supernode }) => ({ id, ring: supernode === ofAnn ? 0 : 1 }));
    inAnyOrder(asRows(RING_OF, 'ring'))(rings);
  },
  'summarize --supernodes 2 then estimate degree --from ann': () => inOrder([{ value: RINGS_SUMMARY.degree(['ann']) }]),
  'summarize --supernodes 2 then estimate density --from ann --from bob --to cat': () =>
    inOrder([{ value: RINGS_SUMMARY.density(['ann', 'bob'], ['cat']) }]),
  // A window of two weeks has a cell for each week and pair, and those of the pairs with a payment weigh 1.
  "summarize --supernodes 2 --step '1 week' --window 2 then edges": () => (rows) => {
    expect(new Set(rows.map(({ start }) => start.slice(0, 10)))).toEqual(
      new Set(['2024-02-26', '2024-03-04', '2024-03-11']),
    );
    for (const { weight } of rows) expect(weight > 0 && weight <= 1).toBe(true);
  },

  'embed --model people.safetensors': (people) => inAnyOrder(asRows(embeddingsOf(people), 'embedding')),
  'predict --model people.safetensors': predictions,
  'embed --model people.safetensors then nearest ann --k 3': nearestToAnn,
  'train --label country --layers 8 --epochs 5': () => (rows) => {
    expect(rows.map(({ epoch }) => epoch)).toEqual([1, 2, 3, 4, 5]);
    expect(rows).toEqual(descending(rows, 'loss'));
  },
  'shop/ratings.csv als --rank 2': () => (rows) => {
    const factorsOf = (id) => rows.find((row) => row.id === id).factors;
    for (const { src, dst, rating } of rowsOfCsv('shop/ratings.csv')) {
      expect(Math.abs(dot(factorsOf(src), factorsOf(dst)) - rating)).toBeLessThan(1);
    }
  },
};

export const LEARNING_QUERY_ANSWERS = {
  'tidegraph query loans view vectors then where "id = \'ann\'"': () =>
    inOrder([{ id: 'ann', embedding: embeddingsOf().get('ann') }]),
};

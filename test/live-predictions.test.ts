/** `predict` in a view, alone and after `embed`, against recomputation after every batch of a long history. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { writeTensors } from '../steps/embeddings/safetensors.ts';
import { asBag, useCluster } from './support/cluster.ts';
import { noise, randomModel } from './support/naive-gnn.ts';
import { forAll, many, weighted } from './support/property.ts';
import { follow } from './support/watcher.ts';

const cluster = useCluster(3);
let graphCount = 0;

/** Edges join near ids on a ring. So removals find an edge, and a change does not reach every vertex at once. */
const VERTEX_COUNT = 30;
const anyId = fc.nat(VERTEX_COUNT - 1);
const anyPair = fc.tuple(anyId, fc.nat(2)).map(([src, stride]) => ({ src, dst: (src + stride) % VERTEX_COUNT }));
const anyFeatures = fc.nat().map((seed) => noise(seed, 3));
const anyEvent = weighted(
  [10, fc.tuple(anyPair, fc.nat(1)).map(([pair, amount]) => ({ ...pair, amount }))],
  [5, fc.record({ op: fc.constant('vertex'), id: anyId, features: anyFeatures, age: fc.nat(3) })],
  [5, anyPair.map((pair) => ({ op: 'remove-edge', ...pair }))],
  [1, fc.record({ op: fc.constant('remove-vertex'), id: anyId })],
);
const anyDelay = weighted([3, fc.constant(0)], [1, fc.nat(40)]);

function timed([event, delay], position) {
  const field = event.op?.startsWith('remove') ? 'time' : 'start';
  return { ...event, [field]: Math.max(1, position - delay) };
}

const anyHistory = many(fc.tuple(anyEvent, anyDelay), 300).map((events) => events.map(timed));
const BATCH_SIZES = [80, 1, 3, 40, 2, 5, 60, 1, 4, 30, 6, 68];

/** These settle the columns and the kinds of rows, since a new one has the view filled anew. */
const FIRST = [
  { op: 'vertex', id: 'y', start: 0, features: [0, 0, 0], age: 1 },
  { op: 'remove-vertex', id: 'y', time: 1 },
  { src: 'a', dst: 'b', start: 0, amount: 1 },
];

function modelWith(widths, { metadata, head, ...options } = {}) {
  const { tensors, metadata: ofLayers } = randomModel(widths, options);
  const tensorOf = (...shape) => ({ shape, values: new Float32Array(noise(9, shape[0] * (shape[1] ?? 1))) });
  if (head) {
    tensors.set('edge_head.weight', tensorOf(head, 2 * widths.at(-1)));
    tensors.set('edge_head.bias', tensorOf(head));
  }
  return { model: writeTensors({ tensors, metadata: { ...ofLayers, ...metadata } }) };
}

const CLASSES = { classes: '["red","green","blue"]' };
const LINK = { task: 'link' };
const embedded = (graph) => graph.embed(modelWith([3, 4, 4], { seed: 1 }));
const FROM_EMBEDDING = { features: 'embedding' };

const CHAINS = [
  ['classes of vertices', (graph) => graph.predict(modelWith([3, 6, 3], { metadata: CLASSES, seed: 2 }))],
  ['amounts, by max', (graph) => graph.predict(modelWith([3, 4, 1], { aggregator: 'max' })).select('id', 'prediction')],
  [
    'amounts of edges, with their features',
    (graph) => graph.predict({ ...modelWith([3, 4, 2], { head: 1, edgeWidth: 1 }), edgeFeatures: 'amount' }).edges(),
  ],
  ['undirected links', (graph) => graph.predict(modelWith([3, 4, 2], { metadata: LINK })).edges(), true],
  [
    'amounts after embed',
    (graph) =>
      embedded(graph)
        .predict({ ...modelWith([4, 1]), ...FROM_EMBEDDING })
        .select('id', 'age', 'prediction'),
  ],
  [
    'links after embed, filtered',
    (graph) =>
      embedded(graph)
        .predict({ ...modelWith([4, 2], { metadata: LINK }), ...FROM_EMBEDDING })
        .subgraph({ edges: 'amount > 0' })
        .edges(),
  ],
];

/** A view sums in 64 bits and a query in 32, so their predictions differ in the last digits. */
function expectAlike(actual, expected) {
  const sorted = (rows) =>
    rows
      .map(({ prediction, ...rest }) => ({ key: asBag([rest])[0], prediction }))
      .sort((a, b) => a.key.localeCompare(b.key));
  const roughly = ({ key, prediction }) => ({
    key,
    prediction: typeof prediction === 'number' ? expect.closeTo(prediction, 4) : prediction,
  });
  expect(sorted(actual)).toEqual(sorted(expected).map(roughly));
}

const DEMANDS = { cases: 1, inMost: ['several predictions', 'a batch that changes some rows and leaves others'] };

test.each(CHAINS)('%s: the view equals a query after every batch', (title, chainOn, undirected = false) =>
  forAll(anyHistory, { ...DEMANDS, variant: title }, async (events, saw) => {
    const { tide } = cluster;
    const name = `predicted-${graphCount++}`;
    const graph = await tide.create(name, { timeUnit: 'tick', parts: 5, undirected });
    await tide.ingest(name, FIRST);
    const chain = chainOn(graph.current());
    expect((await tide.createView(name, 'v', chain)).maintenance).toBe('incremental');
    const watcher = follow(tide.watch(name, 'v'));

    const waiting = [...events];
    let before = new Set();
    for (const size of BATCH_SIZES) {
      if (waiting.length === 0) break;
      await tide.ingest(name, waiting.splice(0, size));
      const rows = await graph.view('v').rows();
      expectAlike(rows, await chain.rows());

      const keptCount = asBag(rows).filter((row) => before.has(row)).length;
      saw('a batch that changes some rows and leaves others', keptCount > 5 && keptCount < rows.length);
      saw('several predictions', new Set(rows.map(({ prediction }) => prediction)).size > 1);
      before = new Set(asBag(rows));
    }

    // Nothing has drifted: a view that is filled now has the same bits.
    await tide.createView(name, 'again', chain);
    await watcher.reaches(await graph.view('again').rows());
    await tide.drop(name);
  }),
);

test('one new edge costs a view of predictions a few messages, however many edges there are', async () => {
  const { tide } = cluster;
  const ids = [...Array(500).keys()];
  const graph = await tide.create('ring', { timeUnit: 'tick' });
  await tide.ingest('ring', [
    ...ids.map((id) => ({ op: 'vertex', id, start: 0, features: noise(id, 3) })),
    ...ids.map((src) => ({ src, dst: (src + 1) % ids.length, start: 1 })),
  ]);
  const chain = embedded(graph.current()).predict({ ...modelWith([4, 1]), ...FROM_EMBEDDING });
  const filled = await tide.createView('ring', 'v', chain.select('id', 'prediction'));
  await tide.ingest('ring', [{ src: 0, dst: 250, start: 2 }]);
  await graph.view('v').count().rows();
  const [{ messages }] = await tide.views('ring');
  expect(filled.messages).toBeGreaterThanOrEqual(3 * ids.length);
  expect(messages - filled.messages).toBeGreaterThanOrEqual(3);
  expect(messages - filled.messages).toBeLessThan(20);
});

test('outputs that overflow are an error, and not a class', async () => {
  const graph = await cluster.load({ vertices: [{ id: 'ann', features: [3e38, 3e38, 3e38] }] });
  const { tensors } = randomModel([3, 2]);
  tensors.get('convs.0.lin_r.weight').values.fill(1);
  const predicted = graph.predict({ model: writeTensors({ tensors, metadata: {} }) });
  await expect(predicted.rows()).rejects.toThrow('the outputs of the model overflow');
});

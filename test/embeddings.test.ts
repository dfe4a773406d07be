/** Embeddings from a given model: in one pass, and in a view that follows events. */
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { writeTensors } from '../steps/embeddings/safetensors.ts';
import { useCluster } from './support/cluster.ts';
import { AGGREGATORS, distance, naiveOf, noise, randomModel } from './support/naive-gnn.ts';
import { eventually } from './support/processes.ts';
import { passing } from './support/programs.mjs';
import { forAll, many, weighted } from './support/property.ts';
import { follow } from './support/watcher.ts';

const cluster = useCluster(3);
let graphCount = 0;

/** Edges join near ids on a ring. So removals find an edge, and a change does not reach every vertex at once. */
const VERTEX_COUNT = 14;
const anyId = fc.nat(VERTEX_COUNT - 1);
const anyPair = fc.tuple(anyId, fc.nat(2)).map(([src, stride]) => ({ src, dst: (src + stride) % VERTEX_COUNT }));
const anyVector = (length) => fc.nat().map((seed) => noise(seed, length));
const anyEvent = weighted(
  [10, fc.tuple(anyPair, anyVector(2)).map(([pair, x]) => ({ ...pair, x }))],
  [4, fc.record({ op: fc.constant('vertex'), id: anyId, features: fc.option(anyVector(3)) })],
  [5, anyPair.map((pair) => ({ op: 'remove-edge', ...pair }))],
  [2, fc.record({ op: fc.constant('remove-vertex'), id: anyId })],
);
const FIRST = [
  { op: 'vertex', id: 'z', start: 0, features: [0, 0, 0] },
  { src: 'a', dst: 'b', start: 0, x: [1, 1] },
];
const BATCH_SIZES = [50, 2, 40, 8, 50];

/** Two events share each tick. */
function timed(event, position) {
  const field = event.op?.startsWith('remove') ? 'time' : 'start';
  return { ...event, [field]: 1 + Math.floor(position / 2) };
}

const anyStream = many(anyEvent, 150).map((events) => events.map(timed));

const SETTINGS = [
  ['two layers, with edge features', { widths: [3, 5, 2], hasEdgeFeatures: true, parts: 5 }],
  ['three layers, undirected, in windows', { widths: [3, 4, 4, 2], undirected: true, windowEvents: 1000, parts: 2 }],
  ["one layer, with a plugin's messages", { widths: [3, 4], plugin: passing.gated, parts: 2 }],
];
const DEMANDS = {
  cases: 1,
  inMost: ['a batch that changes some vectors and leaves others', 'the removal of a vertex with a vector'],
};

function noteChanges(saw, batch, before, after) {
  const staying = [...before.keys()].filter((id) => after.has(id));
  const changed = staying.filter((id) => String(before.get(id)) !== String(after.get(id)));
  saw('a batch that changes some vectors and leaves others', changed.length > 0 && changed.length < staying.length - 3);
  const removed = batch.filter(({ op, id }) => op === 'remove-vertex' && before.has(String(id)));
  saw('the removal of a vertex with a vector', removed.length > 0);
}

describe.each(AGGREGATORS)('with %s, a whole pass and a view equal a naive pass after every batch', (aggregator) => {
  test.each(SETTINGS)('%s', (title, setting) =>
    forAll(anyStream, { ...DEMANDS, variant: aggregator + title }, async (events, saw) => {
      const { tide } = cluster;
      const { widths, hasEdgeFeatures, undirected, windowEvents, plugin, parts } = setting;
      const name = `live-${graphCount++}`;
      const model = randomModel(widths, { aggregator, edgeWidth: hasEdgeFeatures ? 2 : 0 });
      const options = { model: model.bytes, edgeFeatures: hasEdgeFeatures && 'x', passing: plugin && 'gated' };
      const graph = await tide.load(name, { edges: FIRST, undirected, parts });
      const view = await tide.createView(name, 'v', graph.current().embed({ ...options, windowEvents }));
      expect(view.maintenance).toBe('incremental');
      const watcher = follow(tide.watch(name, 'v'));

      const waiting = [...events];
      let before = new Map();
      for (const size of BATCH_SIZES) {
        if (waiting.length === 0) break;
        const batch = waiting.splice(0, size);
        await tide.ingest(name, batch);
        const expected = await naiveOf(graph.current(), model, setting);
        expect(distance(await graph.view('v').rows(), expected)).toBeLessThan(1e-4);
        noteChanges(saw, batch, before, expected);
        before = expected;
      }

      const past = graph.at(40);
      expect(distance(await past.embed(options).rows(), await naiveOf(past, model, setting))).toBeLessThan(1e-4);
      // Nothing has drifted: a view that is filled now has the same bits.
      await tide.createView(name, 'again', graph.current().embed(options));
      await watcher.reaches(await graph.view('again').rows());
      await tide.drop(name);
    }),
  );
});

test('a window closes by count, by time or by a pause, and a query flushes it', async () => {
  const { tide } = cluster;
  const graph = await tide.load('windows', { edges: FIRST });
  await tide.putModel('small', randomModel([3, 2]).bytes);
  const windows = {
    count: { windowEvents: 3, windowTime: '1h' },
    pause: { session: '50ms', windowTime: '1h' },
    time: { windowTime: '50ms' },
  };
  for (const [name, window] of Object.entries(windows)) {
    await tide.createView('windows', name, graph.current().embed({ model: 'small', ...window }));
  }
  const behindAfter = async (dst, expected) => {
    await tide.ingest('windows', [{ src: 'z', dst, start: 1 }]);
    await eventually(async () => expect((await tide.views('windows')).map(({ behind }) => behind)).toEqual(expected));
  };
  for (const [dst, behind] of [
    ['p', 1],
    ['q', 2],
    ['r', 0],
    ['s', 1],
  ]) {
    await behindAfter(dst, [behind, 0, 0]);
  }
  expect(await graph.view('count').where("id = 's'").count().rows()).toEqual([{ count: 1 }]);
});

test('nearest lists the other vertices by their cosine', async () => {
  const vertices = Object.entries({ a: [1, 0], b: [2, 0], c: [1, 1], d: [-1, 0], e: [0, 0], f: null }).map(
    ([id, embedding]) => ({ id, embedding }),
  );
  const graph = await cluster.load({ vertices });
  expect(await graph.nearest('a', { k: 3 }).rows()).toEqual([
    { id: 'b', similarity: 1 },
    { id: 'c', similarity: expect.closeTo(Math.SQRT1_2) },
    { id: 'e', similarity: 0 },
  ]);
  await expect(graph.nearest('f').rows()).rejects.toThrow('no vertex "f" with a vector');
});

test('bad features and bad models are named', async () => {
  const model = randomModel([3, 4, 2]);
  const refusal = async (features, bytes) =>
    (await cluster.load({ vertices: [{ id: 'ann', features }] }))
      .embed({ model: bytes })
      .rows()
      .catch(({ message }) => message);
  const changed = (name, shape, fill = 0) =>
    writeTensors({
      ...model,
      tensors: new Map([
        ...model.tensors,
        [name, { shape, values: new Float32Array(shape.reduce((a, b) => a * b)).fill(fill) }],
      ]),
    });
  expect(await refusal([1, 2], model.bytes)).toMatch('"ann" has features of shape [2], but the model takes [3]');
  expect(await refusal([1, Infinity, 2], model.bytes)).toMatch('feature 2 of the vertex "ann"');
  expect(await refusal([1, 2, 3], model.bytes.subarray(0, -4))).toMatch(
    /"convs.1.lin_r.weight" has the shape \[2, 4\], which takes 32 bytes.* 28/,
  );
  expect(await refusal([1, 2, 3], model.bytes.subarray(3))).toMatch('no safetensors file');
  expect(await refusal([1, 2, 3], changed('convs.1.lin_l.weight', [2, 5]))).toMatch(
    /"convs.1.lin_l.weight" has the shape \[2, 5\].*\[2, 4\]/,
  );
  expect(await refusal([1, 2, 3], changed('convs.0.lin_l.bias', [4], Number.NaN))).toMatch('not finite');
  expect(await refusal([1, 2, 3], changed('norms.0.weight', [4]))).toMatch('"norms.0.weight" is no part');
  expect(await refusal([1, 2, 3], 'nothing')).toMatch('no model "nothing"');
});

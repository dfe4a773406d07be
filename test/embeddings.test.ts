import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { listColumn, numbers } from '../columns/column.ts';
import { jsonRows } from '../columns/json-rows.ts';
import { sparseTimes, times, transposed, transposeTimes } from '../columns/matrix.ts';
import { readTensors, writeTensors } from '../steps/embeddings/safetensors.ts';
import { anyPlacement, check, useCluster } from './support/cluster.ts';
import { dataPath, hasData } from './support/files.ts';
import { apply, distance, naiveEmbeddings, noise, randomModel } from './support/naive-gnn.ts';
import { eventually } from './support/processes.ts';
import { passing } from './support/programs.mjs';
import { follow } from './support/watcher.ts';

const cluster = useCluster(3);
const AGGREGATORS = ['mean', 'sum', 'max', 'attention', 'concat'];
const upTo = (count) => [...Array(count).keys()];
let graphCount = 0;

test('the kernels equal plain loops', () =>
  check(
    fc.property(fc.nat(600), fc.integer({ min: 1, max: 20 }), fc.integer({ min: 1, max: 40 }), (rows, inner, width) => {
      const [a, b] = [
        [rows, inner],
        [inner, width],
      ].map(([rows, width], seed) => ({ rows, width, values: new Float32Array(noise(seed, rows * width)) }));
      const lists = {
        offsets: Int32Array.from(upTo(rows + 1), (row) => row * inner),
        items: Int32Array.from(a.values, (_, at) => at % inner),
        factors: a.values,
      };
      const expected = upTo(rows * width).map((at) =>
        upTo(inner).reduce(
          (total, k) => total + a.values[Math.floor(at / width) * inner + k] * b.values[k * width + (at % width)],
          0,
        ),
      );
      for (const { values } of [times(a, b), transposeTimes(transposed(a), b), sparseTimes(lists, b)])
        expect(
          values.length === expected.length && expected.every((value, at) => Math.abs(value - values[at]) < 1e-5),
        ).toBe(true);
    }),
  ));

test('vectors are written as JSON that reads back the same', () =>
  check(
    fc.property(
      fc.array(
        fc.oneof(
          fc.integer().map((digits) => digits / 1e7),
          fc.integer({ min: -300, max: 300 }),
          fc.double({ noNaN: true, noDefaultInfinity: true }),
        ),
      ),
      (vector) => {
        const columns = new Map([
          ['v', listColumn(Int32Array.of(0, vector.length), numbers(Float64Array.from(vector)))],
        ]);
        expect(JSON.parse(jsonRows({ rowCount: 1, columns })[0]).v).toEqual(vector.map((value) => value + 0));
      },
    ),
    500,
  ));

const anyId = fc.constantFrom('a', 'b', 'c', 'd', 'e', '6');
const anyEvent = fc.oneof(
  { weight: 5, arbitrary: fc.record({ src: anyId, dst: anyId, x: fc.nat(3).map((seed) => noise(seed, 2)) }) },
  {
    weight: 3,
    arbitrary: fc.record({
      op: fc.constant('vertex'),
      id: anyId,
      features: fc.option(fc.nat().map((seed) => noise(seed, 3))),
    }),
  },
  { weight: 2, arbitrary: fc.record({ op: fc.constant('remove-edge'), src: anyId, dst: anyId }) },
  { weight: 1, arbitrary: fc.record({ op: fc.constant('remove-vertex'), id: anyId }) },
);
const FIRST = [
  { op: 'vertex', id: 'z', start: 0, features: [0, 0, 0] },
  { src: 'a', dst: 'b', start: 0, x: [1, 1] },
];
const timed = (events) =>
  events.map((event, at) => ({ ...event, [event.op?.startsWith('remove') ? 'time' : 'start']: at + 1 }));

async function naiveOf(graph, model, { undirected, plugin, hasEdgeFeatures } = {}) {
  const [vertices, stored] = [await graph.vertices().rows(), await graph.edges().rows()];
  const edges = stored.map(({ x, ...edge }) => ({ ...edge, x: hasEdgeFeatures ? x : undefined }));
  const back = edges
    .filter(({ src, dst }) => undirected && src !== dst)
    .map((edge) => ({ ...edge, src: edge.dst, dst: edge.src }));
  return naiveEmbeddings(
    model,
    new Map(vertices.map(({ id, features }) => [id, features ?? [0, 0, 0]])),
    [...edges, ...back],
    plugin,
  );
}

test.each(AGGREGATORS)('with %s, a whole pass and a view equal a naive pass after every batch', (aggregator) =>
  check(
    fc.asyncProperty(
      fc.array(anyEvent, { minLength: 10, maxLength: 30 }),
      anyPlacement,
      fc.record({
        undirected: fc.boolean(),
        hasEdgeFeatures: fc.boolean(),
        plugin: fc.constantFrom(undefined, undefined, passing.gated),
      }),
      fc.constantFrom([3, 4], [3, 5, 2], [3, 4, 4, 2]),
      fc.constantFrom({}, { windowEvents: 1000 }),
      async (events, placement, setting, widths, window) => {
        const [{ tide }, name] = [cluster, `live-${graphCount++}`];
        const model = randomModel(widths, { aggregator, edgeWidth: setting.hasEdgeFeatures ? 2 : 0 });
        const graph = await tide.load(name, { edges: FIRST, undirected: setting.undirected, ...placement });
        const options = {
          model: model.bytes,
          edgeFeatures: setting.hasEdgeFeatures ? 'x' : undefined,
          passing: setting.plugin && 'gated',
        };
        expect((await tide.createView(name, 'v', graph.current().embed({ ...options, ...window }))).maintenance).toBe(
          'incremental',
        );
        const watcher = follow(tide.watch(name, 'v'));
        for (let at = 0; at < events.length; at += 6) {
          await tide.ingest(name, timed(events).slice(at, at + 6));
          expect(distance(await graph.view('v').rows(), await naiveOf(graph.current(), model, setting))).toBeLessThan(
            1e-4,
          );
        }
        expect(
          distance(await graph.at(7).embed(options).rows(), await naiveOf(graph.at(7), model, setting)),
        ).toBeLessThan(1e-4);
        // Nothing has drifted: a view that is filled now has the same bits.
        await tide.createView(name, 'again', graph.current().embed(options));
        await watcher.reaches(await graph.view('again').rows());
        await tide.drop(name);
      },
    ),
    6,
  ),
);

test('a window closes by count, by time or by a pause, and a query flushes it', async () => {
  const { tide } = cluster;
  const graph = await tide.load('windows', { edges: FIRST });
  await tide.putModel('small', randomModel([3, 2]).bytes);
  const windows = {
    count: { windowEvents: 3, windowTime: '1h' },
    pause: { session: '50ms', windowTime: '1h' },
    time: { windowTime: '50ms' },
  };
  for (const [name, window] of Object.entries(windows))
    await tide.createView('windows', name, graph.current().embed({ model: 'small', ...window }));
  const behindAfter = async (dst, expected) => {
    await tide.ingest('windows', [{ src: 'z', dst, start: 1 }]);
    await eventually(async () => expect((await tide.views('windows')).map(({ behind }) => behind)).toEqual(expected));
  };
  for (const [dst, behind] of [
    ['p', 1],
    ['q', 2],
    ['r', 0],
    ['s', 1],
  ])
    await behindAfter(dst, [behind, 0, 0]);
  expect(await graph.view('count').where("id = 's'").count().rows()).toEqual([{ count: 1 }]);
});

describe('training', () => {
  const vertices = upTo(12).map((id) => ({
    id: String(id),
    features: noise(id, 3),
    kind: `k${id % 3}`,
    size: id * 1.5,
  }));
  const edges = upTo(30).map((at) => ({
    src: String((at * at) % 11),
    dst: String((at * 5) % 12),
    sign: at % 2 === 0,
    heat: ((at * at) % 11) / 3 + ((at * 5) % 12) / 7,
  }));
  const trained = async (graph, options) => {
    const rows = await graph
      .train({ layers: [4], neighbors: 2, trainWhere: 'true', save: 'trained', ...options })
      .rows();
    return { rows, ...readTensors(await cluster.tide.getModel('trained')) };
  };
  const surprise = (scores, right) =>
    Math.log(scores.reduce((total, score) => total + Math.exp(score), 0)) - scores[right];
  const mean = (values) => values.reduce((a, b) => a + b) / values.length;

  function lossOf(model, label) {
    const learnt = model.tensors.get('inputs.weight');
    const inputs = vertices.map(({ id, features }) => [
      id,
      learnt ? [...learnt.values.slice(3 * id, 3 * id + 3)] : features,
    ]);
    const outputs = naiveEmbeddings(model, new Map(inputs), edges);
    if (label === 'kind') return mean(vertices.map(({ id }) => surprise(outputs.get(id), id % 3)));
    if (label === 'size') return mean(vertices.map(({ id, size }) => (outputs.get(id)[0] - size) ** 2));
    const scores = ({ src, dst }) =>
      apply(model.tensors.get('edge_head.weight'), [...outputs.get(src), ...outputs.get(dst)]).map(
        (score, at) => score + model.tensors.get('edge_head.bias').values[at],
      );
    return mean(
      edges.map((edge) =>
        label === 'sign' ? surprise(scores(edge), Number(edge.sign)) : (scores(edge)[0] - edge.heat) ** 2,
      ),
    );
  }

  test.each([
    ...AGGREGATORS.map((aggregator) => [aggregator, 'kind', true]),
    ['mean', 'sign', true],
    ['attention', 'kind', false],
    ['max', 'kind', false],
  ])('gradients with %s for %s, features %s, equal finite differences', async (aggregator, label, hasFeatures) => {
    const graph = await cluster.load({
      edges,
      vertices: vertices.map(({ features, ...rest }) => (hasFeatures ? { ...rest, features } : rest)),
    });
    const options = { aggregator, label, dimensions: 3, optimizer: 'sgd', learningRate: 1 };
    const [before, after] = [
      await trained(graph, { ...options, epochs: 0 }),
      await trained(graph, { ...options, epochs: 1 }),
    ];
    expect(after.rows[0].loss).toBeCloseTo(lossOf(after, label), 4);
    for (const [name, { shape, values }] of before.tensors) {
      const slopes = [...values].map((_, at) => {
        const nudged = (step) =>
          lossOf(
            {
              ...before,
              tensors: new Map([
                ...before.tensors,
                [name, { shape, values: Float64Array.from(values, (value, cell) => value + step * (cell === at)) }],
              ]),
            },
            label,
          );
        return (nudged(1e-7) - nudged(-1e-7)) / 2e-7;
      });
      expect(
        Array.from(values, (value, at) => value - after.tensors.get(name).values[at]),
        name,
      ).toEqual(slopes.map((slope) => expect.closeTo(slope, 4)));
    }
  });

  test.each([
    ['size', 'adam'],
    ['heat', 'adamax'],
  ])('a regression of %s by %s is saved in the units of its labels', async (label, optimizer) => {
    const graph = await cluster.load({ edges, vertices });
    const model = await trained(graph, { label, optimizer, layers: [16], epochs: 60, learningRate: 0.05 });
    const { loss, trainScore, testScore } = model.rows.at(-1);
    expect([loss, trainScore > 0.4, testScore]).toEqual([expect.closeTo(lossOf(model, label), 3), true, null]);
    const predicted = graph.predict({ model: 'trained' });
    expect(
      await (label === 'size' ? predicted : predicted.edges())
        .aggregate({ values: `avg((prediction - ${label}) * (prediction - ${label})) as loss` })
        .rows(),
    ).toEqual([{ loss: expect.closeTo(loss, 3) }]);
  });

  test('new labels start training, and the view of embeddings changes over while events go on', async () => {
    const { tide } = cluster;
    const graph = await tide.load('learning', {
      edges,
      vertices: vertices.map((vertex) => ({ ...vertex, kind: vertex.id < 6 ? vertex.kind : null })),
    });
    await tide.createView(
      'learning',
      'trainer',
      graph.train({ label: 'kind', layers: [4], epochs: 5, afterLabels: 3, save: 'live' }),
    );
    await tide.createView('learning', 'v', graph.embed({ model: 'live' }).select('id', 'embedding'));
    const [watcher, first] = [follow(tide.watch('learning', 'v')), await tide.getModel('live')];
    for (const { id, kind } of vertices.slice(6, 9)) {
      await graph.view('trainer').rows();
      expect(await tide.getModel('live')).toEqual(first);
      await tide.ingest('learning', [
        { op: 'vertex', id, kind },
        { src: id, dst: '0' },
      ]);
    }
    for (const src of upTo(5)) await tide.ingest('learning', [{ src, dst: 'new' }]);
    await graph.view('trainer').rows();
    const second = await tide.getModel('live');
    expect(second).not.toEqual(first);
    await expect(tide.putModel('live', randomModel([5, 2]).bytes)).rejects.toThrow(/keeps its model.*\[5\].*\[3\]/);
    await expect(tide.dropModel('live')).rejects.toThrow('these views use');
    const rows = await graph.view('v').rows();
    expect(distance(rows, await naiveOf(graph, readTensors(second)))).toBeLessThan(1e-4);
    await watcher.reaches(rows);
  });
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

describe.skipIf(!hasData)('on cora', () => {
  const cora = () =>
    cluster.load({
      edges: dataPath('cora/cora.cites'),
      columns: 'dst,src',
      vertices: dataPath('cora/cora.content.gz'),
      vertexColumns: 'id,features[],label',
      undirected: true,
      parts: 2,
    });

  test('a model tells the classes of papers', async () => {
    const [graph, fifth] = [await cora(), 'cast(id as number) * 7919 % 1009 % 5'];
    const { testScore } = (
      await graph
        .train({ label: 'label', epochs: 40, trainWhere: `${fifth} < 3`, testWhere: `${fifth} = 4`, save: 'cora' })
        .rows()
    ).at(-1);
    expect(testScore).toBeGreaterThanOrEqual(0.84);
    expect(
      await graph
        .predict({ model: 'cora' })
        .where(`${fifth} = 4`)
        .aggregate({ values: 'avg(cast(prediction = label as number)) as right' })
        .rows(),
    ).toEqual([{ right: expect.closeTo(testScore, 2) }]);
  });

  test('a model foretells citations that it has not seen', async () => {
    const rows = await (await cora()).train({ task: 'link', epochs: 50 }).rows();
    expect(rows.at(-1).testScore).toBeGreaterThanOrEqual(0.85);
  });
});

/** The step `train`: its gradients, what it saves, and what it learns on real data. */
import { describe, expect, test } from 'vitest';
import { readTensors } from '../steps/embeddings/safetensors.ts';
import { useCluster } from './support/cluster.ts';
import { dataPath, hasData } from './support/files.ts';
import { AGGREGATORS, apply, distance, naiveEmbeddings, naiveOf, noise, randomModel } from './support/naive-gnn.ts';
import { follow } from './support/watcher.ts';

const cluster = useCluster(3);
const upTo = (count) => [...Array(count).keys()];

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
  const rows = await graph.train({ layers: [4], neighbors: 2, trainWhere: 'true', save: 'trained', ...options }).rows();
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
  const before = await trained(graph, { ...options, epochs: 0 });
  const after = await trained(graph, { ...options, epochs: 1 });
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
  expect(loss).toBeCloseTo(lossOf(model, label), 3);
  expect(trainScore).toBeGreaterThan(0.4);
  expect(testScore).toBeNull();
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
  const watcher = follow(tide.watch('learning', 'v'));
  const first = await tide.getModel('live');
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
    const graph = await cora();
    const fifth = 'cast(id as number) * 7919 % 1009 % 5';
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

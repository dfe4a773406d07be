/** `train` in a view: when it trains again, and from which weights. */
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../dist/index.js';
import { readTensors } from '../steps/embeddings/safetensors.ts';
import { useCluster } from './support/cluster.ts';
import { noise, randomModel } from './support/naive-gnn.ts';
import { testBed } from './support/processes.ts';

const cluster = useCluster(3);
const upTo = (count) => [...Array(count).keys()];

const person = (id, more) => ({ op: 'vertex', id, features: noise(id, 3), kind: `k${id % 3}`, size: id, ...more });
const EDGES = upTo(30).map((at) => ({ src: (at * at) % 11, dst: (at * 5) % 12, sign: `s${at % 3}` }));
const TRAINING = { label: 'kind', layers: [4], afterLabels: 2 };

/** Makes a graph, a model and a view that trains it, which all have the given name. */
async function createTrainer(tide, name, options, vertexOf = person) {
  const graph = await tide.create(name, { parts: 4 });
  await tide.ingest(name, [...upTo(12).map((id) => vertexOf(id)), ...EDGES]);
  await tide.createView(name, name, graph.train({ ...TRAINING, save: name, ...options }));
  return graph;
}

/** Sends events, and returns the view's rows and its model after them. */
async function after(tide, name, events = []) {
  if (events.length > 0) await tide.ingest(name, events);
  const rows = await tide.graph(name).view(name).rows();
  return { rows, ...readTensors(await tide.getModel(name)) };
}

const rowOf = ({ tensors }, name, row) => {
  const { shape, values } = tensors.get(name);
  const width = shape[1] ?? 1;
  return [...values.subarray(row * width, (row + 1) * width)];
};

const expectClose = (actual, expected) => expect([...actual]).toEqual([...expected].map((x) => expect.closeTo(x, 4)));

test('two trainings in a view give what one of twice the epochs gives', async () => {
  const { tide } = cluster;
  const options = { optimizer: 'sgd', learningRate: 0.3, epochs: 5 };
  const graph = await createTrainer(tide, 'twice', options);
  // These rows say nothing new, so both trainings see the same graph.
  const second = await after(tide, 'twice', [person(0), person(1)]);

  const whole = await graph.train({ ...TRAINING, ...options, epochs: 10, save: 'once' }).rows();
  const losses = (rows) => rows.map(({ loss }) => loss);
  expect(whole[9].loss).toBeLessThan(whole[4].loss - 0.01);
  expectClose(losses(second.rows), losses(whole.slice(5)));
  for (const [name, { values }] of readTensors(await tide.getModel('once')).tensors) {
    expectClose(second.tensors.get(name).values, values);
  }
});

// With no epochs, a training saves the very weights that it begins with.

test.each([
  ['vertices', 'kind', 'convs.1.lin_r.weight', [person(20, { kind: 'a' }), person(21, { kind: 'a' })]],
  ['edges', 'sign', 'edge_head.weight', upTo(2).map((dst) => ({ src: 1, dst, sign: 'a' }))],
])('the classes of %s keep their weights when a new class sorts before them', async (name, label, tensor, events) => {
  const { tide } = cluster;
  const graph = await createTrainer(tide, name, { label, epochs: 0 });
  await graph.train({ ...TRAINING, label, epochs: 5, seed: 7, save: name }).rows();
  const before = await after(tide, name);
  const now = await after(tide, name, events);

  expect(JSON.parse(now.metadata.classes)).toEqual(['a', ...JSON.parse(before.metadata.classes)]);
  expect(now.tensors.get('convs.0.lin_l.weight')).toEqual(before.tensors.get('convs.0.lin_l.weight'));
  for (const row of upTo(3)) expect(rowOf(now, tensor, row + 1)).toEqual(rowOf(before, tensor, row));
  expect(rowOf(now, tensor, 0)).not.toEqual(rowOf(before, tensor, 0));
});

test('a regression begins with the amounts that the live model gives, although the labels have another scale', async () => {
  const { tide } = cluster;
  await createTrainer(tide, 'amounts', { label: 'size', task: 'regression', trainWhere: 'true', epochs: 0 });
  const own = randomModel([3, 4, 1]);
  await tide.putModel('amounts', own.bytes);
  const now = await after(tide, 'amounts', [person(20, { size: 90 }), person(21, { size: 70 })]);
  expect(now.metadata.task).toBe('regression');
  for (const [name, { values }] of own.tensors) expectClose(now.tensors.get(name).values, values);
});

test('vertices keep their learnt inputs, and a new vertex gets one', async () => {
  const { tide } = cluster;
  const bare = (id) => person(id, { features: undefined });
  const graph = await createTrainer(tide, 'learnt', { dimensions: 3, epochs: 0 }, bare);
  await graph.train({ ...TRAINING, dimensions: 3, epochs: 5, save: 'learnt' }).rows();
  const before = await after(tide, 'learnt');
  const now = await after(tide, 'learnt', [bare(-1), bare(50)]);

  const inputsOf = (model) =>
    new Map(JSON.parse(model.metadata.ids).map((id, row) => [id, rowOf(model, 'inputs.weight', row)]));
  expect(inputsOf(now).size).toBe(14);
  for (const [id, vector] of inputsOf(before)) expect(inputsOf(now).get(id)).toEqual(vector);
  expect(inputsOf(now).get('50')).not.toEqual([0, 0, 0]);
});

test('a live model that does not fit, or has been dropped, gives way to random weights', async () => {
  const { tide } = cluster;
  await createTrainer(tide, 'misfit', { epochs: 2 });
  const first = await after(tide, 'misfit');
  const sameLabels = [person(0), person(1)];
  for (const [model, reason] of [
    [randomModel([3, 5, 3]), 'it has the hidden widths [5], and training needs the hidden widths [4]'],
    [randomModel([2, 4, 3]), 'it has 2 features, and training needs 3 features'],
    [randomModel([3, 4, 3], { aggregator: 'max' }), 'it has the aggregator max'],
    [randomModel([3, 4, 3], { edgeWidth: 2 }), 'it has features of edges'],
  ]) {
    await tide.putModel('misfit', model.bytes);
    expect(await after(tide, 'misfit', sameLabels)).toEqual(first);
    expect((await tide.views('misfit'))[0].message).toContain(reason);
  }
  await tide.dropModel('misfit');
  expect(await after(tide, 'misfit', sameLabels)).toEqual(first);
});

test('a restart starts no training, keeps the count of labels, and leaves the live model to go on from', async () => {
  const bed = testBed(onTestFinished);
  const serve = async (workers) => {
    const service = await bed.serve('serve', ['--host', '127.0.0.1', '--workers', workers]);
    return { service, tide: bed.closing(await connect({ servers: service.url })) };
  };
  const first = await serve(2);
  await createTrainer(first.tide, 'kept', { epochs: 20, learningRate: 0.02, trainWhere: 'true' });
  const fromRandom = await after(first.tide, 'kept');
  const trained = await after(first.tide, 'kept', [person(0), person(1)]);
  expect(trained.rows[0].loss).toBeLessThan(fromRandom.rows[0].loss - 0.1);
  expect(await after(first.tide, 'kept', [person(2)])).toEqual(trained);
  await first.tide.close();
  await first.service.stop('SIGTERM');

  const { tide } = await serve(3);
  expect(await after(tide, 'kept')).toEqual(trained);
  expect(await after(tide, 'kept', [{ src: 20, dst: 21 }])).toEqual(trained);
  // With the label from before the restart, this one makes two.
  const again = await after(tide, 'kept', [person(3)]);
  expect(again.tensors).not.toEqual(trained.tensors);
  expect(again.rows[0].loss).toBeLessThan(trained.rows[10].loss);
});

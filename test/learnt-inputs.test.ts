/** Learnt input vectors are spread over the shards when a model is saved and when it is used. */
import { expect, test } from 'vitest';
import { runForNode } from '../actors/jobs/inline-models.ts';
import { ModelPieces } from '../actors/jobs/model-pieces.ts';
import { buildColumn } from '../columns/column.ts';
import { zeros } from '../columns/matrix.ts';
import { fetchLearntInputs, shareOfModel } from '../steps/embeddings/learnt-inputs.ts';
import { modelBytes, parseModel } from '../steps/embeddings/model.ts';
import { modelFileOf } from '../steps/embeddings/training/model-file.ts';
import { useCluster } from './support/cluster.ts';
import { randomModel } from './support/naive-gnn.ts';
import { runShards } from './support/shards.ts';

const cluster = useCluster(3);
const upTo = (count) => [...Array(count).keys()];
const idColumn = (ids) => buildColumn('id', ids.length, (at) => ids[at]);

const WIDTH = 3;
const WEIGHTS = parseModel(randomModel([WIDTH, 4, 2]).bytes);
const IDS = upTo(400).map((number) => `v${1000 + number}`);
const vectorOf = (id) => upTo(WIDTH).map((cell) => (Number(id.slice(1)) - 1200) / 64 + cell);
const inputsOf = (ids) => ({ rows: ids.length, width: WIDTH, values: Float32Array.from(ids.flatMap(vectorOf)) });
const fileOf = (ids) => modelBytes({ ...WEIGHTS, ids, inputs: inputsOf(ids) });
const FILE = fileOf(IDS);
const dealt = (ids, shard) => ids.filter((_, at) => at % shard.count === shard.index).reverse();
const shareFor = (shard) => parseModel(shareOfModel(FILE, { shardIndexes: [shard.index], shardCount: shard.count }));

test.each([400, 2])('4 shards each save a piece of %i vectors, and those make the whole file', (count) => {
  const ids = IDS.slice(0, count);
  const { results } = runShards(4, (shard) => {
    const own = dealt(ids, shard);
    const task = { examples: { topology: { cut: { shard } } } };
    return modelFileOf({ model: WEIGHTS, inputs: inputsOf(own) }, task, idColumn(own));
  });
  for (const { bytes } of results) expect(parseModel(bytes).ids.length).toBeLessThanOrEqual(Math.ceil(count / 3));

  const pieces = new ModelPieces(4);
  for (const shard of [2, 0, 3]) expect(pieces.add(shard, results[shard].bytes)).toBeUndefined();
  expect(pieces.isWaiting).toBe(true);
  expect(pieces.add(1, results[1].bytes)).toEqual(fileOf(ids));
  expect(pieces.isWaiting).toBe(false);
});

test('each shard holds a share of the vectors, and finds those of its vertices', () => {
  const wanted = [...IDS.slice(100), 'v7', 'v8'];
  const { results } = runShards(4, function* (shard) {
    const own = dealt(wanted, shard);
    const inputs = zeros(own.length, WIDTH);
    const model = shareFor(shard);
    yield* fetchLearntInputs(shard, model, idColumn(own), inputs);
    return { own, inputs, model };
  });
  for (const { own, inputs, model } of results) {
    expect([...inputs.values]).toEqual(own.flatMap((id) => (IDS.includes(id) ? vectorOf(id) : [0, 0, 0])));
    expect(model.ids.length).toBeLessThan(IDS.length / 3);
  }
  const withFirstShare = (shard) =>
    fetchLearntInputs(shard, shareFor({ index: 0, count: 2 }), idColumn(IDS), zeros(IDS.length, WIDTH));
  expect(() => runShards(2, withFirstShare)).toThrow("another shard's share");
});

test("a worker is sent the shares of its shards in place of a query's model", () => {
  const steps = [{ op: 'rolling', steps: [{ op: 'embed', model: FILE }] }];
  const run = { nodes: ['a', 'b', 'a'], task: { steps } };
  const idsFor = (node) => parseModel(runForNode(run, node).task.steps[0].steps[0].model).ids;
  expect(idsFor('b')).toEqual(shareFor({ index: 1, count: 3 }).ids);
  expect([...idsFor('a'), ...idsFor('b')].sort()).toEqual(IDS);
});

test('queries and views on three workers give what one worker does with the whole model', async () => {
  const { tide } = cluster;
  const ids = [...IDS.slice(0, 40), 'v7'];
  const edges = ids.map((src, at) => ({ src, dst: ids[(at * 7 + 3) % ids.length] }));
  const alone = await cluster.load({ edges, parts: 1 });
  const expected = await alone.embed({ model: FILE }).sort('id').rows();
  expect(new Set(expected.map(({ embedding }) => String(embedding))).size).toBeGreaterThan(30);
  const close = expected.map(({ id, embedding }) => ({ id, embedding: embedding.map((x) => expect.closeTo(x, 4)) }));

  const graph = await tide.create('spread', { parts: 6, partition: 'hash' });
  await tide.ingest('spread', edges.slice(0, 20));
  await tide.putModel('learnt', FILE);
  await tide.createView('spread', 'vectors', graph.embed({ model: 'learnt' }));
  await tide.ingest('spread', edges.slice(20));
  expect(await graph.view('vectors').sort('id').rows()).toMatchObject(close);
  for (const model of [FILE, 'learnt']) {
    expect(await graph.reverse().reverse().embed({ model }).sort('id').rows()).toMatchObject(close);
  }

  const training = { task: 'link', dimensions: WIDTH, layers: [2], epochs: 0 };
  await alone.train({ ...training, save: 'ofOne' }).rows();
  await graph.train({ ...training, save: 'ofThree' }).rows();
  expect(parseModel(await tide.getModel('ofThree')).ids).toHaveLength(ids.length);
  expect(await tide.getModel('ofThree')).toEqual(await tide.getModel('ofOne'));
});

/** Views of every kind, over long streams and through crashes. */
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { hashPair } from '../../columns/hash.ts';
import { connect, embedded } from '../../dist/index.js';
import { asBag } from '../support/cluster.ts';
import { dataPath, hasData } from '../support/files.ts';
import { distance, naiveEmbeddings, noise, randomModel } from '../support/naive-gnn.ts';
import { freePort, testBed } from '../support/processes.ts';
import { follow } from '../support/watcher.ts';

const BATCH = 5000;

test.skipIf(!hasData)(
  'views of many kinds over sx-mathoverflow, with workers and the coordinator killed, equal a run from scratch',
  async () => {
    const bed = testBed(onTestFinished);
    const flags = ['--nats', (await bed.nats('bus', await freePort())).url, '--lease', '10s'];
    const start = (name) =>
      name === 'home'
        ? bed.serve(name, [...flags, '--workers', 0, '--lease', '3s'])
        : bed.worker(name, [...flags, '--workers', 1]);
    const running = { home: await start('home'), a: await start('a'), b: await start('b') };
    const tide = bed.closing(await connect({ servers: flags[1], onNotice() {} }));
    const lines = gunzipSync(readFileSync(dataPath('sx-mathoverflow/sx-mathoverflow.txt.gz')))
      .toString()
      .trim()
      .split('\n');
    const edges = lines.map((line) => line.split(' ').map(Number)).map(([src, dst, time]) => ({ src, dst, time }));
    const vertices = [...new Set(edges.flatMap(({ src, dst }) => [src, dst]))].map((id) => ({
      id,
      team: id % 5,
      features: noise(id, 4),
    }));
    await tide.putModel('sage', randomModel([4, 8, 4]).bytes);
    const chainsOn = (graph) => ({
      pattern: graph.recent('7 days').match('(a)-[e]->(b)-[f]->(a)', { distinct: true }).where('e.start < f.start'),
      zoom: graph
        .azoom({ by: 'team', edges: 'count(*) as n' })
        .edges()
        .aggregate({ by: ['src', 'dst'], values: ['count(*) as states', 'max(n) as most'] }),
      // The file goes back in time by years, so the horizon covers all of it.
      summary: graph
        .summarize({ supernodes: 8, step: '3 months', window: 2, starts: 1, closed: true, horizon: 30 })
        .edges(),
      vectors: graph.recent('30 days').flatten().embed({ model: 'sage' }).select('id', 'embedding'),
      merged: graph.mergeEdges({ values: 'count(*) as n' }).edges().where('n > 3'),
      sample: graph.sample('edge', { fraction: 0.01, seed: 1 }).edges(),
      windows: graph.rolling('1 month').degrees().aggregate({ values: 'max(degree) as most' }),
      // Every hundredth edge stays, so that this one is incremental.
      lasting: graph.current().embed({ model: 'sage' }).select('id', 'embedding'),
    });
    const events = edges.map(({ time, ...ends }, at) => (at % 100 ? { ...ends, time } : { ...ends, start: time }));
    const live = await tide.load('live', { vertices, edges: events.slice(0, BATCH), parts: 4 });
    const names = Object.keys(chainsOn(live));
    for (const name of names) await tide.createView('live', name, chainsOn(live)[name]);
    const watched = ['pattern', 'summary', 'merged', 'sample', 'windows', 'lasting'];
    const watchers = watched.map((name) => [name, follow(tide.watch('live', name))]);
    const victims = new Map([
      [20, 'a'],
      [45, 'home'],
      [70, 'b'],
      [90, 'home'],
    ]);
    for (let batch = 1; batch * BATCH < events.length; batch++) {
      await tide.ingest('live', events.slice(batch * BATCH, (batch + 1) * BATCH));
      if (batch % 15 === 0) for (const name of names) await live.view(name).count().rows();
      if (!victims.has(batch)) continue;
      await running[victims.get(batch)].stop();
      running[victims.get(batch)] = await start(victims.get(batch));
    }

    const fresh = bed.closing(await embedded({ workers: 1, onNotice() {} }));
    await fresh.putModel('sage', await tide.getModel('sage'));
    const expected = chainsOn(await fresh.load('scratch', { vertices, edges: events }));
    for (const name of names) {
      const ours = await live.view(name).rows();
      const theirs = await expected[name].rows();
      expect(theirs.length, name).toBeGreaterThan(20);
      if (theirs[0].embedding) {
        expect(distance(ours, new Map(theirs.map(({ id, embedding }) => [id, embedding]))), name).toBeLessThan(1e-4);
      } else expect(asBag(ours), name).toEqual(asBag(theirs));
    }
    for (const [name, watcher] of watchers) await watcher.reaches(await live.view(name).rows());
  },
  900_000,
);

test('after a million additions, removals and new features, embeddings equal a naive pass', async () => {
  const tide = await embedded({ workers: 2, onNotice() {} });
  onTestFinished(() => tide.close());
  const model = randomModel([3, 8, 4]);
  const eventAt = (time) => {
    const [kind, src, dst] = [0, 1, 2].map((draw) => (hashPair(time, draw) >>> 0) % 200);
    if (kind < 40) return { op: 'vertex', id: src, start: time, features: noise(time, 3).map((value) => 100 * value) };
    return kind < 110
      ? { src, dst: (src + (dst % 9)) % 200, start: time }
      : { op: 'remove-edge', src, dst: (src + (dst % 9)) % 200, time };
  };
  const batch = (first) => Array.from({ length: 10_000 }, (_, at) => eventAt(first + at));
  const graph = await tide.load('g', { edges: batch(0) });
  await tide.createView('g', 'v', graph.current().embed({ model: model.bytes }));
  for (let first = 10_000; first <= 1e6; first += 10_000) {
    await tide.ingest('g', batch(first));
    await graph.view('v').count().rows();
  }
  const vertices = await graph.current().vertices().rows();
  const edges = await graph.current().edges().rows();
  expect(
    distance(
      await graph.view('v').rows(),
      naiveEmbeddings(model, new Map(vertices.map(({ id, features }) => [id, features])), edges),
    ),
  ).toBeLessThan(1e-4);
}, 900_000);

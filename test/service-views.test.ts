/** Views in a real service: by a plain client and the command line, and across crashes. */
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { connect, patterns } from '../dist/index.js';
import { cli, tidegraph } from './support/command.ts';
import { plainClient } from './support/plain-client.ts';
import { eventually, freePort, testBed } from './support/processes.ts';
import { follow } from './support/watcher.ts';

const edgesFrom = (first, count) =>
  Array.from({ length: count }, (_, at) => ({
    src: (first + at) % 31,
    dst: (((first + at) ** 2) >> 1) % 29,
    time: first + at,
  }));

async function* published(nc, subject) {
  const consumer = await nc.jetstream().consumers.get('TIDEGRAPH_CHANGES', { filterSubjects: subject });
  for await (const message of await consumer.consume()) yield message.json();
}

test('the subjects and the commands', async ({ onTestFinished }) => {
  const bed = testBed(onTestFinished);
  const service = await bed.serve('one', ['--workers', 2]);
  await service.ready();
  const client = bed.closing(await plainClient(service.url));
  const run = (...words) => tidegraph(words, { env: { TIDEGRAPH_NATS: service.url } });
  await client.ask('ingest', { graph: 'g', events: [{ src: 'a', dst: 'b', start: 1 }] });
  expect(
    await client.ask('view.create', { graph: 'g', name: 'now', steps: [{ op: 'current' }, { op: 'edges' }] }),
  ).toMatchObject({ rows: 1, version: 1 });
  expect((await run('view', 'create', 'g', 'mutual', 'match', '(a)-[]->(b)-[]->(a)', 'then', 'count')).stderr).toMatch(
    '1 row, incremental',
  );
  const watch = spawn(process.execPath, [cli, 'watch', 'g', 'now', '--nats', service.url]);
  bed.closing({ close: () => watch.kill() });
  let printed = '';
  watch.stdout.on('data', (text) => (printed += text));
  await eventually(() => expect(printed).toBe('change,version,src,dst\nadded,1,a,b\n'));
  await client.ask('ingest', {
    graph: 'g',
    events: [
      { src: 'b', dst: 'a', start: 2 },
      { op: 'remove-edge', src: 'a', dst: 'b', time: 3 },
    ],
  });
  expect((await published(client.nc, 'tidegraph.changes.g.now').next()).value).toEqual({
    version: 2,
    previous: 1,
    part: 0,
    removed: [{ src: 'a', dst: 'b' }],
    added: [{ src: 'b', dst: 'a' }],
  });
  await eventually(() => expect(printed).toMatch(/\nremoved,2,a,b\nadded,2,b,a\n$/));
  expect((await run('query', 'g', 'view', 'mutual')).stdout).toBe('count\n2\n');
  expect((await run('view', 'list')).stdout).toMatch(/^graph,name,state.*\ng,mutual,current,2,0,1,/);
  await client.ask('ingest', { graph: 'g', events: [{ src: 'c', dst: 'd', start: 4, note: 'new' }] });
  await eventually(() => expect(String(watch.stderr.read())).toMatch('gained a column'));
  await client.rows('g', [{ op: 'match', pattern: patterns.cycle(3) }]);
  expect((await client.ask('view.suggest', { graph: 'g' })).suggestions[0].steps[0].op).toBe('match');
  expect((await run('view', 'suggest', 'g')).stdout).toMatch(/^queries,savedMs/);
  for (const [step, message] of [
    [{ op: 'sql', query: 'select 1' }, 'never in the service'],
    [{ op: 'attach', table: '/etc/hosts' }, 'reads no files'],
  ]) {
    await expect(client.rows('g', [step])).rejects.toThrow(message);
  }
  await run('backup', join(bed.folder, 'backup'));
  expect((await run('view', 'drop', 'g', 'mutual')).code).toBe(0);
  await client.ask('graph.drop', { graph: 'g' });
  expect(await client.ask('view.list')).toEqual({ views: [] });
  await run('restore', join(bed.folder, 'backup'));
  expect(await client.rows('g', [{ op: 'view', name: 'mutual' }])).toEqual([{ count: 2 }]);
  await client.ask('view.drop', { graph: 'g', name: 'now' });
  expect((await client.reply('view.drop', { graph: 'g', name: 'now' })).error.code).toBe('not_found');
});

test('watchers get every change once while workers and the coordinator are killed', async ({ onTestFinished }) => {
  const bed = testBed(onTestFinished);
  const { url } = await bed.nats('bus', await freePort());
  const flags = ['--nats', url, '--lease', '1500ms'];
  let home = await bed.serve('home', [...flags, '--workers', 0]);
  const workers = await Promise.all(['w1', 'w2'].map((name) => bed.worker(name, [...flags, '--workers', 1])));
  const tide = bed.closing(await connect({ servers: url, onNotice() {} }));
  const graph = await tide.create('g', { parts: 6 });
  await tide.ingest('g', edgesFrom(0, 20));
  const chains = {
    cycles: graph.recent(150).match(patterns.cycle(3)),
    ranks: graph.recent(150).pagerank({ iterations: 3 }).select('id', 'rank').sort('rank desc'),
    // Other workers give the old windows other last digits than the watcher has.
    windows: graph.rolling(40).pagerank({ iterations: 3 }).select('id', 'rank'),
  };
  for (const [name, chain] of Object.entries(chains)) await tide.createView('g', name, chain);
  const watchers = Object.keys(chains).map((name) => [name, follow(tide.watch('g', name))]);
  let sent = 20;
  let isOver = false;
  const sending = (async () => {
    for (; !isOver; sent += 5) await sleep(20, await tide.ingest('g', edgesFrom(sent, 5)));
  })();
  async function flows() {
    const { version } = await tide.describe('g');
    await eventually(() => {
      for (const [name, { versions, failure }] of watchers) {
        expect(failure() ?? versions.at(-1) > version, name).toBe(true);
      }
    });
  }
  await flows();
  await workers[0].stop();
  await flows();
  await home.stop();
  home = await bed.serve('home', [...flags, '--workers', 0]);
  await flows();
  await Promise.all([home.stop(), workers[1].stop()]);
  await bed.serve('home', [...flags, '--workers', 3]);
  await flows();
  isOver = true;
  await sending;
  for (const [name, watcher] of watchers) await watcher.reaches(await graph.view(name).rows());
  await watchers[0][1].reaches(await graph.subgraph({ edges: 'true' }).pipe(chains.cycles.steps).rows());
  const ranks = (await graph.view('ranks').rows()).map(({ rank }) => rank);
  expect(ranks).toEqual(ranks.toSorted((a, b) => b - a));
});

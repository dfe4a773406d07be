/** A service with a small budget for stored data: what it refuses, what it leaves unloaded, and how it goes on. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { tidegraph } from './support/command.ts';
import { plainClient } from './support/plain-client.ts';
import { eventually, sharedBed } from './support/processes.ts';

const MB = 2 ** 20;
const bed = sharedBed();

async function startService(name, budgetMegabytes) {
  const serve = await bed.serve(name, ['--workers', 1, '--data-memory', budgetMegabytes, '--lease', '2s']);
  await serve.ready();
  const client = bed.closing(await plainClient(serve.url));
  return {
    ...serve,
    ...client,
    command: (...words) => tidegraph(words, { env: { TIDEGRAPH_NATS: serve.url } }),
    graphs: async () => Object.fromEntries((await client.ask('graph.list')).graphs.map((graph) => [graph.name, graph])),
    edgeCount: async (graph) => (await client.rows(graph, [{ op: 'edges' }, { op: 'count' }]))[0].count,
  };
}

const edgeAt = (index) => ({ src: index % 997, dst: (index * 7) % 991, time: index, amount: index % 100 });
const edges = (count, from = 0) => Array.from({ length: count }, (_, index) => edgeAt(from + index));

function edgeFile(count) {
  const file = join(bed.folder, `${count}.csv`);
  const lines = edges(count).map((edge) => Object.values(edge).join());
  writeFileSync(file, `src,dst,time,amount\n${lines.join('\n')}\n`);
  return file;
}

/** Sends batches until one is refused. `timeOf` gives the time of the event with an index. */
async function fill(service, graph, timeOf = (index) => index) {
  const notices = [];
  for (let count = 0; count < 200_000; count += 2000) {
    const events = edges(2000, count).map((edge) => ({ ...edge, time: timeOf(edge.time) }));
    const reply = await service.reply('ingest', { graph, events });
    if (reply.error) return { count, notices, error: reply.error };
    notices.push(...(reply.notices ?? []));
  }
  throw new Error('no batch was refused');
}

describe('at the budget', () => {
  let service;
  beforeAll(async () => {
    service = await startService('full', 4);
  });

  test('writes are refused by name after a warning, reads work, and a drop lets published events go on', async () => {
    const first = await service.ask('ingest', { graph: 'small', events: edges(10) });
    expect(String(first.notices)).not.toMatch(/budget/);

    const { count, notices, error } = await fill(service, 'large');
    expect(error).toMatchObject({
      code: 'full',
      message: expect.stringMatching(/"large".* [\d.]+ MB.*budget of 4 MB.*retention.*--data-memory/),
    });
    expect(notices.at(-1)).toMatch(/near the budget of 4 MB/);
    expect(await service.edgeCount('large')).toBe(count);
    await service.logged('near its memory budget');
    expect((await service.command('status')).stdout).toContain('near the budget');
    await eventually(async () => expect(await service.metric('data_memory_bytes')).toBeGreaterThan(0.8 * 4 * MB));
    expect(await service.metric('data_memory_bytes')).toBeLessThanOrEqual(4 * MB);
    expect(await service.metric('data_memory_budget_bytes')).toBe(4 * MB);

    const everyEdge = { graph: 'large', name: 'copy', steps: [{ op: 'edges' }] };
    await expect(service.ask('view.create', everyEdge)).rejects.toThrow(/too_large: .*"copy".*--data-memory/);
    expect((await service.ask('view.list')).views).toEqual([]);

    await service.publish('small', edges(8000));
    await expect(service.edgeCount('small')).rejects.toThrow(/full: .*published.*--data-memory/);
    await service.ask('graph.drop', { graph: 'large' });
    expect(await service.edgeCount('small')).toBe(8010);
  });

  test('a graph whose published events wait for memory can have rows erased, or be dropped', async () => {
    await fill(service, 'large');
    await service.publish('large', edges(8000));
    await service.ask('erase', { graph: 'large', edges: 'start >= 8000' });
    await eventually(async () => expect(await service.edgeCount('large')).toBe(16_000));

    await fill(service, 'large');
    await service.publish('large', edges(8000));
    await expect(service.edgeCount('large')).rejects.toThrow(/full: /);
    await service.ask('graph.drop', { graph: 'large' });
    expect(Object.keys(await service.graphs())).toEqual(['small']);
  });

  test('a load that would pass it leaves nothing', async () => {
    const before = await service.graphs();
    const file = edgeFile(150_000);
    for (const graph of ['small', 'new']) {
      const refusal = new RegExp(`no memory for this write to "${graph}".*--data-memory`);
      expect(await service.command('load', graph, file)).toMatchObject({
        code: 1,
        stderr: expect.stringMatching(refusal),
      });
    }
    expect(await service.graphs()).toEqual(before);
    expect(await service.edgeCount('small')).toBe(8010);

    const nearlyTooLarge = await service.command('load', 'new', edgeFile(39_000));
    expect(nearlyTooLarge).toMatchObject({ code: 0, stderr: expect.stringContaining('near the budget') });
    await service.ask('graph.drop', { graph: 'new' });
  });

  test('an event or a declaration is refused if its new properties would give every stored row too many cells', async () => {
    const properties = Object.fromEntries(Array.from({ length: 100 }, (_, index) => [`p${index}`, index]));
    const events = [{ ...edgeAt(0), ...properties }];
    await expect(service.ask('ingest', { graph: 'small', events })).rejects.toThrow(/full: .*"small"/);
    const types = Object.fromEntries(Object.keys(properties).map((name) => [name, 'number']));
    for (const subject of ['graph.alter', 'graph.create']) {
      await expect(service.ask(subject, { graph: 'small', types })).rejects.toThrow(/full: .*"small"/);
    }
    await service.ask('graph.drop', { graph: 'small' });
  });

  test('a graph whose retention nearly fills the budget takes any number of events', async () => {
    await service.ask('graph.create', { graph: 'recent', timeUnit: 'tick', retention: '37000' });
    for (let count = 0; count < 80_000; count += 2000) {
      await eventually(() => service.ask('ingest', { graph: 'recent', events: edges(2000, count) }));
    }
    expect(await service.edgeCount('recent')).toBe(37_001);
    await service.ask('graph.drop', { graph: 'recent' });
  });

  test('a graph that one burst has filled goes on when time has passed, or when its retention is shortened', async () => {
    await service.ask('graph.create', { graph: 'burst', timeUnit: 'tick', retention: '100' });
    await fill(service, 'burst', () => 0);
    const later = edges(2000).map((edge) => ({ ...edge, time: 200 }));
    for (let round = 0; round < 3; round++)
      await eventually(() => service.ask('ingest', { graph: 'burst', events: later }));
    expect(await service.edgeCount('burst')).toBe(6000);

    await fill(service, 'burst', (index) => 200 + Math.floor(index / 2000));
    await service.ask('graph.create', { graph: 'burst', retention: '2' });
    await eventually(() => service.ask('ingest', { graph: 'other', events: edges(8000) }));
  });
});

describe('with more data than fits', () => {
  const totals = { op: 'aggregate', values: ['count(*) as edges', 'sum(amount * start) as checksum'] };
  const totalsOf = (count) => [
    { edges: count, checksum: edges(count).reduce((total, { amount, time }) => total + amount * time, 0) },
  ];
  const readView = (graph) => service.rows(graph, [{ op: 'view', name: 'totals' }]);
  const notLoaded = /full: .*"large" is stored, but not loaded.*budget of 4 MB.*--data-memory/;
  let service;

  beforeAll(async () => {
    const roomy = await startService('shrunk', 100);
    await roomy.command('load', 'large', edgeFile(150_000));
    await roomy.ask('ingest', { graph: 'large', events: edges(10, 150_000) });
    await roomy.ask('ingest', { graph: 'small', events: edges(100) });
    await roomy.ask('ingest', { graph: 'viewed', events: edges(10_000) });
    await roomy.ask('ingest', { graph: 'viewed', events: edges(10_000, 10_000) });
    await roomy.ask('ingest', { graph: 'viewed', events: edges(10_000, 20_000) });
    await roomy.ask('view.create', { graph: 'viewed', name: 'copy', steps: [{ op: 'edges' }] });
    for (const graph of ['small', 'large']) {
      await roomy.ask('view.create', { graph, name: 'totals', steps: [{ op: 'edges' }, totals] });
    }
    await roomy.close();
    await roomy.stop('SIGTERM');
    service = await startService('shrunk', 4);
  });

  test('a service turns ready, answers for the graphs that fit, and fails by name for the others', async () => {
    const graphs = await service.graphs();
    expect(graphs).toMatchObject({ small: { loaded: true }, large: { loaded: false }, viewed: { loaded: false } });
    expect(await readView('small')).toEqual(totalsOf(100));
    await service.ask('ingest', { graph: 'small', events: edges(1, 100) });
    expect(await readView('small')).toEqual(totalsOf(101));
    // It has read at most the small graph, whose one segment has a share for each part.
    expect(await service.metric('pieces_fetched_total')).toBeLessThanOrEqual(graphs.small.parts);

    await expect(service.edgeCount('large')).rejects.toThrow(notLoaded);
    await expect(readView('large')).rejects.toThrow(notLoaded);
    await expect(service.ask('ingest', { graph: 'large', events: edges(1) })).rejects.toThrow(notLoaded);
    const view = { graph: 'large', name: 'more', steps: [{ op: 'edges' }] };
    await expect(service.ask('view.create', view)).rejects.toThrow(/"large" is stored, but not loaded/);
    expect(await service.metric('pieces_fetched_total')).toBeLessThanOrEqual(graphs.small.parts);
    expect(await service.metric('graph_loaded')).toBe(1);
    expect((await service.command('status')).stdout).toContain('too little for 2 graphs');
  });

  test('a graph comes back once a view of it is dropped, and a backup has the one that is not loaded', async () => {
    await service.ask('view.drop', { graph: 'viewed', name: 'copy' });
    await eventually(async () => expect(await service.edgeCount('viewed')).toBe(30_000));
    expect((await service.command('backup', join(bed.folder, 'backup'))).code).toBe(0);
    expect((await service.graphs()).large.loaded).toBe(false);
  });

  test('graphs are loaded when workers join, and unloaded when they are lost', async () => {
    await service.publish('large', edges(5, 150_010));
    const worker = await bed.worker('worker', ['--nats', service.url, '--workers', 3, '--data-memory', 100]);
    await eventually(async () => expect(await readView('large')).toEqual(totalsOf(150_015)));

    await service.ask('graph.drop', { graph: 'large' });
    await service.ask('graph.drop', { graph: 'viewed' });
    await service.ask('graph.drop', { graph: 'small' });
    expect((await service.command('restore', join(bed.folder, 'backup'))).code).toBe(0);
    expect(await readView('large')).toEqual(totalsOf(150_010));

    await worker.stop();
    await eventually(async () => expect((await service.graphs()).large.loaded).toBe(false));
    expect(await readView('small')).toEqual(totalsOf(101));
    await service.ask('graph.drop', { graph: 'large' });
    expect(Object.keys(await service.graphs())).toEqual(['small', 'viewed']);
    expect(await service.metric('restarts_total')).toBe(0);
  });
});

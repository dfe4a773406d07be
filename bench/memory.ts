/** Compares the estimate on which the memory budget rests with what the threads of a service really hold. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect, type NatsConnection } from 'nats';
import { inProject } from './inputs.ts';
import { ask, type Running, until, untilIdle, withProcesses } from './processes.ts';
import { noted } from './report.ts';

const EDGE_COUNT = Number(process.env.MEMORY_EDGES ?? 500_000);
const WORKER_COUNT = 2;
const QUERIES = [{ op: 'pagerank', iterations: 1 }, { op: 'triangles' }, { op: 'components' }];

/** It has the workers build their indexes on ids and on both ends, and on edge ids where there are any. */
const lookUpOf = (id: unknown): object[] => [
  { op: 'edges' },
  { op: 'where', condition: `src = '${id}' or dst = '${id}'` },
  { op: 'count' },
];

interface Shape {
  readonly name: string;
  eventAt(index: number): object;
  readonly edgeCount?: number;
  readonly batchEvents?: number;
  readonly view?: readonly object[];
}

let seed = 1;
function drawBelow(bound: number): number {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed % Math.ceil(bound);
}

const longId = (): string => `account-${drawBelow(EDGE_COUNT)}`.padEnd(36, '.');
const pair = (): object => ({ src: drawBelow(EDGE_COUNT / 20), dst: drawBelow(EDGE_COUNT / 20) });
const payment = (time: number): object => ({ ...pair(), time, amount: drawBelow(1000) });
const manyProperties = (): object => Object.fromEntries([...'abcdefghijkl'].map((name) => [name, drawBelow(1000)]));

const SHAPES: readonly Shape[] = [
  { name: 'Integer ids, 20 edges a vertex', eventAt: pair },
  { name: 'The same with a time and an amount', eventAt: payment },
  { name: 'The same with edge ids', eventAt: (time) => ({ ...payment(time), id: `e${time}` }) },
  { name: 'The same with 12 properties', eventAt: (time) => ({ ...pair(), time, ...manyProperties() }) },
  { name: 'Text ids of 36 bytes, 1 edge a vertex', eventAt: (time) => ({ src: longId(), dst: longId(), time }) },
  {
    name: 'A view with a row for each pair of vertices',
    eventAt: payment,
    view: [{ op: 'edges' }, { op: 'aggregate', by: ['src', 'dst'], values: ['sum(amount) as total'] }],
  },
  { name: '250 commits of 8 events', eventAt: payment, edgeCount: 2000, batchEvents: 8 },
];

/** Stores a graph, and has the workers derive from it what queries and look-ups commonly do. */
async function storeAndQuery(connection: NatsConnection, shape: Shape): Promise<void> {
  const { eventAt, edgeCount = EDGE_COUNT, batchEvents = 4000, view } = shape;
  for (let from = 0; from < edgeCount; from += batchEvents) {
    const events = Array.from({ length: Math.min(batchEvents, edgeCount - from) }, (_, at) => eventAt(from + at));
    await ask(connection, 'ingest', { graph: 'measured', events, batchId: from });
  }
  if (view) await ask(connection, 'view.create', { graph: 'measured', name: 'view', steps: view });
  for (const step of QUERIES) await ask(connection, 'query', { graph: 'measured', steps: [step, { op: 'count' }] });
  const firstEdge = { graph: 'measured', steps: [{ op: 'edges' }, { op: 'limit', rows: 1 }] };
  const { rows } = await ask<{ rows: { src: string }[] }>(connection, 'query', firstEdge);
  await ask(connection, 'query', { graph: 'measured', steps: lookUpOf(rows[0].src) });
}

async function liveBytesOf({ pid }: Running, probeFile: string): Promise<number> {
  const lines = (): string[] => readFileSync(probeFile, 'utf8').split('\n').filter(Boolean);
  writeFileSync(probeFile, '');
  process.kill(pid, 'SIGUSR2');
  await until(() => lines().length === WORKER_COUNT + 1);
  return lines().reduce((total, line) => total + Number(line), 0);
}

export const memory = withProcesses(async function* (processes) {
  const probeFile = join(processes.folder, 'heaps');
  process.env.HEAP_PROBE_FILE = probeFile;
  const flags = ['--workers', String(WORKER_COUNT), '--plugin', inProject('bench/heap-probe.mjs')];
  const service = await processes.start('serve', 'serve', ...flags);
  const connection = await connect({ servers: service.nats });

  for (const shape of SHAPES) {
    await storeAndQuery(connection, shape);
    await untilIdle(service);
    const { graphs } = await ask<{ graphs: { memoryBytes: number }[] }>(connection, 'graph.list', {});
    const bytesWithGraph = await liveBytesOf(service, probeFile);

    // What a drop frees is the graph's own. A query on another graph shows that the workers have heard of the drop.
    await ask(connection, 'graph.drop', { graph: 'measured' });
    await ask(connection, 'ingest', { graph: 'other', events: [{ src: 1, dst: 2 }] });
    await ask(connection, 'query', { graph: 'other' });
    const liveBytes = bytesWithGraph - (await liveBytesOf(service, probeFile));

    const [{ memoryBytes }] = graphs;
    const inMegabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;
    const ratio = `${(memoryBytes / liveBytes).toFixed(2)}×`;
    yield noted(shape.name, `estimated ${inMegabytes(memoryBytes)}`, `the heaps, ${inMegabytes(liveBytes)}`, ratio);
  }
  await connection.close();
});

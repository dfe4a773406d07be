/**
 * What the busiest of several worker processes takes, beside one worker that does it all. Each run starts them anew.
 */
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { connect, type GraphQuery, type Tide } from 'tidegraph';
import { chosenOf, SCALES } from './changing/settings.ts';
import { rmatCsv } from './inputs.ts';
import { cpuTicksOf, peakResidentBytes, residentBytes } from './measure.ts';
import { Processes, type Running, until, untilIdle } from './processes.ts';
import { memoryAtMost, noted, type Row } from './report.ts';

const GRAPH = 'rmat';
const FEATURES = ['inDegree', 'outDegree'];
const MAX_MEMORY_SHARE = 1 / 4;
/** No run is to be refused or to collect garbage early, which would hide what it takes. */
const AMPLE_MEMORY = ['--data-memory', '12000', '--job-memory', '12000'];

interface Family {
  readonly name: string;
  run(graph: GraphQuery): Pick<GraphQuery, 'aggregate'>;
  /** One number that depends on the whole result. */
  readonly summary: string;
}

const PAGERANK: Family = {
  name: 'pagerank',
  run: (graph) => graph.pagerank({ iterations: 20 }),
  summary: 'sum(rank * rank)',
};

const FAMILIES: readonly Family[] = [
  PAGERANK,
  { name: 'triangles', run: (graph) => graph.triangles(), summary: 'sum(triangles)' },
  { name: 'match', run: (graph) => graph.match('(a)-[]->(b)-[]->(c)-[]->(a)'), summary: 'count(*)' },
  { name: 'wzoom', run: (graph) => graph.wzoom(50).edges(), summary: 'sum(end - start)' },
  { name: 'sample', run: (graph) => graph.sample('edge', { fraction: 0.1, seed: 1 }).edges(), summary: 'sum(start)' },
  {
    name: 'summarize',
    run: (graph) => graph.summarize({ step: '500', starts: 1, output: 'members' }),
    summary: 'count(*)',
  },
  {
    name: 'embed',
    run: (graph) => graph.degrees().embed({ model: 'sage', features: FEATURES }),
    summary: 'count(embedding)',
  },
  {
    name: 'aggregate',
    run: (graph) => graph.edges().aggregate({ by: ['src', 'start'], values: ['count(*) as edges'] }),
    summary: 'sum(edges * edges)',
  },
];

/** Each figure is that of the worker for which it is greatest. */
interface Cost {
  readonly answer: number;
  readonly cpuSeconds: number;
  readonly sentBytes: number;
  /** The peak of its memory, above what it had before it held a graph. */
  readonly memoryBytes: number;
}

/** During a query, a worker writes to nothing but its socket. */
const writtenBytesOf = (pid: number): number =>
  Number(/wchar: (\d+)/.exec(readFileSync(`/proc/${pid}/io`, 'utf8'))?.[1]);

async function storeInputs(tide: Tide): Promise<void> {
  const tiny = await tide.load('tiny', { edges: [1, 2, 2].map((src, dst) => ({ src, dst })) });
  await tiny.degrees().train({ label: 'id', features: FEATURES, trainWhere: 'true', epochs: 0, save: 'sage' }).rows();
  await tide.drop('tiny');
  await tide.load(GRAPH, { edges: await rmatCsv(SCALES.large) });
}

async function costOf(tide: Tide, workers: readonly Running[], family: Family, idleBytes: number): Promise<Cost> {
  // After a load or a restart, the workers are still filling their disk caches.
  for (const worker of workers) await untilIdle(worker);
  const pids = workers.map(({ pid }) => pid);
  const ticksBefore = pids.map(cpuTicksOf);
  const writtenBefore = pids.map(writtenBytesOf);
  const result = family.run(tide.graph(GRAPH));
  const [{ answer }] = await result.aggregate({ values: `${family.summary} as answer` }).rows();
  return {
    answer: Number(answer),
    cpuSeconds: Math.max(...pids.map((pid, at) => cpuTicksOf(pid) - ticksBefore[at])) / 100,
    sentBytes: Math.max(...pids.map((pid, at) => writtenBytesOf(pid) - writtenBefore[at])),
    memoryBytes: Math.max(...pids.map(peakResidentBytes)) - idleBytes,
  };
}

async function costsOn(workerCount: number, families: readonly Family[]): Promise<Cost[]> {
  const processes = new Processes();
  const serveFlags = ['--host', '127.0.0.1', '--workers', '0', '--min-workers', String(workerCount)];
  const service = await processes.start('serve', 'serve', ...serveFlags, '--checkpoint-interval', '1h');
  const tide = await connect({ servers: service.nats, onNotice: () => undefined });

  async function startWorkers(): Promise<Running[]> {
    const flags = ['--workers', '1', '--nats', service.nats, ...AMPLE_MEMORY];
    const starts = Array.from({ length: workerCount }, (_, at) => processes.start('worker', `worker-${at}`, ...flags));
    const workers = await Promise.all(starts);
    await until(async () => (await tide.status()).workers.length === workerCount);
    for (const worker of workers) await untilIdle(worker);
    return workers;
  }

  try {
    let workers = await startWorkers();
    const idleBytes = Math.min(...workers.map(({ pid }) => residentBytes(pid)));
    await storeInputs(tide);
    const costs: Cost[] = [];
    for (const family of families) {
      if (costs.length > 0) {
        await Promise.all(workers.map((worker) => worker.stop('SIGTERM')));
        workers = await startWorkers();
      }
      costs.push(await costOf(tide, workers, family, idleBytes));
    }
    return costs;
  } finally {
    await tide.close();
    await processes.end();
  }
}

function assertSameAnswer(cost: Cost, alone: Cost): void {
  assert.ok(Math.abs(cost.answer / alone.answer - 1) < 1e-9, `the answers are ${cost.answer} and ${alone.answer}`);
}

export async function* fullestWorker(): AsyncGenerator<Row> {
  const families = chosenOf(FAMILIES);
  const onEight = await costsOn(8, families);
  const onOne = await costsOn(1, families);
  for (const [at, { name }] of families.entries()) {
    assertSameAnswer(onEight[at], onOne[at]);
    const work = `Peak memory of the fullest of 8 workers, \`${name}\`, scale ${SCALES.large}`;
    yield memoryAtMost(work, onEight[at].memoryBytes, 'one worker', onOne[at].memoryBytes, MAX_MEMORY_SHARE);
  }
}

/** Two cores cannot show a speed-up beyond two workers, but they can show what each worker has to do. */
export async function* busiestWorker(): AsyncGenerator<Row> {
  const inMegabytes = (bytes: number): string => `${Math.round(bytes / 1e6)} MB`;
  let alone: Cost | undefined;
  for (const workerCount of [1, 2, 4, 8, 16]) {
    const [cost] = await costsOn(workerCount, [PAGERANK]);
    alone ??= cost;
    assertSameAnswer(cost, alone);
    const work = `The busiest of ${workerCount} workers in 20 PageRank iterations, scale ${SCALES.large}`;
    const ours = `${cost.cpuSeconds} s of CPU, ${inMegabytes(cost.sentBytes)} sent, ${inMegabytes(cost.memoryBytes)}`;
    yield noted(work, ours, '', `${(cost.cpuSeconds / alone.cpuSeconds).toFixed(2)} of one worker's CPU time`);
  }
}

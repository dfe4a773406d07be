/** Whole-graph algorithms after 100 events: run as a query, and kept as a view. */
import assert from 'node:assert/strict';
import { median, type Timed } from '../measure.ts';
import { numberOf } from '../numbering.ts';
import { plainGraphOf, plainPagerank } from '../peers/plain-pagerank.ts';
import { untilIdle } from '../processes.ts';
import { atMost, faster, type Row } from '../report.ts';
import type { KnownGraph } from './known-graph.ts';
import type { AnswerRow } from './questions.ts';
import { GRAPH, Service, timed } from './service.ts';
import { chosenOf, KINDS, SCALES } from './settings.ts';

const BATCH_EVENTS = 100;
const ITERATIONS = 20;
/** The first rounds are not counted, since they compile code and build what later ones keep. */
const ROUNDS = { uncounted: 2, ofPagerank: 7, ofViews: 5 };
/** A view is measured once it has been live for a while. A refresh has no long loops, so its code is compiled late. */
const WARMING_REFRESHES = 100;
/** The same graph with the same writes, and no view. */
const TWIN = 'twin';
const TOLERANCE = 1e-9;

const summaryOf = (value: string): object => ({ op: 'aggregate', values: [`${value} as answer`] });
const SQUARED_RANKS = 'sum(rank * rank)';

const medianSeconds = (runs: readonly Timed<unknown>[]): number =>
  median(runs.slice(ROUNDS.uncounted).map(({ seconds }) => seconds));

function assertClose(actual: unknown, expected: unknown, relativeError: number): void {
  const isClose = Math.abs(Number(actual) - Number(expected)) <= relativeError * Number(expected);
  assert.ok(isClose, `the answer is ${actual}, and should be ${expected}`);
}

function plainSquaredRanks({ src, dst, edgeCount }: KnownGraph): number {
  const numbers = new Map<number, number>();
  const ends = new Int32Array(2 * edgeCount);
  for (let edge = 0; edge < edgeCount; edge++) {
    ends[2 * edge] = numberOf(numbers, src[edge]);
    ends[2 * edge + 1] = numberOf(numbers, dst[edge]);
  }
  return plainPagerank(plainGraphOf(ends, numbers.size), ITERATIONS).reduce((total, rank) => total + rank * rank, 0);
}

async function* comparePagerank(service: Service): AsyncGenerator<Row> {
  const { workload } = service;
  const run = (): Promise<Timed<AnswerRow[]>> =>
    timed(() => service.query([{ op: 'pagerank', iterations: ITERATIONS }, summaryOf(SQUARED_RANKS)]));
  const afterWrite: Timed<AnswerRow[]>[] = [];
  const withoutWrite: Timed<AnswerRow[]>[] = [];
  await run();
  for (let round = 0; round < ROUNDS.uncounted + ROUNDS.ofPagerank; round++) {
    await service.write(workload.changes(BATCH_EVENTS));
    afterWrite.push(await run());
    await untilIdle(service.running);
    withoutWrite.push(await run());

    const expected = plainSquaredRanks(workload.known);
    for (const runs of [afterWrite, withoutWrite]) assertClose(runs[round].result[0].answer, expected, 1e-9);
  }
  const work = `${ITERATIONS} PageRank iterations after ${BATCH_EVENTS} events, ${workload.kind}, scale ${workload.scale}`;
  yield atMost(work, medianSeconds(afterWrite), 'with no write', medianSeconds(withoutWrite), 1.3);
}

export async function* freshPagerank(): AsyncGenerator<Row> {
  for (const kind of KINDS) yield* Service.with(kind, SCALES.middle, comparePagerank);
}

interface Algorithm {
  /** The name of the step, and of its view. */
  readonly name: string;
  readonly options?: object;
  readonly property: string;
  /** One number that depends on the result of every vertex. */
  readonly summary: string;
  /** How far two right results may differ. Whole numbers may not. */
  readonly error?: { readonly ofSummary: number; readonly summedOverVertices: number };
  readonly warmingRefreshes?: number;
  readonly target: number;
}

const ALGORITHMS: readonly Algorithm[] = [
  { name: 'degrees', property: 'degree', summary: 'sum(degree * degree)', target: 10 },
  { name: 'components', property: 'component', summary: 'count(distinct component) * 1e9 + count(*)', target: 10 },
  { name: 'triangles', property: 'triangles', summary: 'sum(triangles)', target: 10 },
  {
    name: 'pagerank',
    options: { tolerance: TOLERANCE },
    property: 'rank',
    summary: SQUARED_RANKS,
    // Each result is within 0.85 / 0.15 tolerances of the true ranks.
    error: { ofSummary: 1e-4, summedOverVertices: 12 * TOLERANCE },
    warmingRefreshes: 2,
    target: 2,
  },
];

/** What is read of the result after a write. A batch's first event is a new edge. */
const READINGS = [
  { title: 'sum up', filterAfter: (): object[] => [] },
  {
    title: 'read a changed vertex of',
    filterAfter: ([first]: object[]): object[] => [
      { op: 'where', condition: `id = '${(first as { src: number }).src}'` },
    ],
  },
];

/** Holds every row of a view against the same chain as a query. */
async function checkView(service: Service, chain: readonly object[], algorithm: Algorithm): Promise<void> {
  const { name, property, error } = algorithm;
  const valuesOf = async (steps: readonly object[], graph: string): Promise<Map<unknown, unknown>> => {
    const rows = await service.query([...steps, { op: 'select', columns: ['id', property] }], graph);
    return new Map(rows.map((row) => [row.id, row[property]]));
  };
  const held = await valuesOf([{ op: 'view', name }], GRAPH);
  const computed = await valuesOf(chain, TWIN);
  assert.equal(held.size, computed.size);

  let difference = 0;
  for (const [id, value] of computed) {
    if (error) difference += Math.abs(Number(held.get(id)) - Number(value));
    else assert.equal(held.get(id), value, `the ${property} of ${id}`);
  }
  assert.ok(difference <= (error?.summedOverVertices ?? 0), `the view's ${property} is off by ${difference} in all`);
}

/**
 * Both sides are timed from the write until the answer, since a view begins its work before the write is acknowledged.
 * Without a view, the cheapest way to the answer is the chain as a query: the graph is in memory, the workers keep
 * whatever they can from the query before, and nothing is published.
 */
async function* compareView(service: Service, algorithm: Algorithm): AsyncGenerator<Row> {
  const { workload } = service;
  const { name, options, summary, error, target } = algorithm;
  // Without `current`, an algorithm sees the whole history, and a removal changes nothing.
  const chain = [...(workload.kind === 'rich' ? [{ op: 'current' }] : []), { op: name, ...options }];
  const writeAndAsk = async (graph: string, events: object[], steps: object[]): Promise<Timed<AnswerRow[]>> => {
    await untilIdle(service.running);
    return timed(async () => {
      await service.write(events, graph);
      return service.query([...steps, summaryOf(summary)], graph);
    });
  };

  await service.tide.createView(GRAPH, name, chain);
  for (let refresh = 0; refresh < (algorithm.warmingRefreshes ?? WARMING_REFRESHES); refresh++) {
    const events = workload.changes(BATCH_EVENTS);
    await service.write(events, TWIN);
    await service.write(events);
    await service.query([{ op: 'view', name }, summaryOf(summary)]);
  }
  for (const { title, filterAfter } of READINGS) {
    const viewed: Timed<AnswerRow[]>[] = [];
    const recomputed: Timed<AnswerRow[]>[] = [];
    for (let round = 0; round < ROUNDS.uncounted + ROUNDS.ofViews; round++) {
      const events = workload.changes(BATCH_EVENTS);
      const filter = filterAfter(events);
      viewed.push(await writeAndAsk(GRAPH, events, [{ op: 'view', name }, ...filter]));
      recomputed.push(await writeAndAsk(TWIN, events, [...chain, ...filter]));
      assertClose(viewed[round].result[0].answer, recomputed[round].result[0].answer, error?.ofSummary ?? 0);
    }

    const steps = chain.map(({ op }) => op).join(' then ');
    const work = `Write ${BATCH_EVENTS} events, and ${title} a view of \`${steps}\`, ${workload.kind}, scale ${workload.scale}`;
    const beside = 'the same write, and the chain as a query on a warm graph with no view';
    yield faster(work, medianSeconds(viewed), beside, medianSeconds(recomputed), target);
  }
  await checkView(service, chain, algorithm);
  await service.tide.dropView(GRAPH, name);
}

export async function* freshViews(): AsyncGenerator<Row> {
  for (const kind of KINDS) {
    yield* Service.with(kind, SCALES.middle, async function* (service) {
      await service.load(TWIN);
      for (const algorithm of chosenOf(ALGORITHMS)) yield* compareView(service, algorithm);
    });
  }
}

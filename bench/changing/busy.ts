/**
 * Look-ups while 20,000 events a second arrive. Writes and look-ups both keep to a timetable, and a look-up's time
 * counts from when it was due. So a pause of the service shows in every look-up that it holds up.
 */
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { ask, untilIdle } from '../processes.ts';
import { inMilliseconds, type Row } from '../report.ts';
import { type AnswerRow, checkAnswer, linesOf, QUESTIONS, type Question, verticesFor } from './questions.ts';
import { GRAPH, Service } from './service.ts';
import { BUSY_SECONDS, chosenOf, KINDS, SCALES } from './settings.ts';
import type { Workload } from './workload.ts';

const BATCH_EVENTS = 1000;
const BATCH_MS = 50;
/** It shares no factor with the time between batches, so that look-ups come at every moment of a commit. */
const LOOK_UP_MS = 17;
const MAX_LOOK_UPS_IN_FLIGHT = 16;
const VERTEX_COUNT = 50;
const WARMING_MS = 2000;
/** The service has kept up if it took at least this share of the rate. */
const MIN_SHARE_OF_RATE = 0.97;

type Route = 'by request' | 'published';

interface Topic {
  readonly question: Question;
  readonly vertex: number;
}

/** The times of the latest batch that has been sent, and of the latest that has been acknowledged. */
interface Progress {
  sent: number;
  acknowledged: number;
}

interface Answered extends Topic {
  readonly rows: AnswerRow[];
  readonly ms: number;
  /** The answer must hold the batches up to the first of these times, and can hold none after the second. */
  readonly times: readonly [earliest: number, latest: number];
}

async function sleepUntil(moment: number): Promise<void> {
  if (moment > performance.now()) await sleep(moment - performance.now());
}

/** Makes the batches beforehand, so that this process is free to time look-ups. Each function sends one. */
function batchesFor({ workload, connection }: Service, route: Route): (() => Promise<unknown>)[] {
  const stream = connection.jetstream({ timeout: 60_000 });
  return Array.from({ length: (1000 * BUSY_SECONDS) / BATCH_MS }, () => {
    const events = workload.changes(BATCH_EVENTS);
    const bytes = Buffer.from(JSON.stringify(route === 'published' ? events : { graph: GRAPH, events }));
    if (route === 'published') return () => stream.publish(`tidegraph.events.${GRAPH}`, bytes);
    return () => ask(connection, 'ingest', bytes);
  });
}

/** Returns the events that it sent in a second. */
async function writeOnTime(batches: readonly (() => Promise<unknown>)[], progress: Progress): Promise<number> {
  const startedAt = performance.now();
  for (const [at, send] of batches.entries()) {
    await sleepUntil(startedAt + at * BATCH_MS);
    progress.sent++;
    await send();
    progress.acknowledged++;
  }
  return (batches.length * BATCH_EVENTS) / Math.max(BUSY_SECONDS, (performance.now() - startedAt) / 1000);
}

async function askOnTime(service: Service, topics: readonly Topic[], progress: Progress): Promise<Answered[]> {
  const startedAt = performance.now();
  const answers: Answered[] = [];
  const inFlight = new Set<Promise<void>>();
  const askAbout = async (topic: Topic, dueAt: number): Promise<void> => {
    const earliest = progress.acknowledged;
    const rows = await service.query(topic.question.stepsFor(topic.vertex));
    answers.push({ ...topic, rows, ms: performance.now() - dueAt, times: [earliest, progress.sent] });
  };

  for (let count = 0; performance.now() < startedAt + 1000 * BUSY_SECONDS; count++) {
    const dueAt = startedAt + count * LOOK_UP_MS;
    await sleepUntil(dueAt);
    if (inFlight.size >= MAX_LOOK_UPS_IN_FLIGHT) await Promise.race(inFlight);
    // A timer may fire a little early.
    const asking = askAbout(topics[count % topics.length], Math.min(dueAt, performance.now()));
    const tracked: Promise<void> = asking.finally(() => inFlight.delete(tracked));
    inFlight.add(tracked);
  }
  await Promise.all(inFlight);
  return answers;
}

function checkAnswered(workload: Workload, { question, vertex, rows, times: [earliest, latest] }: Answered): void {
  for (let time = latest; time > earliest; time--) {
    const expected = question.answerFor(workload, vertex, time);
    if (isDeepStrictEqual(linesOf(rows, expected), linesOf(expected, expected))) return;
  }
  checkAnswer(rows, question.answerFor(workload, vertex, earliest));
}

/** The questions take turns, and each goes through its vertices. */
function topicsOf(workload: Workload): Topic[] {
  const questions = chosenOf(QUESTIONS);
  const vertices = questions.map((question) => verticesFor(question, workload, VERTEX_COUNT));
  const topicsOfRound = (round: number): Topic[] =>
    questions.map((question, at) => ({ question, vertex: vertices[at][round % vertices[at].length] }));
  return Array.from({ length: VERTEX_COUNT }, (_, round) => topicsOfRound(round)).flat();
}

async function warmUp(service: Service, topics: readonly Topic[]): Promise<void> {
  const { workload } = service;
  const deadline = performance.now() + WARMING_MS;
  for (const [at, { question, vertex }] of topics.entries()) {
    if (at >= 2 * QUESTIONS.length && performance.now() > deadline) break;
    await service.write(workload.changeAt(vertex));
    checkAnswer(await service.query(question.stepsFor(vertex)), question.answerFor(workload, vertex, workload.time));
  }
  await untilIdle(service.running);
}

async function measure(service: Service, topics: readonly Topic[], route: Route): Promise<Row> {
  const { workload } = service;
  const progress = { sent: workload.time, acknowledged: workload.time };
  const batches = batchesFor(service, route);
  const [rate, answers] = await Promise.all([writeOnTime(batches, progress), askOnTime(service, topics, progress)]);
  for (const answered of answers) checkAnswered(workload, answered);
  const [{ edges }] = await service.query([{ op: 'stats' }]);
  assert.equal(edges, workload.known.edgeCount);

  const sortedMs = answers.map(({ ms }) => ms).sort((a, b) => a - b);
  const secondsAt = (share: number): number => sortedMs[Math.ceil(share * sortedMs.length) - 1] / 1000;
  const ratio = secondsAt(0.99) / secondsAt(0.5);
  const events = `${Math.round(rate).toLocaleString('en-US')} events a second ${route}`;
  return {
    work: `${answers.length} look-ups beside ${events}, ${workload.kind}, scale ${workload.scale}`,
    ours: `99th percentile ${inMilliseconds(secondsAt(0.99))}, slowest ${inMilliseconds(secondsAt(1))}`,
    peer: `the median, ${inMilliseconds(secondsAt(0.5))}`,
    ratio: `${ratio.toFixed(2)}× the time`,
    target: 'at most 10×, and keeping up',
    met: ratio <= 10 && rate >= (MIN_SHARE_OF_RATE * 1000 * BATCH_EVENTS) / BATCH_MS && keptUpWithLookUps(answers),
  };
}

/** A service that falls ever further behind has a low ratio too, since its median grows. */
function keptUpWithLookUps(answers: readonly Answered[]): boolean {
  return answers.length >= (MIN_SHARE_OF_RATE * 1000 * BUSY_SECONDS) / LOOK_UP_MS;
}

export async function* busyLookUps(): AsyncGenerator<Row> {
  for (const kind of KINDS) {
    yield* Service.with(kind, SCALES.middle, async function* (service) {
      const topics = topicsOf(service.workload);
      await warmUp(service, topics);
      yield await measure(service, topics, 'by request');
      yield await measure(service, topics, 'published');
    });
  }
}

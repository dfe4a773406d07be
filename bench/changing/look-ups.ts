/** Small questions, each right after a write of one event that concerns the vertex asked about. */
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { rmatCsv } from '../inputs.ts';
import { median, peakResidentBytes, residentBytes, runTidegraph, sideBySide, type Timed } from '../measure.ts';
import { type Ladybug, type LadybugRow, openLadybug } from '../peers/ladybug.ts';
import { untilIdle } from '../processes.ts';
import { inMilliseconds, memoryAtMost, noted, type Row, ratioAtMost } from '../report.ts';
import { type AnswerRow, checkAnswer, EDGES, OUT_EDGES, QUESTIONS, type Question, verticesFor } from './questions.ts';
import { GRAPH, Service, timed } from './service.ts';
import { chosenOf, KINDS, SCALES } from './settings.ts';
import { Workload } from './workload.ts';

const MAX_BYTES_PER_EDGE = 80;
const VERTEX_COUNT = 300;

/** A stage ends after so many rounds, or once it has taken so long. */
interface Stage {
  readonly maxRounds: number;
  readonly maxSeconds: number;
}
const WARMING: Stage = { maxRounds: 300, maxSeconds: 3 };
const MEASURING: Stage = { maxRounds: 101, maxSeconds: 4 };
const MIN_ROUNDS = 3;

/** Writes, asks and checks. It gives the time of the question alone, and the number of rows. */
type LookUp = (round: number) => Promise<Timed<number>>;

/** Has the look-ups take turns, and gives the median time and the median number of rows of each. */
async function mediansOf(lookUps: readonly LookUp[], { maxRounds, maxSeconds }: Stage): Promise<Timed<number>[]> {
  const deadline = performance.now() + 1000 * maxSeconds;
  const runs = lookUps.map((): Timed<number>[] => []);
  for (let round = 0; round < maxRounds; round++) {
    if (round >= MIN_ROUNDS && performance.now() > deadline) break;
    for (const [at, lookUp] of lookUps.entries()) runs[at].push(await lookUp(round));
  }
  return runs.map((each) => ({
    seconds: median(each.map(({ seconds }) => seconds)),
    result: median(each.map(({ result }) => result)),
  }));
}

/** Measures look-ups as a service gives them that has been answering such questions for a while. */
async function warmMediansOf(lookUps: readonly LookUp[], services: readonly Service[]): Promise<Timed<number>[]> {
  await mediansOf(lookUps, WARMING);
  for (const service of services) await untilIdle(service.running);
  return mediansOf(lookUps, MEASURING);
}

function lookUpOn(
  service: Service,
  question: Question,
  send = (vertex: number): Promise<AnswerRow[]> => service.query(question.stepsFor(vertex)),
): LookUp {
  const { workload } = service;
  const vertices = verticesFor(question, workload, VERTEX_COUNT);
  return async (round) => {
    const vertex = vertices[round % vertices.length];
    await service.write(workload.changeAt(vertex));
    const { seconds, result: rows } = await timed(() => send(vertex));
    checkAnswer(rows, question.answerFor(workload, vertex, workload.time));
    return { seconds, result: rows.length };
  };
}

const shown = ({ seconds, result }: Timed<number>): string =>
  `${inMilliseconds(seconds)}, ${result} ${result === 1 ? 'row' : 'rows'}`;

function memoryRow({ workload, running }: Service): Row {
  const { kind, scale, known } = workload;
  const bytes = residentBytes(running.pid);
  const bytesPerEdge = bytes / known.edgeCount;
  return {
    work: `Memory of the service after these look-ups, ${kind}, scale ${scale}`,
    ours: `${Math.round(bytes / 1e6)} MB, at its peak ${Math.round(peakResidentBytes(running.pid) / 1e6)} MB`,
    peer: `${known.edgeCount.toLocaleString('en-US')} edges`,
    ratio: `${Math.round(bytesPerEdge)} bytes an edge`,
    target: kind === 'plain' ? `at most ${MAX_BYTES_PER_EDGE}` : '',
    met: kind === 'plain' ? bytesPerEdge <= MAX_BYTES_PER_EDGE : undefined,
  };
}

async function* compareScales(small: Service, large: Service): AsyncGenerator<Row> {
  const { kind, scale } = large.workload;
  const beside = `scale ${small.workload.scale}`;
  for (const question of chosenOf(QUESTIONS)) {
    const lookUps = [lookUpOn(large, question), lookUpOn(small, question)];
    const firstOnLarge = await lookUps[0](0);
    await untilIdle(large.running);
    const firstOnSmall = await lookUps[1](0);

    const [onLarge, onSmall] = await warmMediansOf(lookUps, [large, small]);
    const row = noted(`${question.title}, ${kind}, scale ${scale}`, shown(onLarge), `${beside}, ${shown(onSmall)}`);
    yield ratioAtMost(row, onLarge.seconds / onSmall.seconds, 2);
    yield noted('The first such question to this service', shown(firstOnLarge), `${beside}, ${shown(firstOnSmall)}`);
  }
  yield memoryRow(large);
}

export async function* lookUps(): AsyncGenerator<Row> {
  for (const kind of KINDS) {
    yield* Service.with(kind, SCALES.small, (small) =>
      Service.with(kind, SCALES.large, (large) => compareScales(small, large)),
    );
  }
}

interface CypherQuestion extends Question {
  cypherFor(id: string): string;
}

const LADYBUG_COLUMNS = 'a.id as src, b.id as dst, e.time as time';
const ladybugOutEdges = (id: string): string =>
  `match (a:Vertex {id: ${id}})-[e:Edge]->(b:Vertex) return ${LADYBUG_COLUMNS}`;
/** A union of the two directions is far faster there than a condition with `or`. */
const ladybugEdges = (id: string): string =>
  `${ladybugOutEdges(id)} union all match (a:Vertex)-[e:Edge]->(b:Vertex {id: ${id}}) where a.id <> ${id} return ${LADYBUG_COLUMNS}`;

/** `workload` is Ladybug's own. It begins like the service's, and gets writes of the same kind. */
function lookUpOnLadybug(
  ladybug: Ladybug,
  workload: Workload,
  question: Question,
  send: (id: number) => LadybugRow[],
): LookUp {
  const vertices = verticesFor(question, workload, VERTEX_COUNT);
  const write = ladybug.prepare(
    'match (a:Vertex {id: $src}), (b:Vertex {id: $dst}) create (a)-[:Edge {time: $time}]->(b)',
  );
  return async (round) => {
    const vertex = vertices[round % vertices.length];
    write(workload.changeAt(vertex)[0] as LadybugRow);
    const { seconds, result } = await timed(() => send(vertex));
    const rows = result.map(({ src, dst, time }) => ({
      src: String(src),
      dst: String(dst),
      start: time,
      end: time + 1,
    }));
    checkAnswer(rows, question.answerFor(workload, vertex, workload.time));
    return { seconds, result: rows.length };
  };
}

/** Handing a small query to several threads can cost Ladybug more than it gains. */
function onOneThread(ladybug: Ladybug, lookUp: LookUp): LookUp {
  return async (round) => {
    ladybug.query('call threads = 1');
    const measured = await lookUp(round);
    ladybug.query(`call threads = ${availableParallelism()}`);
    return measured;
  };
}

/** The ways in which Ladybug is asked. The target is held against the fastest. */
function waysOfLadybug(ladybug: Ladybug, workload: Workload, question: CypherQuestion): Map<string, LookUp> {
  const statement = ladybug.prepare(question.cypherFor('$id'));
  const prepared = lookUpOnLadybug(ladybug, workload, question, (id) => statement({ id }));
  const fromText = lookUpOnLadybug(ladybug, workload, question, (id) => ladybug.query(question.cypherFor(String(id))));
  return new Map([
    ['prepared', prepared],
    ['prepared, on one thread', onOneThread(ladybug, prepared)],
    ['not prepared', fromText],
    ['not prepared, on one thread', onOneThread(ladybug, fromText)],
  ]);
}

async function* compareWithLadybug(service: Service, peer: Ladybug): AsyncGenerator<Row> {
  const { scale } = service.workload;
  const peerWorkload = await Workload.of('plain', scale);
  const questions = [
    { ...EDGES, cypherFor: ladybugEdges },
    { ...OUT_EDGES, cypherFor: ladybugOutEdges },
  ];
  for (const question of chosenOf(questions)) {
    const byLibrary = (vertex: number): Promise<AnswerRow[]> =>
      service.tide.graph(GRAPH).edges().where(question.conditionFor(vertex)).rows();
    const ways = waysOfLadybug(peer, peerWorkload, question);
    const contenders = [lookUpOn(service, question), lookUpOn(service, question, byLibrary), ...ways.values()];
    const [ours, library, ...ofPeer] = await warmMediansOf(contenders, [service]);
    const [best, ...others] = [...ways.keys()]
      .map((way, at) => ({ way, ...ofPeer[at] }))
      .sort((a, b) => a.seconds - b.seconds);

    const timesOf = (a: Timed<number>, b: Timed<number>): string => `${(a.seconds / b.seconds).toFixed(2)}× the time`;
    const beside = `Ladybug in the caller's process, ${best.way}, ${shown(best)}`;
    yield ratioAtMost(noted(`${question.title}, scale ${scale}`, shown(ours), beside), ours.seconds / best.seconds, 1);
    for (const other of others) {
      yield noted('The same', shown(ours), `Ladybug, ${other.way}, ${shown(other)}`, timesOf(ours, other));
    }
    yield noted('The same through the library', shown(library), `by request, ${shown(ours)}`, timesOf(library, ours));
  }
}

export const ladybug = (): AsyncGenerator<Row> =>
  Service.with('plain', SCALES.middle, async function* (service) {
    const peer = openLadybug(join(service.folder, 'ladybug'), service.workload.plainCsv, 2 ** SCALES.middle);
    try {
      yield* compareWithLadybug(service, peer);
    } finally {
      peer.close();
    }
  });

/** A command that asks once gains nothing from an index, so it should cost no more than one that no index can serve. */
export async function* oneShot(): AsyncGenerator<Row> {
  const workload = await Workload.of('plain', SCALES.middle);
  const [vertex] = verticesFor(OUT_EDGES, workload, 1);
  const file = await rmatCsv(SCALES.middle);
  const command = (condition: string) => () => runTidegraph(file, 'edges', 'then', 'where', condition);
  const [byKey, byRange] = await sideBySide(
    3,
    command(`src = '${vertex}'`),
    command(`src >= '${vertex}' and src <= '${vertex}'`),
  );
  for (const { result } of [byKey, byRange]) {
    const rows = result.stdout
      .trim()
      .split('\n')
      .map((text) => JSON.parse(text));
    checkAnswer(rows, OUT_EDGES.answerFor(workload, vertex, workload.time));
  }
  const work = `Peak memory of a \`run\` that lists one vertex's out-edges, scale ${SCALES.middle}`;
  yield memoryAtMost(work, byKey.result.peakBytes, 'the same by a scan', byRange.result.peakBytes, 1.1);
}

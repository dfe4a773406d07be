/** Embeddings and training beside torch, which reads the same model files. */

import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect as connectToNats } from 'nats';
import { connect, type GraphQuery, type Row, type Tide } from 'tidegraph';
import { hashPair } from '../columns/hash.ts';
import { inProject, realData, rmatCsv } from './inputs.ts';
import { median, runPython, sideBySide } from './measure.ts';
import { numberOf } from './numbering.ts';
import { until, withProcesses } from './processes.ts';
import { atMost, faster, inSeconds, noted } from './report.ts';
import { withBoth } from './time.ts';

const scratch = (name: string): string => inProject(`bench/data/${name}`);

async function torch(task: object, edges: Int32Array, features: Float32Array) {
  const files = { edges: scratch('edges.bin'), features: scratch('features.bin'), model: scratch('model.safetensors') };
  writeFileSync(files.edges, edges);
  writeFileSync(files.features, features);
  writeFileSync(scratch('torch.json'), JSON.stringify({ ...task, ...files }));
  return JSON.parse((await runPython('torch_peer.py', scratch('torch.json'))).stdout) as {
    seconds: number;
    accuracy: number;
    rows: number[][];
  };
}

/**
 * The paper's model, with its first weights, and a graph whose vertices are numbered without gaps and have 64 random
 * features.
 */
async function prepared(tide: Tide, scale: number) {
  const numbers = new Map<string, number>();
  const ends = readFileSync(await rmatCsv(scale), 'latin1')
    .trim()
    .split('\n')
    .slice(1)
    .flatMap((line) => line.split(',', 2));
  const edges = Int32Array.from(ends, (id) => numberOf(numbers, id));
  const features = Float32Array.from({ length: 64 * numbers.size }, (_, at) => hashPair(at, 0) / 2 ** 31);
  function* vertices() {
    for (let id = 0; id < numbers.size; id++) {
      yield { id, features: features.subarray(64 * id, 64 * id + 64), kind: `k${id % 32}` };
    }
  }
  function* eventsOf(from: number, to: number) {
    for (let at = from; at < to; at++) yield { src: edges[2 * at], dst: edges[2 * at + 1], start: at };
  }
  const load = (name: string, count: number) =>
    tide.load(name, { vertices: vertices(), edges: eventsOf(0, count), timeUnit: 'tick' });
  const empty = await load('bare', 0);
  await empty.train({ label: 'kind', trainWhere: 'true', epochs: 0, save: scratch('model.safetensors') }).rows();
  await tide.putModel('sage', scratch('model.safetensors'));
  await tide.drop('bare');
  return { edges, features, count: edges.length / 2, eventsOf, load };
}

type Prepared = Awaited<ReturnType<typeof prepared>>;

const BATCH = 100;

/**
 * Streams the last events in batches of 100, with a watcher's changes published, and waits for the view after every
 * `perWait`.
 */
async function streamed(
  tide: Tide,
  { count, eventsOf, load }: Prepared,
  events: number,
  perWait: number,
  window: object,
) {
  const graph: GraphQuery = await load('live', count - events);
  const { messages } = await tide.createView(
    'live',
    'v',
    graph
      .current()
      .embed({ model: 'sage', ...window })
      .select('id', 'embedding'),
  );
  const watching = tide.watch('live', 'v');
  await watching.next();
  await watching.return(undefined);
  const sentAt: number[] = [];
  const delays: number[] = [];
  const startedAt: number = performance.now();
  for (let first = count - events; first < count; first += BATCH) {
    sentAt.push(performance.now());
    await tide.ingest('live', [...eventsOf(first, first + BATCH)]);
    if (sentAt.length * BATCH < perWait) continue;
    await graph.view('v').count().rows();
    delays.push(...sentAt.splice(0).map((time) => (performance.now() - time) / 1000));
  }
  const seconds = (performance.now() - startedAt) / 1000 / events;
  const perEvent = ((await tide.views('live'))[0].messages - messages) / events;
  await tide.drop('live');
  return {
    seconds,
    perEvent,
    latency: `${inSeconds(median(delays))}; ${inSeconds(delays.sort((a, b) => a - b)[Math.floor(0.99 * delays.length)])}`,
  };
}

export const streaming = withBoth(async function* (tide) {
  const input = await prepared(tide, 14);
  const each = await streamed(tide, input, 4000, BATCH, {});
  const windowed = await streamed(tide, input, 100_000, 10_000, { windowEvents: 10_000 });
  const theirs = await torch({ events: 300 }, input.edges, input.features);
  yield faster(
    'A thousand events, streaming: each batch of 100 is visible before the next is sent',
    1000 * each.seconds,
    'torch, event by event',
    1000 * theirs.seconds,
    10,
  );
  yield faster('The same in windows of 10,000', 1000 * windowed.seconds, 'torch', 1000 * theirs.seconds, 100);
  yield faster('The same', 1000 * windowed.seconds, 'streaming', 1000 * each.seconds, 10);
  yield noted(
    'Messages for each event, in windows',
    windowed.perEvent.toFixed(0),
    `streaming, ${each.perEvent.toFixed(0)}`,
    `${(each.perEvent / windowed.perEvent).toFixed(0)}× fewer`,
  );
  yield noted('From event to visible embedding, median and 99th percentile: streaming', each.latency);
  yield noted('The same in windows', windowed.latency);
});

const TIMED_WINDOWS = 15;
/** The peer gives the embeddings of so many vertices. They are the first to appear, and so mostly hubs. */
const CHECKED_VERTICES = 200;

function assertEqualsTorch(ours: readonly Row[], theirs: readonly number[][]): void {
  assert.equal(ours.length, CHECKED_VERTICES);
  for (const { id, embedding } of ours) {
    assert.ok((embedding as number[]).every((value, at) => Math.abs(value - theirs[Number(id)][at]) < 1e-4));
  }
}

/** Resolves once the last change message of the view's present version is in its stream. */
async function published(tide: Tide, servers: string): Promise<void> {
  const [{ version }] = await tide.views('live');
  const connection = await connectToNats({ servers });
  const { streams } = await connection.jetstreamManager();
  await until(async () => {
    const last = await streams.getMessage('TIDEGRAPH_CHANGES', { last_by_subj: 'tidegraph.changes.live.v' });
    const change = last.json<{ version: number; more?: boolean }>();
    return change.version === version && !change.more;
  });
  await connection.close();
}

/** Returns the checked vertices as a watcher has them, who begins before `write` and is told of it by the changes. */
async function watchedThrough(tide: Tide, write: () => Promise<unknown>): Promise<Row[]> {
  const held = new Map<unknown, Row>();
  const isChecked = ({ id }: Row): boolean => Number(id) < CHECKED_VERTICES;
  let hasWritten = false;
  let removedCount = 0;
  for await (const { removed, added, more } of tide.watch('live', 'v')) {
    for (const row of removed.filter(isChecked)) {
      assert.deepEqual(row, held.get(row.id));
      held.delete(row.id);
      removedCount++;
    }
    for (const row of added.filter(isChecked)) held.set(row.id, row);
    if (more) continue;
    if (hasWritten) break;
    await write();
    hasWritten = true;
  }
  assert.ok(removedCount > 0);
  return [...held.values()];
}

/**
 * Each window is ingested and then waited for by a query on the view. The time ends once the changes of all windows
 * are stored and published. One more window, which is not timed, takes the graph to the edges that torch has.
 */
export const largeStream = withProcesses(async function* (processes) {
  const { nats: servers } = await processes.start('serve', 'serve', '--host', '127.0.0.1');
  const tide = await connect({ servers, onNotice: () => undefined });
  const { count, eventsOf, load, edges, features } = await prepared(tide, 18);
  const firstEvent = count - (TIMED_WINDOWS + 1) * BATCH;
  const graph = await load('live', firstEvent);
  const embedded = graph.current().embed({ model: 'sage', windowEvents: BATCH });
  await tide.createView('live', 'v', embedded.select('id', 'embedding'));
  const ingest = (window: number): Promise<unknown> =>
    tide.ingest('live', [...eventsOf(firstEvent + window * BATCH, firstEvent + (window + 1) * BATCH)]);

  const startedAt = performance.now();
  for (let window = 0; window < TIMED_WINDOWS; window++) {
    await ingest(window);
    await graph.view('v').count().rows();
  }
  await published(tide, servers);
  const seconds = (performance.now() - startedAt) / 1000 / TIMED_WINDOWS;

  const watched = await watchedThrough(tide, () => ingest(TIMED_WINDOWS));
  const queried = await graph.view('v').where(`cast(id as number) < ${CHECKED_VERTICES}`).rows();
  await tide.close();
  const theirs = await torch({}, edges, features);
  assertEqualsTorch(watched, theirs.rows);
  assertEqualsTorch(queried, theirs.rows);
  const work = 'A window of 100 events at scale 18, through a service, with its changes stored and published';
  yield faster(work, seconds, 'torch, the whole graph', theirs.seconds, 3);
});

export const wholePass = withBoth(async function* (tide) {
  const input = await prepared(tide, 18);
  const embedded = (await input.load('rmat', input.count)).embed({ model: 'sage' });
  const [ours] = await sideBySide(5, () => embedded.where('cast(id as number) < 200').select('id', 'embedding').rows());
  const { seconds, rows } = await torch({}, input.edges, input.features);
  assertEqualsTorch(ours.result, rows);
  yield atMost(
    "A whole pass at scale 18, whose result equals torch's within 1e-4",
    ours.seconds,
    'torch',
    seconds,
    1.5,
  );
});

export const cora = withBoth(async function* (tide) {
  const graph = await tide.load('cora', {
    edges: realData('cora/cora.cites'),
    columns: 'dst,src',
    vertices: realData('cora/cora.content.gz'),
    vertexColumns: 'id,features[],label',
    undirected: true,
  });
  const fifth = 'cast(id as number) * 7919 % 1009 % 5';
  const training = (epochs: number, save?: string) => () =>
    graph.train({ label: 'label', trainWhere: `${fifth} < 3`, testWhere: `${fifth} = 4`, epochs, save }).rows();
  await training(0, scratch('model.safetensors'))();
  const [ours] = await sideBySide(3, training(100));
  const papers = await graph.select('id', 'features', 'label', `${fifth} as role`).rows();
  const places = new Map(papers.map(({ id }, at) => [id, at]));
  const classes = [...new Set(papers.map(({ label }) => label))].sort();
  const edges = Int32Array.from(
    (await graph.edges().rows()).flatMap(({ src, dst }) => [src, dst, dst, src]),
    (id) => places.get(id) as number,
  );
  const task = {
    labels: papers.map(({ label }) => classes.indexOf(label)),
    roles: papers.map(({ role }) => role),
    epochs: 100,
    save: scratch('torch.safetensors'),
  };
  const theirs = await torch(task, edges, Float32Array.from(papers.flatMap(({ features }) => features as number[])));
  const predicted = await graph
    .predict({ model: task.save })
    .where(`${fifth} = 4`)
    .select('prediction', 'label')
    .rows();
  assert.ok(
    Math.abs(
      predicted.filter(({ prediction, label }) => classes[prediction as number] === label).length / predicted.length -
        theirs.accuracy,
    ) < 0.003,
  );
  const [accuracy, auc] = [ours.result, await graph.train({ task: 'link' }).rows()].map(
    (rows) => rows[99].testScore as number,
  );
  yield atMost('An epoch on `cora`', ours.seconds / 100, 'torch', theirs.seconds, 1.5);
  yield {
    ...noted('Test accuracy after 100', accuracy.toFixed(3), `torch, ${theirs.accuracy.toFixed(3)}`),
    target: 'at least 0.84, and within 0.02',
    met: accuracy >= Math.max(0.84, theirs.accuracy - 0.02),
  };
  yield {
    ...noted('AUC for citations that were kept out of the graph', auc.toFixed(3)),
    target: 'at least 0.85',
    met: auc >= 0.85,
  };
});

/**
 * What the fullest shard holds during a search. All shards run once in lockstep. Each then runs again alone, on the
 * frames that it got, so that the live arrays of the process are its own.
 */

import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect, test, vi } from 'vitest';
import { buildColumn } from '../columns/column.ts';
import { hashPair } from '../columns/hash.ts';
import { planChain } from '../engine/planning/plan.ts';
import { collect } from '../engine/rows.ts';
import { buildCut } from '../engine/superstep/build-cut.ts';
import { heldBytesOf } from '../engine/views/held-bytes.ts';
import { copyOf } from '../protocol/codec.ts';
import { SEARCH_LIMITS } from '../steps/patterns/limits.ts';
import { LiveShape } from '../steps/patterns/live-shape.ts';
import { registry } from '../steps/registry.ts';
import { GrowingGraph, rowsIn, runnerFor, runShards } from './support/growing-graph.ts';
import { LockstepView, planOn } from './support/lockstep-view.ts';

vi.mock('../engine/rows.ts', async (original) => ({ ...(await original()), BATCH_ROWS: 512 }));

/** The graph is 64 times smaller than one of scale 20, and so is each limit that counts rows or bytes. */
const SHRINK_FACTOR = 64;
for (const name of ['copiedBytes', 'pairsPerRound', 'rowsPerRound', 'fetchedEntries', 'addressesPerArray']) {
  SEARCH_LIMITS[name] /= SHRINK_FACTOR;
}

// The optimizing compiler works in the background, and may keep the arrays of a finished run alive meanwhile.
setFlagsFromString('--no-opt');
setFlagsFromString('--expose-gc');
setFlagsFromString('--no-concurrent-array-buffer-sweeping');
const collectGarbage = runInNewContext('gc');

const VERTEX_COUNT = 2 ** 20 / SHRINK_FACTOR;
const EDGE_COUNT = 16 * VERTEX_COUNT;
/** A collection is slow, so only about so many points of a run are measured. */
const SAMPLE_COUNT = 8;
const SCHEMA = { time: 'none', undirected: false, hasEdgeIds: false, vertices: new Map(), edges: new Map() };
const STEPS = [{ op: 'match', pattern: '(a)-[]->(b)-[]->(c)-[]->(a)' }, { op: 'count' }];

function liveBytes() {
  collectGarbage();
  return process.memoryUsage().arrayBuffers;
}

function* buildShard(shard) {
  const masterCount = VERTEX_COUNT / shard.count;
  const endAt = (end) => (_, at) => (hashPair(at * shard.count + shard.index, end) >>> 8) % VERTEX_COUNT;
  const [src, dst] = [1, 2].map((end) => new Int32Array(EDGE_COUNT / shard.count).map(endAt(end)));
  const cut = yield* buildCut(shard, masterCount, [src, dst]);
  return {
    cut,
    ids: buildColumn('id', masterCount, (master) => String(cut.addresses[master])),
    vertices: { count: masterCount, properties: new Map() },
    edges: { src, dst, states: { count: src.length, properties: new Map() } },
  };
}

/** Passes a program's effects on, and notes the answer to each. */
function* recording(program, answers) {
  let next = program.next();
  while (!next.done) {
    const answer = yield next.value;
    if (next.value.type === 'exchange') answers.push(copyOf(answer));
    next = program.next(answer);
  }
  return next.value;
}

function* countCycles(graph) {
  const plan = planChain(STEPS, { registry, plugins: {}, schema: SCHEMA });
  // A new object has nothing cached.
  const rows = yield* runnerFor({ shard: graph.cut.shard }).run(plan, 0, plan.stages.length, { ...graph });
  return rowsIn(yield* collect(rows, plan.columns));
}

function replay(graph, answers, onEffect) {
  const program = countCycles(graph);
  let exchangeCount = 0;
  let effectCount = 0;
  for (let next = program.next(); !next.done; effectCount++) {
    onEffect(effectCount);
    next = program.next(next.value.type === 'exchange' ? copyOf(answers[exchangeCount++]) : {});
  }
  return effectCount;
}

function peakBytesOf(graph, answers) {
  const stride = Math.ceil(replay(graph, answers, () => undefined) / SAMPLE_COUNT);
  const idleBytes = liveBytes();
  let peakBytes = 0;
  replay(graph, answers, (at) => {
    if (at % stride === 0) peakBytes = Math.max(peakBytes, liveBytes() - idleBytes);
  });
  return peakBytes;
}

function searchOn(count) {
  const graphs = runShards(Array.from({ length: count }, (_, index) => buildShard({ index, count })));
  const answers = graphs.map(() => []);
  const rows = runShards(graphs.map((graph, at) => recording(countCycles(graph), answers[at]))).flat();
  return { rows, peakBytes: Math.max(...graphs.map((graph, at) => peakBytesOf(graph, answers[at]))) };
}

test('the fullest of 8 shards holds at most a quarter of what a single one does', () => {
  const one = searchOn(1);
  const eight = searchOn(8);
  expect(one.rows[0].count).toBeGreaterThan(1000);
  expect(eight.rows).toEqual(one.rows);
  expect(eight.peakBytes).toBeGreaterThan(one.peakBytes / 16);
  expect(eight.peakBytes).toBeLessThanOrEqual(one.peakBytes / 4);
});

test.each([
  ['texts', (size) => 'x'.repeat(size)],
  ['lists', (size) => Array(size / 8).fill(1)],
])('a column of few but long %s is not copied to every shard', (_, valueOfSize) => {
  const vertexCount = 200;
  const valueBytes = 2000;
  const graph = new GrowingGraph({ shardCount: 4, parts: 4, partition: 'hash' });
  const vertices = Array.from({ length: vertexCount }, (_, id) => ({ op: 'vertex', id, bio: valueOfSize(valueBytes) }));
  // Many edges among few vertices make a whole copy look cheap, though it has mostly values that no match reads.
  const edges = Array.from({ length: 1000 }, (_, at) => ({
    id: `e${at}`,
    src: at % 10,
    dst: Math.floor(at / 10) % 10,
  }));
  graph.append([...vertices, ...edges]);

  const plan = planOn(graph, [
    { op: 'match', pattern: '(a)-[e]->(b)' },
    { op: 'aggregate', values: ['count(a.bio) as sources', 'count(b.bio) as targets', 'count(e) as edges'] },
  ]);
  function* run(version) {
    return rowsIn(yield* collect(yield* runnerFor(version).execute(plan), plan.columns));
  }
  const answers = graph.shards.map(() => []);
  const rows = runShards(graph.versions().map((version, at) => recording(run(version), answers[at]))).flat();
  expect(rows).toEqual([{ sources: 1000, targets: 1000, edges: 1000 }]);
  for (const received of answers) expect(heldBytesOf(received)).toBeLessThan((vertexCount * valueBytes) / 2);
});

test('a view sends a changed edge only to the shards of its ends', () => {
  const graph = new GrowingGraph({ shardCount: 8, parts: 8, partition: 'hash' });
  graph.append(Array.from({ length: 40 }, (_, id) => ({ src: id, dst: id + 1 })));
  const view = new LockstepView(graph, [STEPS[0]]);
  expect(view.refresh()).toEqual([]);

  const searchesFor = vi.spyOn(LiveShape.prototype, 'searchesFor');
  graph.append([{ src: 2, dst: 0 }]);
  expect(view.refresh()).toHaveLength(3);
  const arrivedCounts = searchesFor.mock.calls.map(([{ arrived }]) => arrived.get('edge').a.length);
  expect(arrivedCounts).toHaveLength(8);
  expect(arrivedCounts.filter((count) => count > 0).length).toBeOneOf([1, 2]);
});

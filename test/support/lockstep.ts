/**
 * Runs the shards of a job in lockstep on the test's thread, and takes a checkpoint wherever there can be one.
 * A cluster takes checkpoints by the clock, so a test cannot choose them. With this it can resume from any.
 * The planner, the steps, the scopes and the wire format are the real ones. Only the delivery of frames is played.
 */

import { expect } from 'vitest';
import { CheckpointScopes } from '../../actors/worker/checkpoint-scopes.ts';
import { buildColumn, valueAt } from '../../columns/column.ts';
import { Runner } from '../../engine/planning/execute.ts';
import { NO_METER } from '../../engine/planning/meter.ts';
import { planChain } from '../../engine/planning/plan.ts';
import { collect } from '../../engine/rows.ts';
import { buildCut } from '../../engine/superstep/build-cut.ts';
import { unboundedLifetimes } from '../../graph/time/lifetimes.ts';
import { copyOf } from '../../protocol/codec.ts';

const shardsOf = (count) => Array.from({ length: count }, (_, index) => ({ index, count }));

const hasTime = (edges) => 'time' in edges[0];

const schemaOf = (edges) => ({
  time: hasTime(edges) ? 'ticks' : 'none',
  undirected: false,
  hasEdgeIds: false,
  vertices: new Map(),
  edges: new Map([['w', 'number']]),
});

/** One shard's program, and the checkpoints that it has taken. */
class ShardRun {
  checkpoints = [];
  result;

  constructor(program, checkpoint) {
    this.program = program;
    this.scopes = new CheckpointScopes(checkpoint && copyOf(checkpoint));
  }

  /** Runs up to the next exchange and returns its frames, or undefined at the program's end. */
  advance(received, superstep) {
    let next = this.program.next(received);
    while (!next.done && next.value.type !== 'exchange') next = this.program.next(this.#perform(next.value, superstep));
    if (!next.done) return next.value.frames.map(copyOf);
    this.result = next.value;
    return undefined;
  }

  #perform(effect, superstep) {
    if (effect.type === 'enter') return this.scopes.enter();
    let capture;
    if (effect.type === 'leave') capture = this.scopes.leave(effect.result);
    if (effect.type === 'safePoint') capture = this.scopes.safePoint(effect.state);
    if (effect.type === 'betweenScopes') capture = this.scopes.betweenScopes();
    if (capture) this.checkpoints.push({ superstep, isInLoop: effect.type !== 'leave', saved: copyOf(capture()) });
    return undefined;
  }
}

/** Runs a program on each shard, from the start or from a checkpoint of an earlier run. */
export function runPrograms(shardCount, programFor, checkpoint) {
  const runs = shardsOf(shardCount).map(
    (shard) => new ShardRun(programFor(shard), checkpoint?.savedByShard[shard.index]),
  );
  let superstepCount = 0;
  let sent = runs.map((run) => run.advance(undefined, 0));
  while (sent.some(Boolean)) {
    if (!sent.every(Boolean)) throw new Error('some shards have ended while others wait for their frames');
    superstepCount++;
    const receivedBy = (index) => sent.map((frames) => frames[index]);
    sent = runs.map((run, index) => run.advance(receivedBy(index), superstepCount));
  }

  const checkpoints = runs[0].checkpoints.map(({ superstep, isInLoop }, at) => ({
    superstep,
    isInLoop,
    savedByShard: runs.map((run) => run.checkpoints[at].saved),
  }));
  return { results: runs.map((run) => run.result), superstepCount, checkpoints };
}

/** Edges are dealt out in turn. The vertices are 0, 1, 2, …, and the id of each is also its address. */
function* buildShard(shard, edges) {
  const vertexCount = 1 + Math.max(...edges.flatMap(({ src, dst }) => [src, dst]));
  const masterCount = Math.ceil((vertexCount - shard.index) / shard.count);
  const local = edges.filter((_, at) => at % shard.count === shard.index);
  const src = Int32Array.from(local, (edge) => edge.src);
  const dst = Int32Array.from(local, (edge) => edge.dst);
  const cut = yield* buildCut(shard, masterCount, [src, dst]);
  const weights = buildColumn('number', local.length, (edge) => local[edge].w ?? 1);
  const start = Float64Array.from(local, (edge) => edge.time);
  const instants = { start, end: start.map((time) => time + 1) };
  return {
    cut,
    undirected: false,
    ids: buildColumn('id', masterCount, (master) => String(cut.addresses[master])),
    vertices: {
      count: masterCount,
      life: hasTime(edges) ? unboundedLifetimes(masterCount) : undefined,
      properties: new Map(),
    },
    edges: {
      src,
      dst,
      states: {
        count: local.length,
        life: hasTime(edges) ? instants : undefined,
        properties: new Map([['w', weights]]),
      },
    },
    impliesVertices: false,
    holdsRemoved: false,
  };
}

const buildShards = (shardCount, edges) => runPrograms(shardCount, (shard) => buildShard(shard, edges)).results;

/** Runs a program on each shard of a new graph of `edges`. */
export function runOnGraph(edges, shardCount, programFor) {
  const graphs = buildShards(shardCount, edges);
  return runPrograms(shardCount, (shard) => programFor(graphs[shard.index]));
}

const rowsIn = ({ rowCount, columns }) =>
  Array.from({ length: rowCount }, (_, row) =>
    Object.fromEntries([...columns].map(([name, column]) => [name, valueAt(column, row)])),
  );

/** Runs a chain on a new graph of `edges`, so that nothing is cached from an earlier run. `read` may take the rows. */
export function runChain({ steps, edges, registry, plugins, shardCount = 3, read }, checkpoint) {
  const graphs = buildShards(shardCount, edges);
  const outcome = runPrograms(
    shardCount,
    function* (shard) {
      const plan = planChain(steps, { registry, plugins, schema: schemaOf(edges) });
      const runner = new Runner({ version: { shard }, meter: NO_METER, contentOf: () => undefined });
      const rows = yield* runner.run(plan, 0, plan.stages.length, graphs[shard.index]);
      return read ? yield* read(rows) : rowsIn(yield* collect(rows, plan.columns));
    },
    checkpoint,
  );
  return { ...outcome, rows: outcome.results.flat() };
}

/** Picks at most about `count` items at even distances, the first and the last among them. */
function spreadOut(items, count) {
  const stride = Math.ceil(items.length / count);
  return items.filter((_, at) => at % stride === 0 || at === items.length - 1);
}

/**
 * Runs a job undisturbed, and then again from checkpoints all along it. Each of those runs must give the same rows, to
 * the last bit, and must not repeat the iterations before its checkpoint. Returns the rows.
 */
export function expectToResume(job, { maxExtraSupersteps = 0 } = {}) {
  const whole = runChain(job);
  const inLoops = whole.checkpoints.filter(({ isInLoop }) => isInLoop);
  const afterScopes = whole.checkpoints.filter(({ isInLoop }) => !isInLoop);
  expect(inLoops.length, 'checkpoints within loops').toBeGreaterThanOrEqual(3);

  const superstepCounts = spreadOut(inLoops, 8).map((checkpoint) => {
    const resumed = runChain(job, checkpoint);
    expect(resumed.rows, `from superstep ${checkpoint.superstep}`).toEqual(whole.rows);
    // The first loop that the run enters is the one that was interrupted. From there, only the rest is left to do.
    const superstepsLeft = resumed.superstepCount - resumed.checkpoints[0].superstep;
    const extraSupersteps = superstepsLeft - (whole.superstepCount - checkpoint.superstep);
    expect(extraSupersteps).toBeGreaterThanOrEqual(0);
    expect(extraSupersteps).toBeLessThanOrEqual(maxExtraSupersteps);
    return resumed.superstepCount;
  });
  expect(superstepCounts.at(-1)).toBeLessThan(whole.superstepCount);

  for (const checkpoint of spreadOut(afterScopes, 4)) {
    const resumed = runChain(job, checkpoint);
    expect(resumed.rows, `from superstep ${checkpoint.superstep}`).toEqual(whole.rows);
    expect(resumed.superstepCount).toBeLessThan(whole.superstepCount);
  }
  return whole.rows;
}

/** Follows a long seeded history with views of `summarize` in a real service, and holds them against queries. */
import { expect } from 'vitest';
import { drifting } from '../../bench/synthetic.ts';
import { hashPair } from '../../columns/hash.ts';
import { connect } from '../../dist/index.js';
import { asBag } from './cluster.ts';
import { follow } from './watcher.ts';

const HORIZON = 3;
const VERTEX_COUNT = 30;

/** Returns the events that arrive at each tick. A fifth come late, but none too late. */
function eventsByTick(tickCount, seed) {
  const byTick = Array.from({ length: tickCount }, () => []);
  let drawCount = 0;
  function below(bound) {
    drawCount++;
    return (hashPair(seed, drawCount) >>> 0) % bound;
  }
  function send(time, event) {
    const delay = time > 0 && below(5) === 0 ? 1 + below(HORIZON) : 0;
    byTick[time + delay]?.push(event);
  }

  const sizes = { vertexCount: VERTEX_COUNT, groupCount: 3, timestampCount: tickCount, degree: 2 };
  for (const { src, dst, time, weight } of drifting(sizes, seed)) {
    const kind = below(40);
    // One vertex falls silent for longer than any window.
    if (time > 2 && (src === 0 || dst === 0)) continue;
    // At first there are fewer vertices than supernodes.
    if (time < 2) send(time, { src: src % 3, dst: dst % 3, time, weight });
    else if (kind < 2) send(time, { src, dst, start: time, weight });
    else if (kind < 4) send(time, { id: `${src}-${dst}`, src, dst, start: time, weight });
    else if (kind < 12) send(time, { op: 'remove-edge', src, dst, time });
    else send(time, { src, dst, time, weight });
  }
  for (let time = 4; time < tickCount; time += 4) {
    send(time, { op: 'remove-vertex', id: below(VERTEX_COUNT), time });
    send(time, { op: 'vertex', id: `lone${time}`, start: time });
    send(time, { src: `new${time}`, dst: 1 + below(VERTEX_COUNT - 1), time, weight: 1 });
  }
  return byTick;
}

/** The last digits of a sum depend on the number of shards. */
const comparable = (rows) =>
  asBag(rows.map((row) => ('error' in row ? { ...row, error: row.error.toPrecision(10) } : row)));

/** A summary is read through its superedges, and through an estimate, which needs its members too. */
async function resultsOf(query, { output }) {
  if (output) return comparable(await query.rows());
  const degrees = await query.estimate('degree', { from: [1, 2] }).rows();
  return [...asBag(await query.edges().rows()), ...degrees.map(({ value }) => value.toPrecision(10))];
}

/**
 * The history has a stage for each of `workerCounts`. The service is killed after each, so that the next has to restore
 * the views on other shards. `views` has the options of each view by its name, and the first is watched.
 */
export async function expectViewsToFollow(bed, { views, workerCounts, ticksPerStage, seed }) {
  const ticks = eventsByTick(workerCounts.length * ticksPerStage, seed);
  const optionsOf = (name) => ({ supernodes: 4, step: 1, horizon: HORIZON, starts: 1, closed: true, ...views[name] });
  const names = Object.keys(views);

  for (const [stage, workerCount] of workerCounts.entries()) {
    const flags = ['--host', '127.0.0.1', '--workers', workerCount, '--lease', '2s'];
    const service = await bed.serve(`history${seed}`, flags);
    const tide = bed.closing(await connect({ servers: service.url, onNotice() {} }));
    const graph = tide.graph('history');
    if (stage === 0) {
      await tide.create('history', { timeUnit: 'tick', parts: 4 });
      await tide.ingest('history', ticks.shift());
      for (const name of names) await tide.createView('history', name, graph.summarize(optionsOf(name)));
    }
    const watcher = follow(tide.watch('history', names[0]));

    const arriving = ticks.splice(0, ticksPerStage);
    for (let batch = 0; arriving.length > 0; batch++) {
      // A batch closes from one to three timestamps.
      await tide.ingest('history', arriving.splice(0, 1 + (batch % 3)).flat());
      for (const name of names) await graph.view(name).limit(1).rows();
    }

    for (const name of names) {
      const expected = await resultsOf(graph.summarize(optionsOf(name)), views[name]);
      expect(expected.length).toBeGreaterThanOrEqual((stage + 1) * ticksPerStage - 1);
      expect(await resultsOf(graph.view(name), views[name]), `${name} after stage ${stage}`).toEqual(expected);
    }
    await watcher.reaches(await graph.view(names[0]).rows());
    await tide.close();
    await service.stop();
  }
}

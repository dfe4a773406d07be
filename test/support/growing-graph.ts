/**
 * A stored graph that grows on the test's thread, by the real reader and the real placement, and whose shards run in
 * lockstep. Unlike a cluster, it lets a test choose what each shard has cached, and look at what the shards build.
 */
import { valueAt } from '../../columns/column.ts';
import { Runner } from '../../engine/planning/execute.ts';
import { NO_METER } from '../../engine/planning/meter.ts';
import { planChain } from '../../engine/planning/plan.ts';
import { collect } from '../../engine/rows.ts';
import { readLiveEvents } from '../../formats/events/live.ts';
import { Placement } from '../../graph/placement/placement.ts';
import { mergeDeltas } from '../../graph/stored/blocks.ts';
import { emptyManifest, ManifestBuilder } from '../../graph/stored/manifest-builder.ts';
import { copyOf } from '../../protocol/codec.ts';
import { registry } from '../../steps/registry.ts';

export class GrowingGraph {
  constructor({ shardCount, parts, partition = 'hdrf', undirected = false }) {
    this.shards = Array.from({ length: shardCount }, (_, index) => ({ index, count: shardCount }));
    this.assignment = Array.from({ length: parts }, (_, part) => part % shardCount);
    this.manifest = emptyManifest({ parts, partition, undirected });
    this.placement = new Placement(this.manifest.settings);
    this.deltasByPart = this.assignment.map(() => []);
  }

  append(events) {
    const { batch, time, faults } = readLiveEvents(events, this.manifest);
    if (faults.size > 0) throw new Error([...faults.values()][0]);
    for (const delta of this.placement.place(batch).deltas) this.deltasByPart[delta.part].push(delta);
    this.manifest = new ManifestBuilder(this.manifest).addLive(batch, time).finish(this.placement, time, 0);
  }

  /** Merges the deltas of each part, as compaction does. */
  compact() {
    this.deltasByPart = this.deltasByPart.map((deltas, part) => [mergeDeltas(part, deltas, true)]);
  }

  /** Returns the latest version for each shard. `buildCaches` has one for each, if they are to use any. */
  versions(buildCaches = []) {
    const { manifest, assignment } = this;
    return this.shards.map((shard) => ({
      shard,
      manifest,
      assignment,
      deltas: this.deltasByPart.filter((_, part) => assignment[part] === shard.index).flat(),
      buildCache: buildCaches[shard.index],
    }));
  }
}

/** Runs a program up to its next exchange or its end. It has no checkpoint to go on from. */
function advance(program, received, onEffect) {
  let next = program.next(received);
  while (!next.done && next.value.type !== 'exchange') {
    onEffect?.(next.value);
    next = program.next({});
  }
  return next;
}

/** Runs one program for each shard, and returns their results. `onEffect` hears of all effects but exchanges. */
export function runShards(programs, onEffect) {
  let steps = programs.map((program) => advance(program, undefined, onEffect));
  while (steps.some(({ done }) => !done)) {
    if (steps.some(({ done }) => done)) throw new Error('some shards have ended while others wait for their frames');
    const received = programs.map((_, index) => steps.map(({ value }) => copyOf(value.frames[index])));
    steps = programs.map((program, index) => advance(program, received[index], onEffect));
  }
  return steps.map(({ value }) => value);
}

export const runnerFor = (version) => new Runner({ version, meter: NO_METER, contentOf: () => undefined });

export const rowsIn = ({ rowCount, columns }) =>
  Array.from({ length: rowCount }, (_, row) =>
    Object.fromEntries([...columns].map(([name, column]) => [name, valueAt(column, row)])),
  );

/** Runs a chain, and returns the rows of each shard, in order. */
export function queryRows(versions, chain) {
  function* run(version) {
    const plan = planChain(chain, { registry, plugins: {}, schema: version.manifest.schema });
    return rowsIn(yield* collect(yield* runnerFor(version).execute(plan), plan.columns));
  }
  return runShards(versions.map(run));
}

/**
 * One round of the step `walks`: a batch of walks, from their starts to their ends.
 *
 * All walkers move once in each superstep (see walkers.ts), and then travel to the shard of their new vertex. A walker
 * does not carry its path along. Each walk has a collecting shard, `walker % shardCount`, and the walker reports each
 * vertex that it reaches to that shard, in the same superstep.
 *
 * A vertex is given by its rank, which is the position of its id among all ids (see ranked-lists.ts). A cell is one
 * place in one walk, such as step 3 of walker 5. It is packed into one integer, as `step << walkerBits | walker`.
 */

import { newInts } from '../../columns/allocation.ts';
import { range, takeInts } from '../../columns/arrays.ts';
import { bucket, listAt } from '../../columns/lists.ts';
import { exchange, forEachShard, type Program } from '../../engine/superstep/program.ts';
import { concatValues } from '../../engine/superstep/shuffle.ts';
import { takeValues, type Values } from '../../engine/superstep/sync.ts';
import { type BiasedWalkers, Mover, type Walkers, type WalkRules } from './walkers.ts';

/** Cells of walks, and the rank of the vertex that goes into each. It is -1 where there is nothing to report. */
interface Reports {
  readonly cells: Int32Array;
  readonly reached: Int32Array;
}

export class WalkRound {
  /** The number of walks that this shard collects. */
  readonly walkCount: number;
  /** `paths[step * walkCount + walk]` is the rank of a vertex of one of those walks, or -1 beyond its end. */
  readonly paths: Int32Array;
  /** How many of the low bits of a cell hold the walker. */
  private readonly walkerBits: number;

  /** The round has `walkerCount` walkers on all shards. The first has `firstNumber` among those of all rounds. */
  constructor(
    private readonly rules: WalkRules,
    private readonly firstNumber: number,
    walkerCount: number,
  ) {
    const { shard } = rules.lists;
    this.walkerBits = 32 - Math.clz32(walkerCount);
    this.walkCount = Math.ceil((walkerCount - shard.index) / shard.count);
    this.paths = newInts(this.walkCount * (rules.length + 1)).fill(-1);
  }

  /** Fills `paths`. `startOf` gives the rank at which the walker with a number starts. */
  *run(startOf: (number: number) => number): Program<void> {
    const { lists, bias } = this.rules;
    const { shard } = lists;
    const mover = new Mover(this.rules, this.firstNumber, this.walkerBits);

    // At step 0, the cell of a walker is the walker itself.
    const cells = range(0, this.walkCount).map((walk) => walk * shard.count + shard.index);
    const starts = cells.map((walker) => startOf(this.firstNumber + walker));
    this.paths.set(starts);

    const noReports = { cells: new Int32Array(0), reached: new Int32Array(0) };
    let walkers = yield* this.travel(this.newWalkers(cells, starts), noReports);
    while (walkers) {
      const reached = bias ? mover.moveBiased(walkers as BiasedWalkers, bias) : mover.move(walkers);
      walkers = yield* this.travel(walkers, { cells: walkers.cell, reached });
    }
  }

  /** Makes walkers with only the arrays that the rules call for, since all of those travel in every superstep. */
  private newWalkers(cells: Int32Array, starts: Int32Array): Walkers | BiasedWalkers {
    const { lists, length, bias } = this.rules;
    const unset = (): Int32Array => new Int32Array(cells.length).fill(-1);
    const noTimes = (): Float64Array => new Float64Array(cells.length).fill(Number.NaN);

    const walkers: Walkers = { cell: cells, at: length > 0 ? starts : unset() };
    if (lists.starts) walkers.time = noTimes();
    if (!bias) return walkers;
    return {
      ...walkers,
      previous: unset(),
      current: starts.slice(),
      proposed: unset(),
      proposedTime: noTimes(),
      attempt: unset(),
    };
  }

  /**
   * Sends each walker to the shard of its vertex, and each report to the shard that collects its walk. Returns the
   * walkers that arrive here, or undefined once no shard has any left. This takes one superstep.
   */
  private *travel(walkers: Walkers, reports: Reports): Program<Walkers | undefined> {
    const { shard } = this.rules.lists;
    // What goes to no shard is put into one more bucket, and stays behind.
    const walkerRows = bucket(this.shardsOfWalkers(walkers), shard.count + 1);
    const reportRows = bucket(this.shardsOfReports(reports), shard.count + 1);
    const hasWalkers = walkerRows.offsets[shard.count] > 0;

    const fields = Object.entries<Values>(walkers);
    const received = yield* exchange(
      forEachShard(shard, (peer) => ({
        hasWalkers,
        arrays: fields.map(([, values]) => takeValues(values, listAt(walkerRows, peer))),
        cells: takeInts(reports.cells, listAt(reportRows, peer)),
        reached: takeInts(reports.reached, listAt(reportRows, peer)),
      })),
    );

    for (const frame of received) this.record(frame);
    if (!received.some((frame) => frame.hasWalkers)) return undefined;
    const arrived = fields.map(([name], field) => [name, concatValues(received.map(({ arrays }) => arrays[field]))]);
    return Object.fromEntries(arrived) as Walkers;
  }

  private shardsOfWalkers({ at }: Walkers): Int32Array {
    const shardCount = this.rules.lists.shard.count;
    const shards = new Int32Array(at.length);
    for (let row = 0; row < at.length; row++) shards[row] = at[row] < 0 ? shardCount : at[row] % shardCount;
    return shards;
  }

  private shardsOfReports({ cells, reached }: Reports): Int32Array {
    const shardCount = this.rules.lists.shard.count;
    const walkerMask = (1 << this.walkerBits) - 1;
    const shards = new Int32Array(cells.length);
    for (let row = 0; row < cells.length; row++) {
      shards[row] = reached[row] < 0 ? shardCount : (cells[row] & walkerMask) % shardCount;
    }
    return shards;
  }

  private record({ cells, reached }: Reports): void {
    const { paths, walkCount, walkerBits } = this;
    const shardCount = this.rules.lists.shard.count;
    const walkerMask = (1 << walkerBits) - 1;
    for (let row = 0; row < cells.length; row++) {
      const step = cells[row] >> walkerBits;
      const walk = ((cells[row] & walkerMask) / shardCount) | 0;
      paths[step * walkCount + walk] = reached[row];
    }
  }
}

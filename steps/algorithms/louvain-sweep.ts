/**
 * One sweep of the Louvain method (see louvain.ts), which gives vertices one chance each to move.
 *
 * If all moved at once, each would act on communities that the others are just leaving. So a hash splits the vertices
 * into batches, and only those of one batch move together. A batch takes one superstep, and the sweep one more.
 *
 * Most vertices soon have no reason to move. So each master keeps the lead of its community over the second best. A
 * neighbour that moves takes off as much as its edge could change, and a sweep visits only those whose lead is gone.
 * That overlooks the slow change in the strengths of communities, for which louvain-moves.ts has full sweeps.
 */
import { newFloats, newInts } from '../../columns/allocation.ts';
import { sum, takeFloats, takeInts } from '../../columns/arrays.ts';
import { inChunks } from '../../columns/chunks.ts';
import { hashPair, slotOf } from '../../columns/hash.ts';
import { bucket, type Lists, listAt } from '../../columns/lists.ts';
import { allGather, both, type Program } from '../../engine/superstep/program.ts';
import { gather } from '../../engine/superstep/sync.ts';
import { type Choices, Chooser } from './louvain-choice.ts';
import type { Communities } from './louvain-communities.ts';
import { type Level, LISTS_PER_CHUNK } from './louvain-level.ts';

/** Fractions of modularity are rounded to multiples of this, so that their sums are exact in any order. */
const MODULARITY_UNIT = 2 ** -48;

const rounded = (modularity: number): number => Math.round(modularity / MODULARITY_UNIT) * MODULARITY_UNIT;

/** The lead of a master that the next sweep has to visit. Any lead below 0 means the same. */
export const NO_LEAD = -1;

export interface SweepPlan {
  /** Decides which vertices are in one batch. */
  readonly key: number;
  readonly batchCount: number;
}

/** What a sweep has come to, on all shards together. */
export interface Outcome {
  /** How many vertices wanted to move, whether or not they were allowed to. */
  readonly wishCount: number;
  /** The rise in modularity that they hoped for, each as if it moved alone. */
  readonly hopedGain: number;
  /** The true rise in modularity, which may be below 0. */
  readonly gain: number;
}

/** What all sweeps of a phase share. New arrays for each sweep would keep the garbage collector busy. */
export interface Workspace {
  readonly level: Level;
  readonly resolution: number;
  readonly chooser: Chooser;
  /** For each local vertex, its label when the sweep began. */
  readonly labelsBefore: Int32Array;
  /** For each local vertex, how much the moves of its neighbours take off its lead. */
  readonly losses: Float64Array;
  /** Room for the masters that the sweep visits, and for the batch of each. */
  readonly visited: Int32Array;
  readonly batchNumbers: Int32Array;
}

export const newWorkspace = (level: Level, resolution: number): Workspace => ({
  level,
  resolution,
  chooser: new Chooser(level, resolution),
  labelsBefore: newInts(level.cut.vertexCount),
  losses: newFloats(level.cut.vertexCount),
  visited: newInts(level.cut.masterCount),
  batchNumbers: newInts(level.cut.masterCount),
});

/** One sweep on one shard. It changes `communities` and `leads`, which has the lead of each master. */
export class Sweep {
  private readonly level: Level;
  /** This shard's shares of the outcome. */
  private readonly sums = {
    wishCount: 0,
    hopedGain: 0,
    /** The rise in the weight of the arcs within communities. */
    insideWeight: 0,
    /** The rise in the share of all weight that chance would put within communities. */
    expectedShare: 0,
  };

  constructor(
    private readonly workspace: Workspace,
    private readonly communities: Communities,
    private readonly leads: Float64Array,
    private readonly plan: SweepPlan,
  ) {
    this.level = workspace.level;
  }

  *run(): Program<Outcome> {
    const { level, labelsBefore, losses, resolution } = this.workspace;
    const { cut } = level;
    labelsBefore.set(this.communities.labels);
    const batches = this.listBatches();
    for (let batch = 0; batch < this.plan.batchCount; batch++) yield* this.moveBatch(batch, listAt(batches, batch));

    losses.fill(0);
    const visited = batches.items;
    yield* inChunks(visited.length, (from, to) => this.followMoves(visited.subarray(from, to)), LISTS_PER_CHUNK);
    const [shards] = yield* both(allGather(cut.shard, this.sums), gather(cut, losses, 'sum'));
    this.reduceLeads();

    const total = (name: keyof Sweep['sums']): number => sum(shards.map((each) => each[name]));
    const wishCount = total('wishCount');
    const gain = total('insideWeight') / level.totalStrength - resolution * total('expectedShare');
    return { wishCount, hopedGain: total('hopedGain'), gain };
  }

  /** Lists the masters that each batch visits. */
  private listBatches(): Lists {
    const { visited, batchNumbers } = this.workspace;
    const { offsets, names } = this.level;
    const { leads } = this;
    let count = 0;
    for (let master = 0; master < leads.length; master++) {
      if (leads[master] >= 0 || offsets[master] === offsets[master + 1]) continue;
      visited[count] = master;
      batchNumbers[count] = this.batchOf(names[master]);
      count++;
    }
    return bucket(batchNumbers.subarray(0, count), this.plan.batchCount, visited);
  }

  private reduceLeads(): void {
    const { leads } = this;
    const { losses } = this.workspace;
    for (let master = 0; master < leads.length; master++) leads[master] -= losses[master];
  }

  private batchOf(name: number): number {
    return slotOf(hashPair(this.plan.key, name), this.plan.batchCount);
  }

  private *moveBatch(batch: number, masters: Int32Array): Program<void> {
    const { level, communities } = this;
    const { chooser } = this.workspace;
    const count = masters.length;
    const choices = { masters, best: newInts(count), gains: newFloats(count), leads: newFloats(count) };
    yield* inChunks(count, (from, to) => chooser.choose(communities, choices, from, to), LISTS_PER_CHUNK);

    const rows = this.allowMoves(batch, choices);
    const movers = takeInts(masters, rows);
    const from = takeInts(communities.labels, movers);
    const to = takeInts(choices.best, rows);
    const moves = {
      vertices: takeInts(level.names, movers),
      strengths: takeFloats(level.strengths, movers),
      from: takeInts(communities.names, from),
      to: takeInts(communities.names, to),
      joinedStrengths: takeFloats(communities.strengths, to),
    };

    // The square of a community's strength rises by (after - before) × (before + after). Each mover adds its share.
    this.addExpectedShares(moves.strengths, from, to);
    communities.apply(yield* allGather(level.cut.shard, moves), level.vertexByName);
    this.addExpectedShares(moves.strengths, from, to);
  }

  /** Notes the leads and the wishes of a batch. Returns the rows of the masters that move. */
  private allowMoves(batch: number, { masters, best, gains, leads }: Choices): Int32Array {
    const { level, sums } = this;
    const { labels, names } = this.communities;
    const rows = newInts(masters.length);
    let moveCount = 0;
    for (let row = 0; row < masters.length; row++) {
      const master = masters[row];
      this.leads[master] = leads[row];
      if (best[row] === labels[master]) continue;
      sums.wishCount++;
      // A sum of rounded terms is exact only while it is small, and a high resolution makes gains of any size.
      sums.hopedGain += rounded((2 * Math.min(gains[row], level.strengths[master])) / level.totalStrength);

      // Two vertices that joined each other's community at once would merely swap. So only the one with the greater
      // name may move.
      const from = names[labels[master]];
      const to = names[best[row]];
      const mightSwap = from === level.names[master] && this.batchOf(to) === batch;
      if (mightSwap && to > from) this.leads[master] = NO_LEAD;
      else rows[moveCount++] = row;
    }
    return rows.subarray(0, moveCount);
  }

  private addExpectedShares(moverStrengths: Float64Array, from: Int32Array, to: Int32Array): void {
    const { totalStrength } = this.level;
    const { strengths } = this.communities;
    let share = 0;
    for (let move = 0; move < from.length; move++) {
      const difference = strengths[to[move]] - strengths[from[move]];
      share += rounded((moverStrengths[move] / totalStrength) * (difference / totalStrength));
    }
    this.sums.expectedShare += share;
  }

  /** Reads the lists of those masters that have moved, for the weight within communities and the neighbours' leads. */
  private followMoves(masters: Int32Array): void {
    const { offsets, items, weights } = this.level;
    const { labels } = this.communities;
    const { labelsBefore, losses } = this.workspace;
    let insideWeight = 0;
    for (let row = 0; row < masters.length; row++) {
      const master = masters[row];
      const left = labelsBefore[master];
      const joined = labels[master];
      if (joined === left) continue;

      const end = offsets[master + 1];
      for (let at = offsets[master]; at < end; at++) {
        const neighbour = items[at];
        const weight = weights === undefined ? 1 : weights[at];
        const now = labels[neighbour];
        const before = labelsBefore[neighbour];
        // A neighbour that has moved too counts the opposite arc itself.
        const arcCount = 1 + +(now === before);
        insideWeight += weight * arcCount * (+(now === joined) - +(before === left));
        // Another community gains the edge, and the neighbour's own may also lose it.
        losses[neighbour] += weight * (+(now !== joined) + +(now === left));
      }
    }
    this.sums.insideWeight += insideWeight;
  }
}

/**
 * The local moving phase of the Louvain method (see louvain.ts): on one level, vertices move between communities until
 * modularity stops rising.
 *
 * The first sweep is full: it visits every vertex. Later ones visit only those whose neighbours have given them a
 * reason to move (louvain-sweep.ts). Vertices that move together can lower modularity, so the best communities that
 * were seen are kept.
 */
import { newFloats } from '../../columns/allocation.ts';
import { hashPair } from '../../columns/hash.ts';
import { type Iteration, iterate, type Progress } from '../../engine/superstep/iterate.ts';
import { notify, type Program } from '../../engine/superstep/program.ts';
import { Communities, type SavedCommunities } from './louvain-communities.ts';
import type { Level, Named } from './louvain-level.ts';
import { NO_LEAD, newWorkspace, type Outcome, Sweep, type Workspace } from './louvain-sweep.ts';

/** More batches come closer to moving one vertex at a time, and cost a superstep each. */
const USUAL_BATCH_COUNT = 8;
/** Every shard hears of all moves in a batch. A sweep in which many are expected gets more batches, of this size. */
const MOVES_PER_BATCH = 8192;
/** A sweep is idle if it adds less than this to the best modularity. */
const MIN_GAIN = 1e-4;
/** Vertices that keep undoing each other's moves are given up on after this many idle sweeps in a row. */
const MAX_IDLE_SWEEPS = 4;
const MAX_SWEEPS = 200;

export interface Phase {
  /** Decides the batches of all sweeps. */
  readonly key: number;
  readonly resolution: number;
  /** Whether the phase may end only after a full sweep, which finds the moves that the others overlook. */
  readonly endsWithFullSweep: boolean;
}

/** The community of each local vertex, and how much higher their modularity is than that at the start of the phase. */
export interface Division {
  readonly membership: Named;
  readonly gain: number;
}

/** A shard between two sweeps. */
interface Search {
  readonly communities: Communities;
  readonly leads: Float64Array;
  /** The rise in modularity since the start, now and at its best. `communities` remembers those at the best. */
  readonly gain: number;
  readonly bestGain: number;
  /** Whether the next sweep is full. */
  readonly isFull: boolean;
  /** That of the last sweep. */
  readonly last: Outcome;
  readonly idleSweepCount: number;
}

type SavedSearch = Omit<Search, 'communities'> & { readonly communities: SavedCommunities };

const ENCODING = {
  encode: (search: Search): SavedSearch => ({ ...search, communities: search.communities.save() }),
  decode: (saved: SavedSearch): Search => ({ ...saved, communities: new Communities(saved.communities) }),
};

function batchCountFor(level: Level, { isFull, last }: Search): number {
  const expectedMoveCount = isFull ? level.totalVertexCount : last.wishCount;
  // Moves that gain far less than they hoped for have been in each other's way.
  const haveClashed = last.gain < last.hopedGain / 2;
  const forQuality = haveClashed ? 2 * USUAL_BATCH_COUNT : Math.min(USUAL_BATCH_COUNT, expectedMoveCount);
  return Math.max(1, forQuality, Math.ceil(expectedMoveCount / MOVES_PER_BATCH));
}

function* sweepOnce(
  workspace: Workspace,
  phase: Phase,
  search: Search,
  sweepNumber: number,
): Program<Iteration<Search>> {
  const { communities, leads, isFull } = search;
  if (isFull) leads.fill(NO_LEAD);
  const plan = {
    key: hashPair(phase.key, sweepNumber),
    batchCount: batchCountFor(workspace.level, search),
  };
  const outcome = yield* new Sweep(workspace, communities, leads, plan).run();
  if (outcome.wishCount === 0 && (isFull || !phase.endsWithFullSweep)) return { state: search, isDone: true };

  const gain = search.gain + outcome.gain;
  const idleSweepCount = gain < search.bestGain + MIN_GAIN ? search.idleSweepCount + 1 : 0;
  if (gain > search.bestGain) communities.remember();
  const bestGain = Math.max(gain, search.bestGain);

  const hasSettled = outcome.hopedGain < MIN_GAIN;
  const needsFullSweep = hasSettled && phase.endsWithFullSweep && !isFull;
  return {
    state: { communities, leads, gain, bestGain, isFull: needsFullSweep, last: outcome, idleSweepCount },
    isDone: !needsFullSweep && (hasSettled || idleSweepCount >= MAX_IDLE_SWEEPS),
  };
}

/** Sweeps until modularity stops rising, starting from a community for each local vertex. Returns the best seen. */
export function* moveVertices(level: Level, membership: Named, phase: Phase): Program<Division> {
  const start: Search = {
    communities: new Communities({ present: membership, remembered: membership }),
    leads: newFloats(level.cut.masterCount),
    gain: 0,
    bestGain: 0,
    isFull: true,
    last: { wishCount: 0, hopedGain: 0, gain: 0 },
    idleSweepCount: 0,
  };
  const workspace = newWorkspace(level, phase.resolution);
  const keep = ({ state, isDone }: Progress<Search>) => ({
    best: { membership: state.communities.remembered(), gain: state.bestGain },
    isDone,
  });
  const { best, isDone } = yield* iterate(start, { limit: MAX_SWEEPS, keep, encoding: ENCODING }, (search, number) =>
    sweepOnce(workspace, phase, search, number),
  );

  if (!isDone) {
    yield* notify(`louvain left a level at its limit of ${MAX_SWEEPS} sweeps, with modularity still rising slowly`);
  }
  return best;
}

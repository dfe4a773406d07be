/**
 * Makes one shard's tally of a version: from all rows, or from the tally of an earlier version. The second way finds
 * the rows that the new ones affect through the indexes, and resolves them without the new ones and with them. It takes
 * the first result out of a copy of the old tally, and puts the second in.
 */
import { concatInts, indicesWhere, range, takeInts } from '../../columns/arrays.ts';
import { offsetsOf } from '../../columns/lists.ts';
import type { RowKind } from '../../graph/stored/batch.ts';
import { partBits } from '../../graph/stored/manifest.ts';
import { type IntervalLists, union } from '../../graph/time/intervals.ts';
import type { Lifetimes } from '../../graph/time/lifetimes.ts';
import { ownersOf, type States } from '../../graph/time/states.ts';
import { build } from '../history/build.ts';
import { type Built, buildFromRows } from '../history/build-from-rows.ts';
import { type Reached, reachedAt } from '../history/changes.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import { EDGES_BY_SRC } from '../indexes/fields.ts';
import { KeySet } from '../indexes/key-set.ts';
import { Selection } from '../indexes/selection.ts';
import { storedPartsOf } from '../indexes/stored-rows.ts';
import { allGather, anyOfAll, type Program, together } from '../superstep/program.ts';
import { TimeTally } from './time-tally.ts';
import { type Ends, endsOf, noEnds, VertexEnds } from './vertex-ends.ts';

/** It never changes once it is made. */
export interface Tally extends Reached {
  readonly times: TimeTally;
  readonly vertices: VertexEnds;
}

export function* tallyOfAllRows(version: ShardVersion): Program<Tally> {
  const { settings, horizon } = version.manifest;
  const bits = partBits(settings.parts);
  const numbers = concatInts(
    storedPartsOf(version).map(({ part, ids }) => range(0, ids.count).map((rank) => (rank << bits) | part)),
  );
  const built = yield* build(version, numbers.length);

  const times = TimeTally.empty({ hasHorizon: horizon > -Infinity });
  yield* times.add(built, 1);
  const vertices = new VertexEnds(bits);
  yield* vertices.replace(numbers, noEnds(numbers.length), yield* endsOf(built));
  return { ...reachedAt(version), times, vertices };
}

/** Returns undefined, on all shards, if the version had better be counted afresh. */
export function* tallyAfter(old: Tally, version: ShardVersion): Program<Tally | undefined> {
  const change = yield* new ChangeSearch(old, version).find();
  if (!change) return undefined;

  const { numbers, before, after } = change;
  const times = old.times.copy();
  yield* times.add(before.built, -1);
  yield* times.add(after.built, 1);
  if (yield* anyOfAll(version.shard, !times.isKnown)) return undefined;

  const vertices = old.vertices.copy();
  yield* vertices.replace(numbers, before.ends, after.ends);
  return { ...reachedAt(version), times, vertices };
}

interface Side {
  readonly built: Built;
  readonly ends: Ends;
}

/** The same rows without the new ones and with them. Both sides have the same masters, with these vertex numbers. */
interface Change {
  readonly numbers: Int32Array;
  readonly before: Side;
  readonly after: Side;
}

class ChangeSearch {
  private readonly selection: Selection;

  constructor(
    private readonly old: Tally,
    private readonly version: ShardVersion,
  ) {
    this.selection = new Selection(version);
  }

  *find(): Program<Change | undefined> {
    const { old, version, selection } = this;
    const { horizon } = version.manifest;
    selection.addSince(old.sizes);
    const withNewRows = yield* this.namedByNew('vertex');
    const pairEnds = yield* this.namedByNew('remove-edge');
    yield* selection.addEdgesAt({ keys: yield* this.namedByNew('remove-vertex') });
    yield* selection.add(EDGES_BY_SRC, { keys: pairEnds, otherEnds: pairEnds });
    let change = yield* this.resolve();

    // Most new rows of a vertex only give it other values, which leaves its edges alone.
    if (change && withNewRows.size > 0) {
      change = yield* this.withEdgesAt(change, withOtherCoverage(change, withNewRows));
    }
    // The edges that this adds are the same on both sides, so they make no other vertex lose its latest end.
    if (change && horizon > -Infinity) {
      const losing = old.vertices.losingLatestEnd(change.numbers, change.before.ends, change.after.ends, horizon);
      change = yield* this.withEdgesAt(change, losing);
    }
    return change;
  }

  private *namedByNew(kind: RowKind): Program<KeySet> {
    const hasNew = this.version.manifest.rowCounts[kind] > this.old.manifest.rowCounts[kind];
    return hasNew ? yield* this.selection.vertices([kind]) : new KeySet(new Int32Array(0));
  }

  /** Widens a change by all edges of the vertices that any shard names. */
  private *withEdgesAt(change: Change, numbers: Int32Array): Program<Change | undefined> {
    const keys = new KeySet(concatInts(yield* allGather(this.version.shard, numbers)));
    if (keys.size === 0) return change;
    yield* this.selection.addEdgesAt({ keys });
    return yield* this.resolve();
  }

  private *resolve(): Program<Change | undefined> {
    const { old, version, selection } = this;
    if (yield* selection.isMuchOfGraph()) return undefined;

    const vertices = yield* selection.complete();
    const partMask = (1 << partBits(version.manifest.settings.parts)) - 1;
    const numbers = concatInts(
      storedPartsOf(version).map(({ part }) => vertices.keys.filter((number) => (number & partMask) === part)),
    );
    function* sideOf(rows: Selection): Program<Side> {
      const built = yield* buildFromRows(yield* rows.asVersion(vertices), numbers.length);
      return { built, ends: yield* endsOf(built) };
    }
    const [before, after] = yield* together([sideOf(selection.upTo(old.sizes)), sideOf(selection)]);
    return { numbers, before, after };
  }
}

/** Returns those of the candidates whose rows cover other times than before. Their edges may end at other times. */
function withOtherCoverage({ numbers, before, after }: Change, candidates: KeySet): Int32Array {
  const old = coverageOf(before.built);
  const now = coverageOf(after.built);
  function isSame(master: number): boolean {
    const oldTimes = timesOf(old, master);
    // A first row sets a bound for the edges, even if a removal leaves it no time.
    return oldTimes !== '' && oldTimes === timesOf(now, master);
  }
  const masters = indicesWhere(numbers.length, (master) => candidates.has(numbers[master]) && !isSame(master));
  return takeInts(numbers, masters);
}

/** The graph must have vertex rows. */
function coverageOf({ cut, vertices }: Built): IntervalLists {
  const states = vertices as States;
  const { start, end } = states.life as Lifetimes;
  const covered = union({ owner: ownersOf(states), start, end }, cut.masterCount);
  return { ...covered, offsets: offsetsOf(covered.owner, cut.masterCount) };
}

function timesOf({ offsets, start, end }: IntervalLists, master: number): string {
  const intervals = range(offsets[master], offsets[master + 1]);
  return Array.from(intervals, (at) => `${start[at]} ${end[at]}`).join();
}

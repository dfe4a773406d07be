/**
 * Runs the steps that are repeated for each window of time, and gives their rows in the order of the windows.
 *
 * A small window costs little besides its supersteps and its messages to the reader. So the windows of a group run side
 * by side and share their supersteps, whatever the steps are. Their rows, of which there may only be a few batches,
 * then meet on one shard and go on as one round. The shards take turns at that.
 *
 * Running side by side is only an attempt. If a window fails, has too many rows, or saves a model, the group is given
 * up, and all windows from there on run one after the other. So large results stay lazy, and an error comes only after
 * the rows of the windows before it, and not at all if a `limit` has been reached by then.
 *
 * For checkpoints a group is one scope, whose result is its rows. A window that runs alone has the scopes of its steps.
 */
import { concatInts, sum } from '../../columns/arrays.ts';
import { bucket } from '../../columns/lists.ts';
import { compactTableInChunks, concatTablesInChunks, type Table, takeRowsInChunks } from '../../columns/table.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { BATCH_ROWS, ConcatenatedRows, oneRoundOf, type Rows, rowsOf } from '../rows.ts';
import type { Window, WindowGroup } from '../step.ts';
import { attempt } from '../superstep/attempt.ts';
import { checkpointed } from '../superstep/checkpoints.ts';
import { type Effect, exchange, forEachShard, locally, type Program, pause, together } from '../superstep/program.ts';
import { InterleavedMeter } from './interleaved-meter.ts';
import type { Meter } from './meter.ts';

/** The most rows that one shard may hold of a group. */
const MAX_GROUP_ROWS = BATCH_ROWS;

const SCOPE_EFFECTS: ReadonlySet<Effect['type']> = new Set(['enter', 'leave', 'safePoint', 'betweenScopes']);

export interface RepetitionContext {
  readonly shard: Shard;
  readonly meter: Meter;
  /** Returns the rows of one window, with its bounds. Nothing runs until they are asked for. */
  rowsOfWindow(window: Window, meter: Meter): Rows;
}

/** One shard's rows of a group. */
interface HeldRows {
  /** Missing if there are no rows. */
  readonly table?: Table;
  /** How many of them belong to each round of each window. All shards have the same rounds. */
  readonly countByRound: Int32Array;
}

/** The rows of a group, which only one shard has. */
interface GroupResult {
  readonly table?: Table;
}

/** Returns the batches of each round, and takes their rows off the room that the group has left. */
function* readRounds(rows: Rows, room: { rowCount: number }): Program<Table[][]> {
  const rounds: Table[][] = [];
  for (let batches = yield* rows.nextRound(); batches; batches = yield* rows.nextRound()) {
    const round: Table[] = [];
    for (const batch of batches) {
      room.rowCount -= batch.rowCount;
      if (room.rowCount < 0) throw new RangeError('the windows have too many rows to be held');
      if (batch.rowCount > 0) round.push(batch);
      yield* pause();
    }
    rounds.push(round);
  }
  return rounds;
}

/** Makes a window's program fit to take turns with others: it gets its own meter, and loses its checkpoint scopes. */
function* interleaved<T>(program: Program<T>, meter: InterleavedMeter): Program<T> {
  let answer: unknown;
  const resume = (): IteratorResult<Effect, T> => program.next(answer);
  while (true) {
    const { done, value } = meter.during(resume);
    if (done) return value;
    if (value.type === 'model') throw new Error('models must be saved in the order of their windows');
    // A scope that begins is told that nothing is known of it.
    answer = SCOPE_EFFECTS.has(value.type) ? {} : yield value;
  }
}

/** Puts each shared superstep down to the stage of the first window that waits for it. */
function* withStagesCharged<T>(program: Program<T>, ofWindows: readonly InterleavedMeter[], meter: Meter): Program<T> {
  let next = program.next();
  while (!next.done) {
    const stage = ofWindows.find((each) => each.stage !== undefined)?.stage;
    if (stage !== undefined) meter.enter(stage);
    const answer = yield next.value;
    if (stage !== undefined) meter.leave();
    next = program.next(answer);
  }
  return next.value;
}

function* runSideBySide(
  windows: readonly Window[],
  meters: readonly InterleavedMeter[],
  { rowsOfWindow }: RepetitionContext,
): Program<HeldRows> {
  const room = { rowCount: MAX_GROUP_ROWS };
  const programs = windows.map((window, at) =>
    interleaved(readRounds(rowsOfWindow(window, meters[at]), room), meters[at]),
  );
  const rounds = (yield* together(programs)).flat();

  const countByRound = Int32Array.from(rounds, (batches) => sum(batches.map(({ rowCount }) => rowCount)));
  const batches = rounds.flat();
  if (batches.length === 0) return { countByRound };
  return { table: yield* compactTableInChunks(yield* concatTablesInChunks(batches)), countByRound };
}

function roundOfEachRow({ table, countByRound }: HeldRows): Int32Array {
  const rounds = new Int32Array(table?.rowCount ?? 0);
  let firstRow = 0;
  for (let round = 0; round < countByRound.length; round++) {
    rounds.fill(round, firstRow, firstRow + countByRound[round]);
    firstRow += countByRound[round];
  }
  return rounds;
}

/** Brings the rows to one shard, in the order that the rounds would have given: by round, and then by shard. */
function* meetOn(host: number, shard: Shard, held: HeldRows): Program<GroupResult> {
  if (shard.count === 1) return { table: held.table };
  const received = yield* exchange(forEachShard(shard, (peer) => (peer === host ? [held] : [])));
  const shares = received.flat();
  const tables = shares.flatMap(({ table }) => table ?? []);
  if (tables.length === 0) return {};

  const order = bucket(concatInts(shares.map(roundOfEachRow)), held.countByRound.length).items;
  return { table: yield* takeRowsInChunks(yield* concatTablesInChunks(tables), order) };
}

/** Returns undefined if the group is given up. */
function* attemptGroup(group: WindowGroup, host: number, context: RepetitionContext): Program<GroupResult | undefined> {
  const { shard, meter } = context;
  const windows = yield* group.windows();
  const meters = windows.map(() => new InterleavedMeter(meter));
  const held = yield* withStagesCharged(attempt(shard, runSideBySide(windows, meters, context)), meters, meter);
  return held && (yield* meetOn(host, shard, held));
}

/** A group is computed only when its rows are wanted, so a `limit` saves work. */
export function rowsOfGroups(groups: readonly WindowGroup[], context: RepetitionContext): Rows {
  const { shard, meter, rowsOfWindow } = context;
  let hasGivenUp = false;

  function* rowsOfGroup(at: number): Program<Rows> {
    const group = groups[at];
    if (group.windowCount > 1 && !hasGivenUp) {
      const result = yield* checkpointed(() => attemptGroup(group, at % shard.count, context));
      if (result) return result.table ? rowsOf(result.table) : oneRoundOf([]);
      hasGivenUp = true;
    }
    const windows = yield* group.windows();
    return new ConcatenatedRows(windows.length, (window) => locally(rowsOfWindow(windows[window], meter)));
  }
  return new ConcatenatedRows(groups.length, rowsOfGroup);
}

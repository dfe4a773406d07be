/**
 * The one loop of iterative algorithms. It owns counting, stopping and checkpoints, so an algorithm only says how
 * one state leads to the next:
 *
 *     const { state } = yield* iterate({ rank: start }, { limit, tolerance }, function* ({ rank }) {
 *       const next = …;
 *       return { state: { rank: next }, change: yield* sumOfAll(shard, distance(rank, next)) };
 *     });
 *
 * A job that recovers runs its program again from the top. When it gets here, the loop goes on from the state in the
 * checkpoint, and the algorithm cannot tell. That rests on two rules:
 *
 * - All that one iteration leaves for the next is in the state. Other variables are constants or scratch space.
 * - The state is plain data: objects, arrays, maps, primitives and typed arrays, but no class instance or function.
 *   Any other state needs an `encoding`.
 *
 * An iteration may change its state in place and return it, since a checkpoint is copied out before the next begins.
 * Loops may be nested, but only the outermost takes checkpoints. A loop may not run inside program.ts's `cached` or
 * `together`.
 *
 * A step that gives rows after each iteration, as `train` does, uses `iterateOnDemand` under the same rules.
 */
import { betweenScopes, checkpointed, safePoint } from './checkpoints.ts';
import { locally, type Program } from './program.ts';

export interface Stopping {
  /** The most iterations to run. By default there is no limit. */
  readonly limit?: number;
  /**
   * The loop stops once an iteration's change is less than this, or is NaN. So with a tolerance of 0, no ordinary
   * change stops it. Without a tolerance, it stops once the change is exactly 0.
   */
  readonly tolerance?: number;
}

/** The outcome of one iteration. All shards must give the same `change` and `isDone`, so both come from an exchange. */
export interface Iteration<State> {
  readonly state: State;
  /** How far the whole graph is from done, such as the number of vertices that changed or are still active. */
  readonly change?: number;
  /** Ends the loop, for an algorithm that has no measure of change. With neither, only the limit ends it. */
  readonly isDone?: boolean;
}

/** Where a loop stands after some iterations. This is what a checkpoint holds. */
export interface Progress<State> extends Iteration<State> {
  readonly iterationCount: number;
}

/** Computes one iteration, from the state and the number of iterations before this one. */
export type Next<State> = (state: State, iteration: number) => Program<Iteration<State>>;

/** For a loop whose state has more than its caller needs, or is not plain data. */
export interface Keeping<State, Result, Encoded> {
  /**
   * Makes the loop's result, which must be plain data. Later checkpoints of the job hold the result of every finished
   * loop, so it pays to leave out what is no longer needed.
   */
  keep(end: Progress<State>): Result;
  /** Turns the state into plain data for a checkpoint, and back. */
  readonly encoding?: {
    encode(state: State): Encoded;
    decode(encoded: Encoded): State;
  };
}

/** Whether an iteration with this change ends the loop. */
export function hasConverged(change: number | undefined, { tolerance }: Stopping): boolean {
  if (change === undefined) return false;
  if (tolerance === undefined) return change === 0;
  // Nothing converges from NaN, so that ends the loop too.
  return !(change >= tolerance);
}

/** Repeats `next` until the loop stops. Its result must not be changed afterwards, since checkpoints share it. */
export function iterate<State, Result, Encoded>(
  initial: State,
  options: Stopping & Keeping<State, Result, Encoded>,
  next: Next<State>,
): Program<Result>;
export function iterate<State>(initial: State, options: Stopping, next: Next<State>): Program<Progress<State>>;
export function iterate(
  initial: unknown,
  options: Stopping & Partial<Keeping<unknown, unknown, unknown>>,
  next: Next<unknown>,
): Program<unknown> {
  const { limit = Infinity, keep = unchanged, encoding = { encode: unchanged, decode: unchanged } } = options;
  const isOver = ({ iterationCount, change, isDone }: Progress<unknown>): boolean =>
    isDone || iterationCount >= limit || hasConverged(change, options);

  return checkpointed(function* (saved?: Progress<unknown>) {
    let progress = saved ? { ...saved, state: encoding.decode(saved.state) } : { state: initial, iterationCount: 0 };
    while (!isOver(progress)) {
      yield* safePoint(() => ({ ...progress, state: encoding.encode(progress.state) }));
      const iteration = yield* next(progress.state, progress.iterationCount);
      progress = { ...iteration, iterationCount: progress.iterationCount + 1 };
    }
    return keep(progress);
  });
}

const unchanged = (value: unknown): unknown => value;

/** Where a loop of `iterateOnDemand` stands. It lets go of its state after the last iteration. */
interface ProgressOnDemand<State, Output> {
  state?: State;
  readonly outputs: Output[];
}

/**
 * Prepares a loop of `count` iterations, and returns a function that gives the output of one more at each call, or
 * undefined after the last. `next` changes the state in place. It must return plain data, and have no loop of its own.
 *
 * Between two calls, the later steps of the chain run, and they may never call again. So this loop cannot be a scope
 * that stays open. Its progress is the result of a scope that ends at once, which puts it in every later checkpoint.
 * A job that recovers gets the outputs up to its checkpoint again, without computing them.
 */
export function* iterateOnDemand<State, Output>(
  initial: State,
  count: number,
  next: (state: State, iteration: number) => Program<Output>,
): Program<() => Program<Output | undefined>> {
  const progress = yield* checkpointed(() => locally<ProgressOnDemand<State, Output>>({ state: initial, outputs: [] }));
  const { outputs } = progress;
  let givenCount = 0;

  return function* () {
    if (givenCount === count) return undefined;
    if (givenCount === outputs.length) {
      outputs.push(yield* next(progress.state as State, givenCount));
      if (outputs.length === count) progress.state = undefined;
      yield* betweenScopes();
    }
    givenCount++;
    return outputs[givenCount - 1];
  };
}

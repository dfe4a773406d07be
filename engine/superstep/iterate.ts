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
 *
 * An iteration may change its state in place and return it, since a checkpoint is copied out before the next begins.
 */
import { checkpointed, safePoint } from './checkpoints.ts';
import type { Program } from './program.ts';

export interface Stopping {
  /** The most iterations to run. By default there is no limit. */
  readonly limit?: number;
  /**
   * The loop stops once an iteration's change is less than this. By default it stops once the change is 0.
   * With a tolerance of 0, only the limit stops it.
   */
  readonly tolerance?: number;
}

export interface Iteration<State> {
  readonly state: State;
  /**
   * How far the whole graph is from done, such as the number of vertices that changed or are still active.
   * All shards must give the same number, so it comes from an exchange. Without it, only the limit stops the loop.
   */
  readonly change?: number;
}

/** Where a loop stands after some iterations. This is what a checkpoint holds. */
export interface Progress<State> extends Iteration<State> {
  readonly iterationCount: number;
}

/** Whether an iteration with this change ends the loop. */
export function hasConverged(change: number | undefined, { tolerance }: Stopping): boolean {
  if (change === undefined) return false;
  if (tolerance === undefined) return change === 0;
  // Nothing converges from NaN, so that ends the loop too.
  return !(change >= tolerance);
}

/** `next` gets the state and the number of iterations before this one. The final state must not be changed afterwards. */
export function iterate<State>(
  initial: State,
  stopping: Stopping,
  next: (state: State, iteration: number) => Program<Iteration<State>>,
): Program<Progress<State>> {
  const { limit = Infinity } = stopping;
  return checkpointed(function* (saved?: Progress<State>) {
    let progress = saved ?? { state: initial, iterationCount: 0 };
    while (progress.iterationCount < limit && !hasConverged(progress.change, stopping)) {
      yield* safePoint(() => progress);
      const { state, change } = yield* next(progress.state, progress.iterationCount);
      progress = { state, change, iterationCount: progress.iterationCount + 1 };
    }
    return progress;
  });
}

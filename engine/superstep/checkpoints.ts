/**
 * How a running program gets checkpoints. Algorithms need none of this: they use `iterate`, which is built on it.
 *
 * A generator cannot be stored. So a job that recovers runs its program again from the top, and skips what the
 * checkpoint has. The unit of skipping is a scope: a call of `checkpointed`. A scope that had finished hands back its
 * stored result without running. The scope that was running goes on from the state at its last `safePoint`.
 *
 * This file only yields requests. actors/worker/checkpointer.ts answers them, and stores the checkpoints.
 *
 * Scopes are told apart by the order in which they begin, so that order must be the same in every run and on every
 * shard. In particular, no scope may lie inside a `cached` program, which some runs skip.
 */
import type { Program } from './program.ts';

/** What a checkpoint knows of a scope: nothing, its result, or its state at a `safePoint`. */
export interface Recalled {
  readonly finished?: { readonly result: unknown };
  readonly state?: unknown;
}

/**
 * Runs `body` as a scope. It gets the state of its last `safePoint`, if it is to go on from there.
 * Its result must be plain data. Every later checkpoint holds that result as it is then.
 */
export function* checkpointed<Result, State = never>(body: (saved?: State) => Program<Result>): Program<Result> {
  const { finished, state } = (yield { type: 'enter' }) as Recalled;
  if (finished) return finished.result as Result;
  const result = yield* body(state as State | undefined);
  yield { type: 'leave', result };
  return result;
}

/** Marks the top of a scope's loop. `state` gives all that is needed to go on, and is called only for a checkpoint. */
export function* safePoint<State>(state: () => State): Program<void> {
  yield { type: 'safePoint', state };
}

/** Marks a point from which the program can go on with nothing but the results of the scopes that have finished. */
export function* betweenScopes(): Program<void> {
  yield { type: 'betweenScopes' };
}

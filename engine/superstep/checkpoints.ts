/**
 * How long programs get checkpoints. A generator cannot be stored, so a job that recovers runs its program from the top,
 * and each section either hands back its stored result or goes on from its stored state.
 *
 * Sections are known by the order in which they begin. So that order must be the same in every run and on every shard:
 * none may lie inside a `cached` program, which some runs skip. Results and states are trees that a frame could hold.
 */
import type { Program } from './program.ts';

/** What a checkpoint knows of a section: nothing, its result, or its state at a `safePoint`. */
export interface Recalled {
  readonly finished?: { readonly result: unknown };
  readonly state?: unknown;
}

/** The result must not be changed afterwards. `body` gets the state of its last `safePoint`, if it is to go on from there. */
export function* section<Result, State = never>(body: (resumed?: State) => Program<Result>): Program<Result> {
  const { finished, state } = (yield { type: 'enter' }) as Recalled;
  if (finished) return finished.result as Result;
  const result = yield* body(state as State | undefined);
  yield { type: 'leave', result };
  return result;
}

/** Marks the top of a section's loop, where `state` gives all that is needed to go on. It is called only for a checkpoint. */
export function* safePoint<State>(state: () => State): Program<void> {
  yield { type: 'safePoint', state };
}

/**
 * Runs a program that may be given up. An error usually ends the whole job, since the other shards would wait for ever
 * for the one that threw it. Here that shard sends an empty frame in its next superstep, and all give up together.
 */

import type { Shard } from '../../graph/shard/cut.ts';
import { allGather, type Effect, exchange, type Program } from './program.ts';

/** Returns undefined if the program throws. */
function resume<T>(program: Program<T>, answer: unknown): IteratorResult<Effect, T> | undefined {
  try {
    return program.next(answer);
  } catch {
    return undefined;
  }
}

/**
 * Returns the program's result on all shards, or undefined on all if it has thrown on any. That takes one more
 * superstep. The program must have no checkpoint scopes.
 */
export function* attempt<T>(shard: Shard, program: Program<T>): Program<T | undefined> {
  let next = resume(program, undefined);
  while (next && !next.done) {
    const effect = next.value;
    if (effect.type === 'exchange') {
      // Each frame travels in a list of one, so that an empty list can mean that its sender has given up.
      const wrapped = effect.frames.map((frame) => [frame]);
      const received = yield* exchange(wrapped, effect.active);
      if (received.some((frames) => frames.length === 0)) return undefined;
      next = resume(program, received.flat());
    } else {
      next = resume(program, yield effect);
    }
  }

  // If this shard has thrown, the others may take this for the program's next superstep. So it has the same form.
  const verdicts = yield* allGather(shard, next ? [true] : []);
  return verdicts.every((verdict) => verdict.length > 0) ? next?.value : undefined;
}

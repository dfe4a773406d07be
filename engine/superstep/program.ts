/**
 * The superstep machine as operators see it. Every shard runs the same program over its own data. A program is a
 * generator: it computes, yields what it needs from outside, and is resumed with the answer. So it knows nothing of
 * NATS, barriers or clocks.
 *
 * The one law: all shards make the same exchanges in the same order. Whatever decides whether an exchange happens
 * must be known to all of them, from the plan or from an earlier exchange.
 */
import { sum } from '../../columns/arrays.ts';
import type { Shard } from '../../graph/shard/cut.ts';

export type Effect =
  /** Ends a superstep. `frames[s]` goes to shard `s`; the answer holds the frame from each shard. `active` is for traces. */
  | { readonly type: 'exchange'; readonly frames: readonly unknown[]; readonly active?: number }
  /** Lets the worker read its mail in the midst of long local work. */
  | { readonly type: 'pause' }
  | { readonly type: 'notice'; readonly text: string }
  /** Hands over a model's file, to be stored or written. */
  | { readonly type: 'model'; readonly name: string; readonly bytes: Uint8Array }
  /** These three are for checkpoints: see resumable.ts. */
  | { readonly type: 'enter' }
  | { readonly type: 'leave'; readonly result: unknown }
  | { readonly type: 'safePoint'; readonly state: () => unknown };

export type Program<T> = Generator<Effect, T, unknown>;

/** A frame is any tree of plain objects, arrays, maps, primitives and typed arrays, of any size. */
export function* exchange<Frame>(frames: readonly Frame[], active?: number): Program<Frame[]> {
  return (yield { type: 'exchange', frames, active }) as Frame[];
}

export const forEachShard = <T>(shard: Shard, make: (peer: number) => T): T[] =>
  Array.from({ length: shard.count }, (_, peer) => make(peer));

/** Every shard's value, in shard order. */
export const allGather = <T>(shard: Shard, value: T): Program<T[]> => exchange(forEachShard(shard, () => value));

export function* sumOfAll(shard: Shard, value: number): Program<number> {
  return sum(yield* allGather(shard, value));
}

export function* minOfAll(shard: Shard, value: number): Program<number> {
  return Math.min(...(yield* allGather(shard, value)));
}

export function* anyOfAll(shard: Shard, value: boolean): Program<boolean> {
  return (yield* allGather(shard, value)).includes(true);
}

export function* pause(): Program<void> {
  yield { type: 'pause' };
}

/** Tells the user something. The same text from several shards is shown once. */
export function* notify(text: string): Program<void> {
  yield { type: 'notice', text };
}

/** A program that needs nothing from outside. */
// biome-ignore lint/correctness/useYield: having no effect is its purpose
export function* locally<T>(value: T): Program<T> {
  return value;
}

/** Runs programs side by side, so that they share their supersteps. They must have no sections. */
export function* together<T>(programs: readonly Program<T>[]): Program<T[]> {
  const [results, answers]: [T[], unknown[]] = [[], []];
  for (let running = [...programs.keys()]; ; ) {
    const asked: [number, readonly unknown[]][] = [];
    for (const at of running) {
      let next = programs[at].next(answers[at]);
      while (!next.done && next.value.type !== 'exchange') next = programs[at].next(yield next.value);
      if (next.done) results[at] = next.value;
      else if (next.value.type === 'exchange') asked.push([at, next.value.frames]);
    }
    if (asked.length === 0) return results;
    const received = yield* exchange(asked[0][1].map((_, peer) => asked.map(([, frames]) => frames[peer])));
    running = asked.map(([at]) => at);
    for (const [nth, at] of running.entries()) answers[at] = received.map((frame) => frame[nth]);
  }
}

type Placed = { readonly shard: Shard } | { readonly cut: { readonly shard: Shard } };

/**
 * Keeps a program's result for as long as its subject lives. A job that was cancelled may have left the result on
 * some shards only, so they vote, and all run the program unless all have it.
 */
export function cached<Subject extends Placed, T>(
  program: (subject: Subject) => Program<T>,
): (subject: Subject) => Program<T> {
  const results = new WeakMap<Subject, T>();
  return function* (subject) {
    const placed: Placed = subject;
    if (yield* anyOfAll('cut' in placed ? placed.cut.shard : placed.shard, !results.has(subject))) {
      const result = yield* program(subject);
      if (!results.has(subject)) results.set(subject, result);
    }
    return results.get(subject) as T;
  };
}

/** Keeps the result of local work for as long as its subject lives. */
export function memoized<Subject extends object, T>(compute: (subject: Subject) => T): (subject: Subject) => T {
  const results = new WeakMap<Subject, T>();
  return (subject) => {
    if (!results.has(subject)) results.set(subject, compute(subject));
    return results.get(subject) as T;
  };
}

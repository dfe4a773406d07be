/**
 * The superstep machine as steps see it. Every shard runs the same program over its own data. A program is a generator:
 * it computes, yields an effect when it needs something from outside, and is resumed with the answer. So it knows
 * nothing of NATS, barriers or clocks. The partition actor performs the effects.
 *
 *     function* meanDegree(graph: Graph): Program<number> {
 *       const edgeCount = yield* sumOfAll(graph.cut.shard, graph.edges.src.length);
 *       return edgeCount / (yield* sumOfAll(graph.cut.shard, graph.cut.masterCount));
 *     }
 *
 * There is one law: all shards make the same exchanges in the same order. Whatever decides whether an exchange happens
 * must be known to all of them, from the plan or from an earlier exchange.
 */

import { sum } from '../../columns/arrays.ts';
import { PAUSE, type Pause } from '../../columns/chunks.ts';
import type { Shard } from '../../graph/shard/cut.ts';

export type Effect =
  /**
   * Ends a superstep. `frames[s]` goes to shard `s`, and the answer holds the frame from each shard.
   * `active` is the number of vertices that took part, for traces. With `isTransient`, all are `ValuesFrame`s.
   */
  | {
      readonly type: 'exchange';
      readonly frames: readonly unknown[];
      readonly active?: number;
      readonly isTransient?: boolean;
      /** Whoever performs the exchange may call this once the frames are sent, and need not. */
      readonly meanwhile?: () => void;
    }
  /** Lets the worker handle its messages in the midst of long local work. See columns/chunks.ts. */
  | Pause
  | { readonly type: 'notice'; readonly text: string }
  /** Hands over a model's file, to be stored or written. If it is a piece, every shard hands over one. */
  | { readonly type: 'model'; readonly name: string; readonly bytes: Uint8Array; readonly isPiece?: boolean }
  /** Asks for the `id` of the model that has a name now, and the `bytes` of this shard's share. There may be none. */
  | { readonly type: 'storedModel'; readonly name: string }
  /** The last four are for checkpoints: see checkpoints.ts. */
  | { readonly type: 'enter' }
  | { readonly type: 'leave'; readonly result: unknown }
  | { readonly type: 'safePoint'; readonly state: () => unknown }
  | { readonly type: 'betweenScopes' };

/** A computation that all shards run together, and that gives each of them a `T`. Call one with `yield*`. */
export type Program<T> = Generator<Effect, T, unknown>;

/**
 * Sends one frame to each shard, this one included, and returns the frame from each. This takes one superstep.
 * A frame is any tree of plain objects, arrays, maps, primitives and typed arrays, of any size.
 */
export function* exchange<Frame>(frames: readonly Frame[], activeCount?: number): Program<Frame[]> {
  return (yield { type: 'exchange', frames, active: activeCount }) as Frame[];
}

/** A frame that is mostly one array. */
export interface ValuesFrame {
  readonly values: ArrayBufferView;
}

/**
 * An exchange whose received frames last only until the program's next effect. Their memory is then used again.
 * `meanwhile` is work that can be done while the frames are on their way. It must not change them.
 */
export function* exchangeTransient<Frame extends ValuesFrame>(
  frames: readonly Frame[],
  activeCount?: number,
  meanwhile?: () => void,
): Program<Frame[]> {
  let waitingWork = meanwhile;
  function workOnce(): void {
    waitingWork?.();
    waitingWork = undefined;
  }
  const received = yield { type: 'exchange', frames, active: activeCount, isTransient: true, meanwhile: workOnce };
  workOnce();
  return received as Frame[];
}

/** Makes an array with a value for each shard, this one included. */
export const forEachShard = <T>(shard: Shard, make: (peer: number) => T): T[] =>
  Array.from({ length: shard.count }, (_, peer) => make(peer));

/** Returns every shard's value, in shard order. This and the three reductions below take one superstep each. */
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

/** Lets the worker handle its messages. This is no superstep, so shards may pause as often as each likes. */
export function* pause(): Program<void> {
  yield PAUSE;
}

/** Tells the user something. The same text from several shards is shown once. */
export function* notify(text: string): Program<void> {
  yield { type: 'notice', text };
}

/** Makes a program that only returns a value. */
// biome-ignore lint/correctness/useYield: having no effect is its purpose
export function* locally<T>(value: T): Program<T> {
  return value;
}

/** Resumes a program, and passes its effects on until it asks for an exchange or ends. */
function* untilExchange<T>(
  program: Program<T>,
  answer: unknown,
): Program<{ frames: readonly unknown[] } | { result: T }> {
  let next = program.next(answer);
  while (!next.done) {
    if (next.value.type === 'exchange') return { frames: next.value.frames };
    next = program.next(yield next.value);
  }
  return { result: next.value };
}

/**
 * Runs programs side by side, so that they share their supersteps: a frame holds one frame of each program that is
 * still running. The programs must have no checkpoint scopes, so they cannot use `iterate`.
 */
export function* together<T>(programs: readonly Program<T>[]): Program<T[]> {
  const results: T[] = [];
  let running = programs.map((_, index) => ({ index, answer: undefined as unknown }));
  while (true) {
    const waiting: { index: number; frames: readonly unknown[] }[] = [];
    for (const { index, answer } of running) {
      const outcome = yield* untilExchange(programs[index], answer);
      if ('result' in outcome) results[index] = outcome.result;
      else waiting.push({ index, frames: outcome.frames });
    }
    if (waiting.length === 0) return results;

    const sharedFrames = waiting[0].frames.map((_, peer) => waiting.map(({ frames }) => frames[peer]));
    const received = yield* exchange(sharedFrames);
    running = waiting.map(({ index }, position) => ({ index, answer: received.map((frame) => frame[position]) }));
  }
}

/** Runs two programs together whose results differ in type. */
export const both = <A, B>(first: Program<A>, second: Program<B>): Program<[A, B]> =>
  together<A | B>([first, second]) as Program<[A, B]>;

/** Something that knows which shard it is on, such as a graph. */
type OnShard = { readonly shard: Shard } | { readonly cut: { readonly shard: Shard } };

const shardOf = (subject: OnShard): Shard => ('cut' in subject ? subject.cut.shard : subject.shard);

/**
 * Keeps a program's result for as long as its subject lives. A job that was cancelled may have left the result on
 * some shards only. So the shards vote, which takes a superstep, and all run the program unless all have the result.
 * The program must have no checkpoint scopes, so it cannot use `iterate`.
 */
export function cached<Subject extends OnShard, T>(
  program: (subject: Subject) => Program<T>,
): (subject: Subject) => Program<T> {
  const results = new WeakMap<Subject, T>();
  return function* (subject) {
    const someShardLacksIt = yield* anyOfAll(shardOf(subject), !results.has(subject));
    if (someShardLacksIt) {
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

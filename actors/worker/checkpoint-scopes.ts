/**
 * Tracks the checkpoint scopes of one shard's program. engine/superstep/checkpoints.ts explains what a scope is.
 *
 * A checkpoint is the stack of scopes that are open. Take a chain whose first algorithm has finished, and whose second
 * is in its loop:
 *
 *     [ { results: [what the first returned] },      the program itself
 *       { results: [], state: the loop's state } ]   the second algorithm
 *
 * A run that resumes from this hands the first its result without running it, and starts the second from that state.
 */

import type { Recalled } from '../../engine/superstep/checkpoints.ts';

/** A scope that has begun and not ended. */
export interface OpenScope {
  /** The results of the scopes within it that have ended, in order. */
  readonly results: unknown[];
  /** The state of its loop. Only the innermost scope of a checkpoint can have one. */
  readonly state?: unknown;
}

interface TrackedScope extends OpenScope {
  /** Whether its loop has passed a safe point. Its state has then moved on, so nothing within it can be resumed. */
  readonly isLooping: boolean;
}

/**
 * Returns a checkpoint of the present moment.
 * It is a function so that only a checkpoint that is due costs anything.
 */
export type Capture = () => OpenScope[];

/** Beyond this many, as in a long `rolling`, results are no longer kept, and the last checkpoint stays the last. */
const MAX_RESULTS = 200;

export class CheckpointScopes {
  /** The outermost first. That one stands for the program itself. */
  private readonly stack: TrackedScope[] = [{ results: [], isLooping: false }];

  /** `checkpoint` is the one to resume from. It is dropped once the program has caught up with it. */
  constructor(private checkpoint?: readonly OpenScope[]) {}

  /** Begins a scope, and returns what the checkpoint knows of it. */
  enter(): Recalled {
    const depth = this.stack.length - 1;
    const { results } = this.stack[depth];
    const savedResults = this.checkpoint?.[depth].results ?? [];
    const hadFinished = results.length < savedResults.length;
    if (hadFinished) {
      const result = savedResults[results.length];
      results.push(result);
      return { finished: { result } };
    }

    this.stack.push({ results: [], isLooping: false });
    const savedScope = this.checkpoint?.[depth + 1];
    const hasCaughtUp = !savedScope || savedScope.state !== undefined;
    if (hasCaughtUp) this.checkpoint = undefined;
    return { state: savedScope?.state };
  }

  /** Ends the innermost scope. Returns the way to take a checkpoint here, if there can be one. */
  leave(result: unknown): Capture | undefined {
    // The program is now past the checkpoint. A later scope must not get what that holds of this one.
    this.checkpoint = undefined;
    this.stack.pop();
    this.stack[this.stack.length - 1].results.push(result);
    if (this.stack[0].results.length > MAX_RESULTS) this.stack[0] = { results: [], isLooping: true };
    return this.betweenScopes();
  }

  /** Returns the way to take a checkpoint of only the finished scopes, if there can be one. */
  betweenScopes(): Capture | undefined {
    return this.hasLoopAbove(this.stack.length) ? undefined : () => this.stack;
  }

  /** Marks the top of the innermost scope's loop. Returns the way to take a checkpoint here, if there can be one. */
  safePoint(state: () => unknown): Capture | undefined {
    const depth = this.stack.length - 1;
    // The loop's state covers whatever the scopes within it have returned so far.
    this.stack[depth] = { results: [], isLooping: true };
    if (this.hasLoopAbove(depth)) return undefined;
    return () => [...this.stack.slice(0, depth), { results: [], state: state() }];
  }

  private hasLoopAbove(depth: number): boolean {
    return this.stack.some(({ isLooping }, scopeDepth) => isLooping && scopeDepth < depth);
  }
}

/** Keeps track of the sections of one shard's program, for checkpoints. engine/superstep/checkpoints.ts has the rules. */
import type { Recalled } from '../../engine/superstep/checkpoints.ts';

/** A section that has begun and not ended. The first stands for the program itself. */
export interface OpenSection {
  /** Of the sections within it that have ended. */
  readonly results: unknown[];
  /** Only in a checkpoint, and only for the innermost. */
  readonly state?: unknown;
}

/** Beyond this, as in a long `rolling`, results are no longer kept, and the last checkpoint stays the last. */
const MAX_RESULTS = 200;

export class Sections {
  private readonly open: (OpenSection & { looping: boolean })[] = [{ results: [], looping: false }];

  /** `resume` is dropped once the program has caught up with it. */
  constructor(private resume?: readonly OpenSection[]) {}

  enter(): Recalled {
    const depth = this.open.length - 1;
    const { results } = this.open[depth];
    const saved = this.resume?.[depth].results ?? [];
    if (results.length < saved.length) {
      const result = saved[results.length];
      results.push(result);
      return { finished: { result } };
    }
    this.open.push({ results: [], looping: false });
    const inner = this.resume?.[depth + 1];
    if (!inner || inner.state !== undefined) this.resume = undefined;
    return { state: inner?.state };
  }

  /** Both of these return the way to take a checkpoint here, if there can be one. */
  leave(result: unknown): (() => OpenSection[]) | undefined {
    this.open.pop();
    this.open[this.open.length - 1].results.push(result);
    if (this.open[0].results.length > MAX_RESULTS) this.open[0] = { results: [], looping: true };
    return this.isInLoop(this.open.length) ? undefined : () => this.open;
  }

  safePoint(state: () => unknown): (() => OpenSection[]) | undefined {
    const depth = this.open.length - 1;
    this.open[depth] = { results: [], looping: true };
    return this.isInLoop(depth) ? undefined : () => [...this.open.slice(0, depth), { results: [], state: state() }];
  }

  /** A loop has changed its state since its safe point, so nothing within it can be resumed. */
  private isInLoop(depth: number): boolean {
    return this.open.some(({ looping }, at) => looping && at < depth);
  }
}

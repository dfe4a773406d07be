/** Puts a shard's time, supersteps, bytes and rows down to the stage that was at work. */
import type { Meter } from '../../operators/execute.ts';
import type { StepProfile } from '../../protocol/messages.ts';

type Totals = { -readonly [Key in keyof StepProfile]: StepProfile[Key] };

export class StageMeter implements Meter {
  /** First what no stage does: building the shard from its blocks, and sending the result. */
  readonly profile: Totals[];
  private readonly entered: number[] = [];
  private since = performance.now();

  constructor(steps: readonly string[]) {
    this.profile = ['(assemble, send)', ...steps].map((step) => ({ step, ms: 0, supersteps: 0, bytes: 0, rows: 0 }));
  }

  get stage(): number | undefined {
    return this.entered.at(-1);
  }

  get current(): Totals {
    return this.profile[(this.stage ?? -1) + 1];
  }

  enter(stage: number): void {
    this.lap();
    this.entered.push(stage);
  }

  leave(): void {
    this.lap();
    this.entered.pop();
  }

  produced(stage: number, rowCount: number): void {
    this.profile[stage + 1].rows += rowCount;
  }

  /** Leaves the time spent waiting for the client out. */
  async idle(waiting: Promise<unknown>): Promise<void> {
    this.lap();
    await waiting;
    this.since = performance.now();
  }

  private lap(): void {
    const now = performance.now();
    this.current.ms += now - this.since;
    this.since = now;
  }
}

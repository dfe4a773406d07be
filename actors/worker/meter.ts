/**
 * Makes one shard's profile of a job, by putting time, supersteps, bytes and rows down to the stage that was at work.
 * Stages nest, since one pulls its rows from the one before. Whatever is spent goes to the innermost.
 */

import type { Meter } from '../../engine/planning/meter.ts';
import type { Detail, Fragment } from '../../engine/step.ts';
import type { StepProfile } from '../../protocol/messages/plans.ts';

type StageTotals = { -readonly [Key in keyof StepProfile]: StepProfile[Key] };

/** The most details, and the most fragments, that are kept for one stage. */
const MAX_LINES = 200;

export class StageMeter implements Meter {
  /**
   * The first line is for what no stage does: building the shard, and sending the result.
   * Stage `n` has line `n + 1`.
   */
  readonly profile: StageTotals[];
  private readonly openStages: number[] = [];
  private chargedUntil = performance.now();

  constructor(steps: readonly string[]) {
    this.profile = ['(assemble, send)', ...steps].map((step) => ({ step, ms: 0, supersteps: 0, bytes: 0, rows: 0 }));
  }

  /** The innermost stage that is at work, if any is. */
  get stage(): number | undefined {
    return this.openStages.at(-1);
  }

  get current(): StageTotals {
    return this.totalsOf(this.stage ?? -1);
  }

  enter(stage: number): void {
    this.chargeTime();
    this.openStages.push(stage);
  }

  leave(): void {
    this.chargeTime();
    this.openStages.pop();
  }

  produced(stage: number, rowCount: number): void {
    this.totalsOf(stage).rows += rowCount;
  }

  /** Returns a line of the current stage's details. One that comes again, as in each window, is counted as one. */
  detail(text: string, estimated = 0): Detail {
    const { current } = this;
    const { details = [] } = current;
    const line = (details.find((each) => each.text === text) as Detail) ?? { text, estimated: 0, rows: 0 };
    if (!details.includes(line) && details.length < MAX_LINES) current.details = [...details, line];
    return Object.assign(line, { estimated: Math.round((line.estimated ?? 0) + estimated) });
  }

  /** Notes a fragment of a pattern that a view could have held. */
  offer(fragment: Fragment): void {
    this.current.fragments = [...(this.current.fragments ?? []), fragment].slice(-MAX_LINES);
  }

  /** Waits for something, such as a slow reader, without charging the time to any stage. */
  async withoutCharge(waiting: Promise<unknown>): Promise<void> {
    this.chargeTime();
    await waiting;
    this.chargedUntil = performance.now();
  }

  /** The meter of a refresh is given no stages, and puts everything on its one line. */
  private totalsOf(stage: number): StageTotals {
    return this.profile[stage + 1] ?? this.profile[0];
  }

  private chargeTime(): void {
    const now = performance.now();
    this.current.ms += now - this.chargedUntil;
    this.chargedUntil = now;
  }
}

/** Puts a shard's time, supersteps, bytes and rows down to the stage that was at work. */
import type { Meter } from '../../engine/planning/meter.ts';
import type { Detail, Fragment } from '../../engine/step.ts';
import type { StepProfile } from '../../protocol/messages/plans.ts';

type Totals = { -readonly [Key in keyof StepProfile]: StepProfile[Key] };

const MAX_LINES = 200;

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
    return this.totalsOf(this.stage ?? -1);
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
    this.totalsOf(stage).rows += rowCount;
  }

  /** A line that comes again, as in each window, is counted as one. */
  detail(text: string, estimated = 0): Detail {
    const { current } = this;
    const { details = [] } = current;
    const line = (details.find((known) => known.text === text) as Detail) ?? { text, estimated: 0, rows: 0 };
    if (!details.includes(line) && details.length < MAX_LINES) current.details = [...details, line];
    return Object.assign(line, { estimated: Math.round((line.estimated ?? 0) + estimated) });
  }

  offer(fragment: Fragment): void {
    this.current.fragments = [...(this.current.fragments ?? []), fragment].slice(-MAX_LINES);
  }

  /** Leaves the time spent waiting for the client out. */
  async idle(waiting: Promise<unknown>): Promise<void> {
    this.lap();
    await waiting;
    this.since = performance.now();
  }

  /** A refresh names no stages, and has one line for all. */
  private totalsOf(stage: number): Totals {
    return this.profile[stage + 1] ?? this.profile[0];
  }

  private lap(): void {
    const now = performance.now();
    this.current.ms += now - this.since;
    this.since = now;
  }
}

/**
 * The meter of one of several programs that take turns. The job's meter has one stack of the stages that are at work.
 * So each program keeps its own stack here, and shows it to the job's meter only during its turn.
 */
import type { Detail, Fragment } from '../step.ts';
import type { Meter } from './meter.ts';

export class InterleavedMeter implements Meter {
  private readonly openStages: number[] = [];

  constructor(private readonly meter: Meter) {}

  /** The innermost stage that the program is in, if any. */
  get stage(): number | undefined {
    return this.openStages.at(-1);
  }

  /** Does one turn of the program's work. If that throws, the job's meter is still left as it was. */
  during<T>(turn: () => T): T {
    for (const stage of this.openStages) this.meter.enter(stage);
    try {
      return turn();
    } finally {
      for (let depth = 0; depth < this.openStages.length; depth++) this.meter.leave();
    }
  }

  enter(stage: number): void {
    this.openStages.push(stage);
    this.meter.enter(stage);
  }

  leave(): void {
    this.openStages.pop();
    this.meter.leave();
  }

  produced(stage: number, rowCount: number): void {
    this.meter.produced(stage, rowCount);
  }

  detail(text: string, estimatedRows?: number): Detail {
    return this.meter.detail(text, estimatedRows);
  }

  offer(fragment: Fragment): void {
    this.meter.offer(fragment);
  }
}

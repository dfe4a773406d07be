/**
 * Keeps track of which stage of a plan is at work, so that time, traffic and errors can be put down to it.
 * Rows are made only when a later stage pulls them, so stages call into each other. A meter sees each entry and return.
 */
import { type Table, totalWeightOf } from '../../columns/table.ts';
import { within } from '../options.ts';
import type { Rows } from '../rows.ts';
import type { Detail, Fragment, Plan } from '../step.ts';
import type { Program } from '../superstep/program.ts';

export interface Meter {
  enter(stage: number): void;
  leave(): void;
  produced(stage: number, rowCount: number): void;
  /** These two are about the stage that is at work. */
  detail(text: string, estimatedRows?: number): Detail;
  offer(fragment: Fragment): void;
}

/** For a nested chain, whose work counts as that of the step that runs it. */
export const NO_METER: Meter = {
  enter() {},
  leave() {},
  produced() {},
  detail: (text) => ({ text, rows: 0 }),
  offer() {},
};

function* meteredBatches(batches: Iterable<Table>, stage: number, meter: Meter): Generator<Table> {
  meter.enter(stage);
  for (const batch of batches) {
    meter.produced(stage, totalWeightOf(batch));
    meter.leave();
    yield batch;
    meter.enter(stage);
  }
  meter.leave();
}

function* meteredRound(rows: Rows, stage: number, meter: Meter): Program<Iterable<Table> | undefined> {
  meter.enter(stage);
  const batches = yield* rows.nextRound();
  meter.leave();
  return batches && meteredBatches(batches, stage, meter);
}

/** The same rows, with the work of making them put down to `stage`. */
export function metered(rows: Rows, stage: number, meter: Meter): Rows {
  return { nextRound: () => meteredRound(rows, stage, meter) };
}

/** Names the step in an error. A stage that throws is never left, so the meter still has it as the one at work. */
export function blame(plan: Plan, stage: number | undefined, error: unknown): unknown {
  return stage === undefined ? error : within(`step "${plan.stages[stage].step.name}"`, error);
}

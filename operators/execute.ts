/** Runs a plan on one shard, and keeps track of which stage is at work. */

import type { Table } from '../graph/table.ts';
import { warnOfPairsBothWays } from './graphs/direction.ts';
import { assemble } from './history/assemble.ts';
import type { Snapshot } from './history/log.ts';
import type { Plan } from './plan.ts';
import type { Rows } from './rows.ts';
import { type Data, type Kind, within } from './step.ts';
import type { Program } from './superstep/program.ts';

/** Rows are made when a later stage pulls them, so stages call into each other. The meter sees each entry and return. */
export interface Meter {
  enter(stage: number): void;
  leave(): void;
  produced(stage: number, rowCount: number): void;
}

/** The rows of a stage, with the work of making them put down to it. */
function metered(rows: Rows, stage: number, meter: Meter): Rows {
  function* batchesOf(batches: Iterable<Table>): Generator<Table> {
    meter.enter(stage);
    for (const batch of batches) {
      meter.produced(stage, batch.rowCount);
      meter.leave();
      yield batch;
      meter.enter(stage);
    }
    meter.leave();
  }
  return {
    *nextRound() {
      meter.enter(stage);
      const batches = yield* rows.nextRound();
      meter.leave();
      return batches && batchesOf(batches);
    },
  };
}

/** A stage that fails is never left, so the meter knows whose error it is. */
export const blame = (plan: Plan, stage: number | undefined, error: unknown): unknown =>
  stage === undefined ? error : within(`step "${plan.stages[stage].step.name}"`, error);

export function* execute(plan: Plan, snapshot: Snapshot, meter: Meter): Program<Rows> {
  const graph = yield* assemble(snapshot);
  if (graph.undirected && !plan.mergesEdges) yield* warnOfPairsBothWays(graph);
  let data: Data[Kind] = graph;
  for (const [at, stage] of plan.stages.entries()) {
    meter.enter(at);
    data = yield* stage.run(data, snapshot);
    meter.leave();
    if ('nextRound' in data) data = metered(data, at, meter);
  }
  return data as Rows;
}

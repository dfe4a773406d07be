/** Runs a plan on one shard, and keeps track of which stage is at work. */

import { constantColumn } from '../graph/column.ts';
import type { Graph } from '../graph/graph.ts';
import { get, type Table } from '../graph/table.ts';
import { warnOfPairsBothWays } from './graphs/direction.ts';
import { assemble } from './history/assemble.ts';
import type { Snapshot } from './history/log.ts';
import type { Plan } from './plan.ts';
import { mapBatches, type Rows } from './rows.ts';
import { type Data, type Job, type Kind, type TableSchema, type TimeRange, within } from './step.ts';
import { notify, type Program } from './superstep/program.ts';
import { WINDOW_COLUMNS } from './time/rolling.ts';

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

/** The rows of each window in turn, with the window's bounds in front. A window is begun only when its rows are wanted. */
function windowed(
  ranges: readonly TimeRange[],
  { columns }: TableSchema,
  rowsOf: (window: number) => Program<Rows>,
): Rows {
  let [window, rows]: [number, Rows?] = [-1];
  const withBounds = (range: TimeRange) => (batch: Table) => {
    const bounds = WINDOW_COLUMNS.map(
      (name, at) => [name, constantColumn(get(columns, name), range[at], batch.rowCount)] as const,
    );
    return { ...batch, columns: new Map([...bounds, ...batch.columns]) };
  };
  return {
    *nextRound() {
      for (;;) {
        const batches = rows && (yield* rows.nextRound());
        if (batches || ++window >= ranges.length) return batches;
        rows = mapBatches(yield* rowsOf(window), withBounds(ranges[window]));
      }
    },
  };
}

function* runStages(plan: Plan, from: number, to: number, input: Data[Kind], job: Job, meter: Meter): Program<Rows> {
  let data = input;
  for (let at = from; at < to; at++) {
    const { run, repeats } = plan.stages[at];
    meter.enter(at);
    if (repeats) {
      const [first, windows] = [at, yield* repeats(data as Graph)];
      const last = plan.stages.findIndex(({ step }, later) => later > first && step.name === 'collect');
      data = windowed(
        windows.map(({ range }) => range),
        plan.stages[last].schema as TableSchema,
        function* (window) {
          meter.enter(first);
          const graph = yield* windows[window].graph();
          meter.leave();
          return yield* runStages(plan, first + 1, last, graph, job, meter);
        },
      );
      at = last;
    } else data = yield* run(data, job, plan.wanted[at]);
    meter.leave();
    if ('nextRound' in data) data = metered(data, at, meter);
  }
  return data as Rows;
}

export function* execute(plan: Plan, snapshot: Snapshot, meter: Meter): Program<Rows> {
  for (const text of plan.notices) yield* notify(text);
  const graph = yield* assemble(snapshot, plan.stages[0].reads);
  if (graph.undirected && !plan.mergesEdges) yield* warnOfPairsBothWays(graph);
  return yield* runStages(plan, 0, plan.stages.length, graph, snapshot, meter);
}

/** Runs a plan on one shard, and keeps track of which stage is at work. */

import { constantColumn } from '../../columns/column.ts';
import { get, pick, type Table, weightOf } from '../../columns/table.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { warnOfPairsBothWays } from '../../steps/graphs/direction.ts';
import type { Fragment } from '../../steps/patterns/fragments.ts';
import { WINDOW_COLUMNS } from '../../steps/time/rolling.ts';
import { assemble } from '../history/assemble.ts';
import type { Snapshot } from '../history/shard-rows.ts';
import { mapBatches, type Rows } from '../rows.ts';
import {
  type Data,
  type Detail,
  type Job,
  type Kind,
  type TableSchema,
  type TimeRange,
  type Window,
  within,
} from '../step.ts';
import { anyOfAll, notify, type Program } from '../superstep/program.ts';
import type { Content } from '../views/content.ts';
import { type Plan, requestsOf } from './plan.ts';

/** Rows are made when a later stage pulls them, so stages call into each other. The meter sees each entry and return. */
export interface Meter {
  enter(stage: number): void;
  leave(): void;
  produced(stage: number, rowCount: number): void;
  /** These two are for the stage at work. */
  detail(text: string, estimated?: number): Detail;
  offer(fragment: Fragment): void;
}

/** The rows of a stage, with the work of making them put down to it. */
function metered(rows: Rows, stage: number, meter: Meter): Rows {
  function* batchesOf(batches: Iterable<Table>): Generator<Table> {
    meter.enter(stage);
    for (const batch of batches) {
      meter.produced(stage, weightOf(batch));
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

/** Only some columns, in their order. */
export const narrowed = (rows: Rows, columns: ReadonlySet<string>): Rows =>
  mapBatches(rows, (batch) => ({ ...batch, columns: pick(batch.columns, columns) }));

export interface Setting {
  readonly snapshot: Snapshot;
  readonly meter: Meter;
  readonly isExplaining?: boolean;
  contentOf(view: string): Content | undefined;
}

const NO_METER: Meter = { enter() {}, leave() {}, produced() {}, detail: (text) => ({ text, rows: 0 }), offer() {} };

export class Runner {
  constructor(private readonly setting: Setting) {}

  *execute(plan: Plan): Program<Data[Kind]> {
    const { snapshot, isExplaining } = this.setting;
    const [first] = plan.stages;
    for (const text of plan.notices) yield* notify(text);
    const to = isExplaining ? explainedUpTo(plan) : plan.stages.length;
    const held = plan.shortcut && this.setting.contentOf(plan.shortcut.view)?.graph;
    if (plan.shortcut && !(yield* anyOfAll(snapshot.shard, !held)))
      return yield* this.run(plan, plan.shortcut.upTo, to, held as Graph);
    // Such a step takes no notice of its input.
    const graph = first?.readsNothing ? (undefined as unknown as Graph) : yield* assemble(snapshot, first?.reads);
    if (graph?.undirected && !plan.mergesEdges) yield* warnOfPairsBothWays(graph);
    return yield* this.run(plan, 0, to, graph);
  }

  *run(plan: Plan, from: number, to: number, input: Data[Kind]): Program<Data[Kind]> {
    const { meter } = this.setting;
    let data = input;
    for (let at = from; at < to; at++) {
      const { run, repeats } = plan.stages[at];
      meter.enter(at);
      if (repeats) {
        const last = plan.stages.findIndex(({ step }, later) => later > at && step.name === 'collect');
        data = this.repeated(plan, at, last, yield* repeats(data as Graph));
        at = last;
      } else data = yield* run(data, this.jobFor(plan, at), plan.demands[at]);
      meter.leave();
      if ('nextRound' in data) data = metered(narrowed(data, plan.demands[at].columns), at, meter);
    }
    return data;
  }

  private repeated(plan: Plan, first: number, last: number, windows: readonly Window[]): Rows {
    const [runner, { meter }] = [this, this.setting];
    const ranges = windows.map(({ range }) => range);
    return windowed(ranges, plan.stages[last].schema as TableSchema, function* (window) {
      meter.enter(first);
      const graph = yield* windows[window].graph();
      meter.leave();
      return (yield* runner.run(plan, first + 1, last, graph)) as Rows;
    });
  }

  private jobFor({ stages }: Plan, at: number): Job {
    const { snapshot, meter, isExplaining = false, contentOf } = this.setting;
    const before = stages.slice(0, at);
    return {
      ...{ shard: snapshot.shard, manifest: snapshot.manifest, isExplaining, contentOf },
      detail: (text, estimated) => meter.detail(text, estimated),
      offer(fragment) {
        if (before.every(({ locality }) => locality))
          meter.offer({ ...fragment, steps: [...requestsOf(before), ...fragment.steps] });
      },
      run: (plan) => new Runner({ ...this.setting, meter: NO_METER, isExplaining: false }).execute(plan),
    };
  }
}

/** How many stages `--explain` has to run: up to a match, whose plan depends on the data, if those before it are light. */
export function explainedUpTo({ stages }: Plan): number {
  const at = stages.findIndex(({ locality }) => !locality);
  return stages[at]?.shapes ? at + 1 : 0;
}

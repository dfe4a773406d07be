/** Runs a plan on one shard: builds the shard's share of the stored graph, and passes it through the stages in turn. */
import { pick } from '../../columns/table.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import { mapBatches, type Rows } from '../rows.ts';
import type { Plan, StepContext, Window } from '../step.ts';
import { anyOfAll, notify, type Program } from '../superstep/program.ts';
import type { Content } from '../views/content.ts';
import { type Data, isRows, type Kind } from './data.ts';
import { type Meter, metered, NO_METER } from './meter.ts';
import { requestsOf } from './plan.ts';
import { inputOf } from './pushdown.ts';
import { rowsOfGroups } from './repetition.ts';

/** What a plan runs on. */
export interface RunContext {
  readonly version: ShardVersion;
  readonly meter: Meter;
  readonly isExplaining?: boolean;
  /** What this shard holds of a view, at the job's version. */
  contentOf(view: string): Content | undefined;
}

/** The same rows with only these columns, in this order. */
export function narrowed(rows: Rows, columns: ReadonlySet<string>): Rows {
  return mapBatches(rows, (batch) => ({ ...batch, columns: pick(batch.columns, columns) }));
}

/**
 * How many stages `--explain` has to run. That is none, unless a step picks its method from the data and all steps
 * before it are cheap, which those that work on each vertex and edge alone are.
 */
export function explainedUpTo({ stages }: Plan): number {
  const firstCostly = stages.findIndex(({ locality }) => !locality);
  return stages[firstCostly]?.plansFromData ? firstCostly + 1 : 0;
}

export class Runner {
  constructor(private readonly context: RunContext) {}

  /** Runs a whole plan, from the stored graph. */
  *execute(plan: Plan): Program<Data[Kind]> {
    const { version, isExplaining, contentOf } = this.context;
    for (const text of plan.notices) yield* notify(text);
    const end = isExplaining ? explainedUpTo(plan) : plan.stages.length;

    if (plan.shortcut) {
      const heldGraph = contentOf(plan.shortcut.view)?.graph;
      const someShardLacksIt = yield* anyOfAll(version.shard, !heldGraph);
      if (heldGraph && !someShardLacksIt) return yield* this.run(plan, plan.shortcut.upTo, end, heldGraph);
    }

    const [first] = plan.stages;
    if (first?.readsNothing) return yield* this.run(plan, 0, end, undefined as never);

    return yield* this.run(plan, 0, end, yield* this.readStored(plan));
  }

  private *readStored(plan: Plan): Program<Graph> {
    const graph = yield* inputOf(plan, this.context.version);
    yield* plan.inspectInput(graph);
    return graph;
  }

  /** Runs the stages from `start` up to, but not including, `end`. */
  *run(plan: Plan, start: number, end: number, input: Data[Kind]): Program<Data[Kind]> {
    const { meter } = this.context;
    let data = input;
    for (let at = start; at < end; at++) {
      const { run, repeats } = plan.stages[at];
      meter.enter(at);
      if (repeats) {
        const repeatAt = at;
        const collectAt = plan.stages.findIndex(({ collects }, later) => later > repeatAt && collects);
        data = rowsOfGroups(yield* repeats.groupsOf(data as Graph), {
          shard: this.context.version.shard,
          meter,
          rowsOfWindow: (window, ofWindow) => this.withMeter(ofWindow).rowsOfWindow(window, plan, repeatAt, collectAt),
        });
        at = collectAt;
      } else {
        data = yield* run(data, this.jobFor(plan, at), plan.demands[at]);
      }
      meter.leave();
      if (isRows(data)) data = metered(narrowed(data, plan.demands[at].columns), at, meter);
    }
    return data;
  }

  /** The stages between `repeatAt` and `collectAt`, on one window. Nothing runs until its rows are asked for. */
  private rowsOfWindow(window: Window, plan: Plan, repeatAt: number, collectAt: number): Rows {
    const rows = (): Program<Rows> => this.runOnWindow(window, plan, repeatAt, collectAt);
    return plan.stages[collectAt].collects?.([{ range: window.range, rows }]) as Rows;
  }

  private *runOnWindow(window: Window, plan: Plan, repeatAt: number, collectAt: number): Program<Rows> {
    const { meter } = this.context;
    meter.enter(repeatAt);
    const graph = yield* window.graph();
    meter.leave();
    return (yield* this.run(plan, repeatAt + 1, collectAt, graph)) as Rows;
  }

  private withMeter(meter: Meter): Runner {
    return new Runner({ ...this.context, meter });
  }

  private jobFor(plan: Plan, at: number): StepContext {
    const { stages, lookup } = plan;
    const { version, meter, isExplaining = false, contentOf } = this.context;
    const earlier = stages.slice(0, at);
    return {
      shard: version.shard,
      manifest: version.manifest,
      stored: version,
      readStored: () => this.readStored(plan),
      isExplaining,
      contentOf,
      detail: (text, estimatedRows) => meter.detail(text, estimatedRows),
      offer(fragment) {
        // The view would have to begin with the earlier steps, and is worth it only if those can be kept current.
        // After a look-up, the step has seen too little of the graph to tell what a view would hold.
        if (lookup || !earlier.every(({ locality }) => locality)) return;
        meter.offer({ ...fragment, steps: [...requestsOf(earlier), ...fragment.steps] });
      },
      run: (nested) => new Runner({ ...this.context, meter: NO_METER, isExplaining: false }).execute(nested),
    };
  }
}

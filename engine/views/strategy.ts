/**
 * Decides how a view is kept current. As much of its chain as possible, from the front, gets operators. The rest is
 * recomputed from what that front holds:
 *
 *     recent '1 day' then edges then aggregate … then sort … then limit 10
 *     └────────────── operators ───────────────┘      └── recomputed ───┘
 */
import { InputError } from '../../columns/errors.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Manifest } from '../../graph/stored/manifest.ts';
import { coalesceStep } from '../history/coalesce.ts';
import { isGraphSchema, type Kind } from '../planning/data.ts';
import { planChain, requestsOf } from '../planning/plan.ts';
import type { Plugins } from '../plugins.ts';
import type { Plan, Registry, Stage } from '../step.ts';
import { type Guarantees, NO_GUARANTEES, OF_STORED_GRAPH, type Operator, type OperatorContext } from './incremental.ts';
import { SpanOperator } from './input-span.ts';
import { guaranteesAfter, localOperator } from './operators.ts';

export interface Strategy {
  readonly plan: Plan;
  /** One for each of the first stages. The later stages are recomputed. */
  readonly operators: readonly Operator<Kind, Kind>[];
}

export type Maintenance = 'incremental' | 'partly incremental' | 'recomputed';

export function maintenanceOf({ plan, operators }: Strategy): Maintenance {
  if (operators.length === 0) return 'recomputed';
  return operators.length < plan.stages.length ? 'partly incremental' : 'incremental';
}

/** The shard for a strategy that is only looked at. */
const ANY_SHARD: Shard = { index: 0, count: 1 };

/** The strategy's plan may have other stages than the one that is given, with the same result. */
function strategyOf(plan: Plan, manifest: Manifest, shard = ANY_SHARD): Strategy {
  const strategy = withOperators(plan, manifest, shard);
  const rewritten = strategy.operators.length === 0 ? withStepAsTable(plan) : undefined;
  return rewritten ? withOperators(rewritten, manifest, shard) : strategy;
}

/** How many of a plan's stages, from the front, would be incremental in a view. */
export function incrementalStageCount(plan: Plan, manifest: Manifest): number {
  const strategy = strategyOf(plan, manifest);
  // A rewritten plan ends with the same stages, so they are counted from the back.
  const recomputedCount = strategy.plan.stages.length - strategy.operators.length;
  return Math.max(0, plan.stages.length - recomputedCount);
}

function withOperators(plan: Plan, manifest: Manifest, shard: Shard): Strategy {
  const { stages, demands } = plan;
  const operators: Operator<Kind, Kind>[] = [];
  let input = OF_STORED_GRAPH;
  for (const [at, stage] of stages.entries()) {
    const listedColumns = stages[at + 1]?.lists === 'vertices' ? demands[at + 1].columns : undefined;
    const isListed = !!stages.slice(at + 1).find(({ step }) => step !== coalesceStep)?.lists;
    const operator = operatorOf(plan, at, { shard, manifest, input, demand: demands[at], listedColumns, isListed });
    if (!operator) break;
    operators.push(operator);
    // A later operator would take a whole table for its changes.
    const givesWholeTable = operator.givesWhole && !isGraphSchema(stage.schema);
    if (operator.state || stage.repeats || givesWholeTable) break;
    input = operator.guarantees ?? NO_GUARANTEES;
  }

  // The changes of a graph are of no use unless a later operator lists them.
  const lastUseful = operators.findLastIndex(({ givesWhole }, at) => givesWhole || !isGraphSchema(stages[at].schema));
  return { plan, operators: operators.slice(0, lastUseful + 1) };
}

/** The stage after those that the operator of a stage stands for. One that repeats others stands for those too. */
export function stageAfter({ stages }: Plan, at: number): number {
  return 1 + (stages[at].repeats ? stages.findIndex(({ collects }, later) => later > at && collects) : at);
}

function operatorOf(plan: Plan, at: number, context: OperatorContext): Operator<Kind, Kind> | undefined {
  const { stages, demands } = plan;
  const stage = stages[at];
  if (!stage.repeats) return stage.operator?.(context) ?? defaultOperator(stage, at, context.input);

  const repeated = stages.slice(at, stageAfter(plan, at));
  const staysInWindows = !repeated.some((each, offset) => each.reachesBeyondInput?.(demands[at + offset]));
  return staysInWindows ? stage.repetitionOperator?.(context) : undefined;
}

function defaultOperator(stage: Stage, at: number, input: Guarantees): Operator<Kind, Kind> | undefined {
  const { step, schema, locality } = stage;
  if (step.from !== 'graph' || !isGraphSchema(schema)) return undefined;
  if (!locality?.shiftedRanges) return localOperator(input, locality);
  if (!input.snapshots) return localOperator(input, undefined);
  return new SpanOperator(guaranteesAfter(input, locality), locality.shiftedRanges, { isFirstStep: at === 0 });
}

export function planMaintenance(
  steps: unknown,
  manifest: Manifest,
  { registry, plugins, shard }: { registry: Registry; plugins: Plugins; shard?: Shard },
): Strategy {
  return strategyOf(planChain(steps, { registry, plugins, schema: manifest.schema }), manifest, shard);
}

/** Without time, listing a zoom is the same as grouping a listing, and grouping has an operator. */
function withStepAsTable({ stages, planOther }: Plan): Plan | undefined {
  const at = stages.findIndex(({ asTable }) => asTable);
  const listed = stages[at + 1]?.lists;
  const tableSteps = listed && stages[at]?.asTable?.(listed);
  if (!tableSteps) return undefined;
  const chain = [...requestsOf(stages.slice(0, at)), ...tableSteps, ...requestsOf(stages.slice(at + 2))];
  try {
    return planOther(chain);
  } catch (error) {
    // The zoom's aggregates read something that the listing does not have.
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/**
 * Decides how a view is kept current. As much of its chain as possible, from the front, works on changes. The rest is
 * recomputed from what that front holds. For `recent '1 day' then edges then aggregate … then sort …`:
 *
 *     recent          edges            aggregate      sort
 *     └ graph step ┘  └ the source's   └ operator ┘   └ recomputed ┘
 *                       listing ┘
 */
import { InputError } from '../../columns/errors.ts';
import type { Element, Manifest } from '../../graph/stored/manifest.ts';
import { coalesceStep } from '../history/coalesce.ts';
import { isGraphSchema, isTableSchema } from '../planning/data.ts';
import { type PlanContext, planChain, requestsOf } from '../planning/plan.ts';
import type { Plugins } from '../plugins.ts';
import type { Plan, Registry, Stage } from '../step.ts';
import type { LiveListing } from './incremental.ts';

/** Where a view's changes come from. */
export type SourceChoice =
  /** A `LocalSource` lists the subgraph that new rows affect. */
  | { readonly type: 'local'; readonly listing: LiveListing }
  /** A `ZoomSource` holds these listings of the last graph step, which is a zoom. */
  | { readonly type: 'zoom'; readonly elements: readonly Element[] }
  /** The step after the graph steps brings a change source of its own. */
  | { readonly type: 'ofStep' }
  /** The step after the graph steps has a state, and gives its whole result each time. */
  | { readonly type: 'stateful' }
  /** The whole chain is recomputed. */
  | { readonly type: 'none' };

export interface Strategy {
  readonly plan: Plan;
  readonly source: SourceChoice;
  /** So many stages go from graph to graph, and are run by the source on what it picks of the graph. */
  readonly graphStepCount: number;
  /** The stages from this one on are recomputed. */
  readonly recomputedFrom: number;
}

export type Maintenance = 'incremental' | 'partly incremental' | 'recomputed';

export function maintenanceOf({ plan, recomputedFrom }: Strategy): Maintenance {
  if (recomputedFrom === 0) return 'recomputed';
  return recomputedFrom < plan.stages.length ? 'partly incremental' : 'incremental';
}

export function strategyOf(plan: Plan, manifest: Manifest): Strategy {
  return (
    withStatefulStep(plan) ??
    withSourceOfStep(plan) ??
    withLocalSource(plan, manifest) ??
    withZoomSource(plan, manifest) ?? { plan, source: { type: 'none' }, graphStepCount: 0, recomputedFrom: 0 }
  );
}

export function planMaintenance(steps: unknown, manifest: Manifest, registry: Registry, plugins: Plugins): Strategy {
  const context = { registry, plugins, schema: manifest.schema };
  const plan = planChain(steps, context);
  const strategy = strategyOf(plan, manifest);
  const hasChangeSource = strategy.source.type !== 'none' && strategy.source.type !== 'stateful';
  const rewritten = hasChangeSource ? undefined : withZoomAsTable(plan, context);
  return rewritten ? strategyOf(rewritten, manifest) : strategy;
}

/** The stage that turns the graph into a table. Every view has one. */
export const firstTableAt = ({ stages }: Plan): number => stages.findIndex(({ schema }) => isTableSchema(schema));

/** The first stage after the first table that has no operator, or else the end of the plan. */
function afterOperators(plan: Plan): number {
  const tableAt = firstTableAt(plan);
  const at = plan.stages.findIndex(({ operator }, each) => each > tableAt && !operator);
  return at < 0 ? plan.stages.length : at;
}

const workBySnapshots = (stages: readonly Stage[]): boolean => stages.every(({ locality }) => locality?.snapshots);

function withStatefulStep(plan: Plan): Strategy | undefined {
  // A step that is repeated for each window cannot keep one state.
  const at = plan.stages.findIndex(({ stateful, repeats }) => stateful || repeats);
  const stateful = plan.stages[at]?.stateful;
  if (!stateful) return undefined;
  if (stateful.bySnapshots && !workBySnapshots(plan.stages.slice(0, at))) return undefined;
  return { plan, source: { type: 'stateful' }, graphStepCount: at, recomputedFrom: at + 1 };
}

function withSourceOfStep(plan: Plan): Strategy | undefined {
  const { stages } = plan;
  const tableAt = firstTableAt(plan);
  const stepAt = tableAt - 1;
  if (!stages[stepAt]?.changeSource || stages[tableAt].lists !== 'vertices') return undefined;
  // Such a source tells which vertices exist from their rows and edges.
  if (!stages.slice(0, stepAt).every(({ locality }) => locality?.keepsExistence)) return undefined;
  return { plan, source: { type: 'ofStep' }, graphStepCount: stepAt, recomputedFrom: afterOperators(plan) };
}

function withLocalSource(plan: Plan, manifest: Manifest): Strategy | undefined {
  const tableAt = firstTableAt(plan);
  const listing = plan.stages[tableAt].liveListing?.(plan.demands[tableAt]);
  if (!listing || !isRightOnSubgraph(plan.stages.slice(0, tableAt), listing, manifest)) return undefined;
  return { plan, source: { type: 'local', listing }, graphStepCount: tableAt, recomputedFrom: afterOperators(plan) };
}

/** Whether these steps and this listing give the right rows when they see only the affected subgraph. */
function isRightOnSubgraph(graphSteps: readonly Stage[], listing: LiveListing, manifest: Manifest): boolean {
  const { schema, verticesEnd = true } = manifest;
  let hasTime = schema.time !== 'none';
  // The subgraph of some edges has all rows of their ends, but not the other edges of those.
  let areEndsRight = true;
  for (const [at, { locality, shiftedRanges, schema: result }] of graphSteps.entries()) {
    if (!locality?.[listing.of]) return false;
    // The source knows only the span of the stored graph, and not that of a step's result.
    if (shiftedRanges && at > 0) return false;
    if (listing.of === 'edges' && locality.readsEnds && !areEndsRight) return false;
    if (locality.mixesVertices) areEndsRight = false;
    hasTime = isGraphSchema(result) && result.time !== 'none';
  }
  // A flattened vertex has no values if one of its edges outlasts its rows.
  if (listing.flattens && hasTime && verticesEnd) areEndsRight = false;
  return areEndsRight || !listing.readsEnds;
}

function withZoomSource(plan: Plan, manifest: Manifest): Strategy | undefined {
  const { stages } = plan;
  const tableAt = firstTableAt(plan);
  const zoomAt = stages.findIndex(({ zoom }) => zoom);
  const zoom = stages[zoomAt]?.zoom;
  if (!zoom || zoomAt >= tableAt || manifest.schema.time === 'none') return undefined;
  const graphStepCount = zoomAt + 1;
  if (!workBySnapshots(stages.slice(0, graphStepCount))) return undefined;

  // The source tells edges apart by their ends, so it can hold them only if the zoom merges those of a pair.
  const listed = stages[tableAt].lists;
  const canHoldListing = listed === 'vertices' || (listed === 'edges' && zoom.merges);
  const isListedAtOnce = stages.slice(graphStepCount, tableAt).every(({ step }) => step === coalesceStep);
  if (isListedAtOnce && canHoldListing) {
    return { plan, source: { type: 'zoom', elements: [listed] }, graphStepCount, recomputedFrom: afterOperators(plan) };
  }
  if (!zoom.merges) return undefined;
  return {
    plan,
    source: { type: 'zoom', elements: ['vertices', 'edges'] },
    graphStepCount,
    recomputedFrom: graphStepCount,
  };
}

/** Without time, listing a zoom is the same as grouping a listing, and grouping has an operator. */
function withZoomAsTable({ stages }: Plan, context: PlanContext): Plan | undefined {
  const zoomAt = stages.findIndex(({ zoom }) => zoom);
  const listed = stages[zoomAt + 1]?.lists;
  const tableSteps = listed && stages[zoomAt]?.zoom?.asTable(listed);
  if (!tableSteps) return undefined;
  const chain = [...requestsOf(stages.slice(0, zoomAt)), ...tableSteps, ...requestsOf(stages.slice(zoomAt + 2))];
  try {
    return planChain(chain, context);
  } catch (error) {
    // The zoom's aggregates read something that the listing does not have.
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** Decides how much of a view's chain is kept current by its changes. The rest is run again on what that part holds. */

import { InputError } from '../../columns/errors.ts';
import type { Element, Manifest } from '../../graph/stored/manifest.ts';
import { coalesceStep } from '../history/coalesce.ts';
import { planChain, requestsOf } from '../planning/plan.ts';
import type { Plugins } from '../plugins.ts';
import type { Plan, Registry } from '../step.ts';
import type { LiveListing } from './incremental.ts';

export interface Strategy {
  readonly plan: Plan;
  /** The steps before this one go from graph to graph, and are run on pieces or on a stretch of time. */
  readonly listingAt: number;
  readonly head?:
    | { readonly listing: LiveListing }
    | { readonly isOwn: true }
    | { readonly zoomAt: number; readonly elements: readonly Element[] };
  /** Whether the step at `listingAt` keeps a memory. */
  readonly remembers?: boolean;
  /** The steps from this one on are run again. */
  readonly rerunFrom: number;
}

export type Maintenance = 'incremental' | 'partly incremental' | 'recomputed';

export const maintenanceOf = ({ plan, rerunFrom }: Strategy): Maintenance =>
  rerunFrom === 0 ? 'recomputed' : rerunFrom < plan.stages.length ? 'partly incremental' : 'incremental';

function localListing(
  { stages, demands }: Plan,
  at: number,
  { schema, verticesEnd = true }: Manifest,
): LiveListing | undefined {
  const listing = stages[at].live?.(demands[at]);
  if (!listing) return undefined;
  let [isBlurred, hasTime] = [false, schema.time !== 'none'];
  for (const [nth, { locality, shifts, schema: after }] of stages.slice(0, at).entries()) {
    if (!locality?.[listing.of] || (shifts && nth > 0)) return undefined;
    if (listing.of === 'edges' && locality.readsEnds && isBlurred) return undefined;
    isBlurred ||= !!locality.blurs;
    hasTime = 'time' in after && after.time !== 'none';
  }
  // A flattened vertex has no values if an edge outlasts its rows.
  if (listing.flattens && hasTime && verticesEnd) isBlurred = true;
  return listing.readsEnds && isBlurred ? undefined : listing;
}

export function strategyOf(plan: Plan, manifest: Manifest): Strategy {
  const { stages } = plan;
  const memoryAt = stages.findIndex(({ remembers, repeats }) => remembers || repeats);
  const { remembers } = stages[memoryAt] ?? {};
  if (remembers && (!remembers.bySnapshots || stages.slice(0, memoryAt).every(({ locality }) => locality?.snapshots)))
    return { plan, listingAt: memoryAt, remembers: true, rerunFrom: memoryAt + 1 };
  const listingAt = stages.findIndex(({ schema }) => 'columns' in schema);
  const afterOperators = stages.findIndex(({ operator }, at) => at > listingAt && !operator);
  const rerunFrom = afterOperators < 0 ? stages.length : afterOperators;
  // After these steps, a vertex exists exactly while it has a row or an edge.
  const isPlain = stages.slice(0, listingAt - 1).every(({ locality }) => locality?.isPlain);
  if (stages[listingAt - 1]?.follows && isPlain && stages[listingAt].lists === 'vertices')
    return { plan, listingAt: listingAt - 1, head: { isOwn: true }, rerunFrom };
  const listing = localListing(plan, listingAt, manifest);
  if (listing) return { plan, listingAt, head: { listing }, rerunFrom };

  const zoomAt = stages.findIndex(({ zoom }) => zoom);
  const isPointwise =
    zoomAt >= 0 && zoomAt < listingAt && stages.slice(0, zoomAt + 1).every(({ locality }) => locality?.snapshots);
  if (isPointwise && manifest.schema.time !== 'none') {
    const { merges } = stages[zoomAt].zoom ?? {};
    const name = stages[listingAt].lists;
    const isListed = stages.slice(zoomAt + 1, listingAt).every(({ step }) => step === coalesceStep);
    if (isListed && (name === 'vertices' || (name === 'edges' && merges)))
      return { plan, listingAt: zoomAt + 1, head: { zoomAt, elements: [name] }, rerunFrom };
    if (merges)
      return { plan, listingAt: zoomAt + 1, head: { zoomAt, elements: ['vertices', 'edges'] }, rerunFrom: zoomAt + 1 };
  }
  return { plan, listingAt: 0, rerunFrom: 0 };
}

export function planView(steps: unknown, manifest: Manifest, registry: Registry, plugins: Plugins): Strategy {
  const context = { registry, plugins, schema: manifest.schema };
  const plan = planChain(steps, context);
  const strategy = strategyOf(plan, manifest);
  const zoomAt = plan.stages.findIndex(({ zoom }) => zoom);
  const listed = plan.stages[zoomAt + 1]?.lists;
  const asTable = !strategy.head && listed && plan.stages[zoomAt]?.zoom?.asTable(listed);
  if (!asTable) return strategy;
  try {
    const rewritten = [
      ...requestsOf(plan.stages.slice(0, zoomAt)),
      ...asTable,
      ...requestsOf(plan.stages.slice(zoomAt + 2)),
    ];
    return strategyOf(planChain(rewritten, context), manifest);
  } catch (error) {
    // Its aggregates read something that the table does not have.
    if (error instanceof InputError) return strategy;
    throw error;
  }
}

/**
 * Plans a query on the coordinator, and chooses the version of the graph that it reads.
 *
 * Without views, that is the latest version. If views can serve the query, it waits until they have caught up with the
 * version that was the latest when it came. It then reads the version that they hold: the graph may have moved on
 * meanwhile, and under steady writes the views would never be quite current.
 */

import { planChain } from '../../engine/planning/plan.ts';
import type { KnownView, Plan } from '../../engine/step.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import { UNNAMED_VIEW_WAIT_MS } from '../../protocol/limits.ts';
import type { Query } from '../../protocol/messages/runs.ts';
import { registry } from '../../steps/registry.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import type { LiveView } from './live-view.ts';
import { modelIdsFor, pluginsWithModels } from './model-names.ts';
import type { ViewSet } from './view-set.ts';

export interface PlannedQuery {
  readonly graph: GraphVersion;
  readonly plan: Plan;
  readonly task: Query;
}

export interface QueryToPlan {
  readonly graphName: string;
  /** The chain, which is not checked yet. */
  readonly steps: unknown;
  /** Whether to wait for views to catch up. A plan that is only shown need not. */
  readonly waitsForViews: boolean;
}

/** Returns the name of the view that a chain opens with, if it does. */
function leadingViewName(steps: unknown): string | undefined {
  const [first] = Array.isArray(steps) ? steps : [];
  return first?.op === 'view' && typeof first.name === 'string' ? first.name : undefined;
}

/** A refresh that has been under way for longer than a query would wait is not waited for at all. */
function patienceFor({ refreshUnderWay }: LiveView): number {
  const elapsedMs = refreshUnderWay ? performance.now() - refreshUnderWay.startedAt : 0;
  return Math.max(0, UNNAMED_VIEW_WAIT_MS - elapsedMs);
}

/**
 * Waits for views to reach a version, and says for each whether it then has rows.
 * If a view fails or is slow, the query does without it, unless it is among those that the query has `named`.
 */
function catchUp(views: readonly LiveView[], named: readonly LiveView[], version: number): Promise<boolean[]> {
  const outcomes = views.map(async (view) => {
    view.lastUsedAt = performance.now();
    const hasReached = named.includes(view)
      ? await view.reach(version)
      : await view.reach(version, patienceFor(view)).catch(() => false);
    return hasReached && view.current.base !== undefined;
  });
  return Promise.all(outcomes);
}

/** Returns the latest version if any of the views holds it, and otherwise the one that the first view holds. */
function versionHeldBy(views: readonly LiveView[], latest: GraphVersion): GraphVersion {
  if (views.some((view) => view.version === latest.manifest.version)) return latest;
  return views[0]?.current.base?.graph ?? latest;
}

export async function planQuery(
  context: CoordinatorContext,
  views: ViewSet,
  { graphName, steps, waitsForViews }: QueryToPlan,
): Promise<PlannedQuery> {
  const { catalog } = context;
  const planOn = ({ manifest }: GraphVersion, candidates: readonly LiveView[]): Plan =>
    planChain(steps, {
      registry,
      plugins: pluginsWithModels(context),
      schema: manifest.schema,
      views: candidates.map((view) => view.forPlanner),
    });

  const stored = catalog.graphs.get(graphName);
  if (stored) await context.workers.waitUntilLoaded(stored);

  // A view that has been waiting for its graph's first rows has no columns to plan with, until it is filled.
  const leadingName = leadingViewName(steps);
  const leadingView = leadingName === undefined ? undefined : views.named(graphName, leadingName);
  if (leadingView && !leadingView.current.base) await leadingView.reach(catalog.graphNamed(graphName).manifest.version);

  // The first plan shows which views are of use.
  let graph: GraphVersion = catalog.graphNamed(graphName);
  const candidates = views.ofGraph(graph).filter((view) => !view.isNew);
  const firstPlan = planOn(graph, candidates);
  const withId = ({ id }: KnownView): LiveView[] => candidates.filter((view) => view.current.id === id);
  const usedViews = firstPlan.views.flatMap(withId);
  const namedViews = firstPlan.namedViews.flatMap(withId);

  if (waitsForViews && usedViews.length > 0) {
    const hasRows = await catchUp(usedViews, namedViews, graph.manifest.version);
    const readyViews = usedViews.filter((_, index) => hasRows[index]);
    graph = versionHeldBy(readyViews, catalog.graphNamed(graphName));
  }

  // The workers get only these views. Planning again with just them gives the plan that the workers will make.
  const relevantViews = [...new Set([...usedViews, ...namedViews])];
  const plan = relevantViews.length > 0 ? planOn(graph, relevantViews) : firstPlan;
  const usableViews = relevantViews.map(({ forPlanner, version }) => ({
    ...forPlanner,
    refreshId: version === graph.manifest.version ? forPlanner.refreshId : undefined,
  }));
  const models = modelIdsFor(context, [steps, ...usableViews.map((view) => view.steps)]);
  return { graph, plan, task: { steps, views: usableViews, models } };
}

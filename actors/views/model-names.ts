/**
 * A chain names its models, but a name can pass to a newer model at any time. So the coordinator resolves the names to
 * ids when a job begins, and all shards and runs of that job use the same models.
 */

import { MAX_NESTING } from '../../columns/nesting.ts';
import { mapValues } from '../../columns/table.ts';
import type { Plugins } from '../../engine/plugins.ts';
import type { ModelIds } from '../../protocol/messages/runs.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';

/** Returns the names of the models that a chain uses, in its nested chains too. The chain may be unchecked. */
export function modelNamesIn(steps: unknown, depth = 0): string[] {
  if (!Array.isArray(steps) || depth >= MAX_NESTING) return [];
  return steps.flatMap((step) => (typeof step?.model === 'string' ? step.model : modelNamesIn(step?.steps, depth + 1)));
}

/** Returns the ids that the names in some chains have now. An unknown name is left for the planner to report. */
export function modelIdsFor({ catalog }: CoordinatorContext, chains: readonly unknown[]): ModelIds {
  const ids = new Map<string, string>();
  for (const name of chains.flatMap((steps) => modelNamesIn(steps))) {
    const model = catalog.models.byName.get(name);
    if (model) ids.set(name, model.id);
  }
  return ids;
}

/** Returns the plugins together with the latest model of each name, for planning on the coordinator. */
export const pluginsWithModels = ({ plugins, catalog }: CoordinatorContext): Plugins => ({
  ...plugins,
  models: mapValues(catalog.models.byName, ({ bytes }) => bytes),
});

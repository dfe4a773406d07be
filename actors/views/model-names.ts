/** A chain names its models, and a job says which stored ones it means by those names. */
import { MAX_NESTING } from '../../columns/nesting.ts';
import { mapValues } from '../../columns/table.ts';
import type { Plugins } from '../../engine/plugins.ts';
import type { ModelIds } from '../../protocol/messages/runs.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';

export const modelsIn = (steps: unknown, depth = 0): string[] =>
  Array.isArray(steps) && depth < MAX_NESTING
    ? steps.flatMap((step) => (typeof step?.model === 'string' ? step.model : modelsIn(step?.steps, depth + 1)))
    : [];

export const modelIdsFor = ({ catalog }: CoordinatorContext, ...chains: unknown[]): ModelIds =>
  new Map(
    chains
      .flatMap((steps) => modelsIn(steps))
      .flatMap((name) => (catalog.models.has(name) ? [[name, catalog.models.get(name)?.id as string]] : [])),
  );

/** With the models of today. */
export const pluginsOf = ({ plugins, catalog }: CoordinatorContext): Plugins => ({
  ...plugins,
  models: mapValues(catalog.models, ({ bytes }) => bytes),
});

/** A plan as users see it. */
import { plural } from '../../columns/errors.ts';
import { mapValues } from '../../columns/table.ts';
import type { Plan } from '../../engine/step.ts';
import { strategyOf } from '../../engine/views/strategy.ts';
import type { Manifest } from '../../graph/stored/manifest.ts';
import type { PlannedStep, StepProfile } from '../../protocol/messages/plans.ts';

function shown(value: unknown, option: string): unknown {
  if (value instanceof Uint8Array) return plural(value.length, 'byte');
  if (!Array.isArray(value)) return value;
  return option === 'table' ? plural(value.length, 'row') : option === 'steps' ? value.map(allShown) : value;
}

const allShown = (options: object): Record<string, unknown> =>
  Object.fromEntries(mapValues(new Map(Object.entries(options)), shown));

export function explanationOf(plan: Plan, profile: readonly StepProfile[], manifest: Manifest): PlannedStep[] {
  const { rerunFrom } = strategyOf(plan, manifest);
  return plan.stages.map(({ step, options, method }, at) => {
    const details = profile[at + 1]?.details?.map(({ text, estimated }) => ({ text, estimated }));
    return {
      step: step.name,
      options: allShown(options),
      method,
      ...(details && { details }),
      inView: at < rerunFrom ? 'incremental' : 'recomputed',
    };
  });
}

/** A plan as users see it. */
import { plural } from '../../graph/errors.ts';
import type { Manifest } from '../../graph/manifest.ts';
import { mapValues } from '../../graph/table.ts';
import type { Plan } from '../../operators/plan.ts';
import { strategyOf } from '../../operators/views/strategy.ts';
import type { PlannedStep, StepProfile } from '../../protocol/messages.ts';

const shown = (value: unknown, option: string): unknown =>
  option === 'table' && Array.isArray(value) ? plural(value.length, 'row') : value;

export function explanationOf(plan: Plan, profile: readonly StepProfile[], manifest: Manifest): PlannedStep[] {
  const { rerunFrom } = strategyOf(plan, manifest);
  return plan.stages.map(({ step, options, method }, at) => {
    const details = profile[at + 1]?.details?.map(({ text, estimated }) => ({ text, estimated }));
    return {
      step: step.name,
      options: Object.fromEntries(mapValues(new Map(Object.entries(options)), shown)),
      method,
      ...(details && { details }),
      inView: at < rerunFrom ? 'incremental' : 'recomputed',
    };
  });
}

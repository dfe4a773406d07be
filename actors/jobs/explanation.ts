/** Turns a plan into what `--explain` and the dashboard show of it. */

import { plural } from '../../columns/errors.ts';
import type { Plan } from '../../engine/step.ts';
import { incrementalStageCount } from '../../engine/views/strategy.ts';
import type { Manifest } from '../../graph/stored/manifest.ts';
import type { PlannedStep, StepProfile } from '../../protocol/messages/plans.ts';

/** Returns the value of an option for display. A model or an inline table is shown only by its size. */
function abbreviate(value: unknown, option: string): unknown {
  if (value instanceof Uint8Array) return plural(value.length, 'byte');
  if (!Array.isArray(value)) return value;
  if (option === 'table') return plural(value.length, 'row');
  return option === 'steps' ? value.map(abbreviateOptions) : value;
}

function abbreviateOptions(options: object): Record<string, unknown> {
  return Object.fromEntries(Object.entries(options).map(([option, value]) => [option, abbreviate(value, option)]));
}

/** `profile` adds the details that only workers know. It may be empty, and its first line belongs to no stage. */
export function explanationOf(plan: Plan, profile: readonly StepProfile[], manifest: Manifest): PlannedStep[] {
  const found = plan.lookup?.text ?? plan.stages[0]?.foundByIndex?.();
  const incrementalCount = incrementalStageCount(plan, manifest);
  return plan.stages.map(({ step, options, method }, stage) => {
    const details = profile[stage + 1]?.details?.map(({ text, estimated }) => ({ text, estimated }));
    return {
      step: step.name,
      options: abbreviateOptions(options),
      method: stage === 0 && found ? `an index finds ${found}; ${method}` : method,
      ...(details && { details }),
      inView: stage < incrementalCount ? 'incremental' : 'recomputed',
    };
  });
}

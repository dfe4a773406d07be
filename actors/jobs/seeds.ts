/** A seed is picked before a job begins, so that all its shards and runs have the same. */
import { randomInt } from 'node:crypto';
import { MAX_NESTING } from '../../graph/nesting.ts';
import { steps as allSteps } from '../../operators/registry.ts';
import type { StepRequest } from '../../operators/request.ts';

/** Whatever is no chain is left for the planner to refuse. */
export function withSeeds<Steps>(steps: Steps, notices: string[], depth = 0): Steps {
  if (!Array.isArray(steps) || depth > MAX_NESTING) return steps;
  return steps.map((step: Partial<StepRequest> | null) => {
    if (step?.steps) return { ...step, steps: withSeeds(step.steps, notices, depth + 1) };
    if (step?.seed !== undefined || !allSteps.find(({ name }) => name === step?.op)?.isRandom) return step;
    const seed = randomInt(2 ** 31);
    notices.push(`${step?.op} picked the seed ${seed}. --seed ${seed} gives the same result again`);
    return { ...step, seed };
  }) as Steps;
}

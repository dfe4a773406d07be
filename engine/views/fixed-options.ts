/** Some defaults depend on the data, such as the origin of windows. A view settles them once, or its past would keep changing. */

import type { Graph } from '../../graph/shard/graph.ts';
import { assemble } from '../history/assemble.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import type { StepRequest } from '../planning/data.ts';
import type { Runner } from '../planning/execute.ts';
import { planChain } from '../planning/plan.ts';
import type { Plugins } from '../plugins.ts';
import type { Registry } from '../step.ts';
import type { Program } from '../superstep/program.ts';

/** Nothing if there is nothing to settle, or nothing to settle it by yet. */
export function* fixedSteps(
  steps: readonly StepRequest[],
  snapshot: ShardVersion,
  runner: Runner,
  registry: Registry,
  plugins: Plugins,
): Program<StepRequest[] | undefined> {
  const plan = planChain(steps, { registry, plugins, schema: snapshot.manifest.schema });
  const at = plan.stages.findIndex(({ fix, repeats }) => fix || repeats);
  const { fix, step } = plan.stages[at] ?? {};
  const options = fix && (yield* fix((yield* runner.run(plan, 0, at, yield* assemble(snapshot))) as Graph));
  if (!options) return undefined;
  let earlier = plan.stages.slice(0, at).filter((stage) => stage.step === step).length;
  const fixed = steps.map((request) =>
    request.op === step.name && earlier-- === 0 ? { ...request, ...options } : request,
  );
  return (yield* fixedSteps(fixed, snapshot, runner, registry, plugins)) ?? fixed;
}

/**
 * Some defaults depend on the data. Windows start at the graph's first time, for instance, so one late event could move
 * every window of a view. A view therefore settles such options once, and writes them into its chain.
 */
import type { Graph } from '../../graph/shard/graph.ts';
import { assemble } from '../history/assemble.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import type { StepRequest } from '../planning/data.ts';
import type { Runner } from '../planning/execute.ts';
import { planChain } from '../planning/plan.ts';
import type { Plugins } from '../plugins.ts';
import type { Registry } from '../step.ts';
import type { Program } from '../superstep/program.ts';

/** Gives the chain with its options settled. Gives nothing if none is open, or if the graph cannot decide it yet. */
export function* fixedSteps(
  steps: readonly StepRequest[],
  version: ShardVersion,
  runner: Runner,
  registry: Registry,
  plugins: Plugins,
): Program<StepRequest[] | undefined> {
  const plan = planChain(steps, { registry, plugins, schema: version.manifest.schema });
  // A step that is repeated for each window sees another graph each time, so there is no one value to settle.
  const stageAt = plan.stages.findIndex(({ fixOptions, repeats }) => fixOptions || repeats);
  const stage = plan.stages[stageAt];
  if (!stage?.fixOptions) return undefined;

  const input = yield* runner.run(plan, 0, stageAt, yield* assemble(version));
  const options = yield* stage.fixOptions(input as Graph);
  if (!options) return undefined;

  // The plan has stages that the chain lacks, so the step is found by counting the uses of its name.
  const earlierUseCount = plan.stages.slice(0, stageAt).filter(({ step }) => step === stage.step).length;
  const uses = [...steps.keys()].filter((at) => steps[at].op === stage.step.name);
  const fixed = steps.map((request, at) => (at === uses[earlierUseCount] ? { ...request, ...options } : request));

  // Later steps may have open options too.
  return (yield* fixedSteps(fixed, version, runner, registry, plugins)) ?? fixed;
}

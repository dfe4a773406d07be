/**
 * A query that uses a model from a client's file carries that file in its chain. Each worker is sent the chain with
 * only its own share of the model (see steps/embeddings/learnt-inputs.ts).
 */

import { isQuery, type Run } from '../../protocol/messages/runs.ts';
import { shareOfModel } from '../../steps/embeddings/learnt-inputs.ts';
import type { Share } from '../../steps/embeddings/model.ts';

/** Returns whether a chain carries a model's file, in its nested chains too. */
function carriesModel(steps: unknown): boolean {
  return Array.isArray(steps) && steps.some((step) => step?.model instanceof Uint8Array || carriesModel(step?.steps));
}

function withShares(steps: unknown, share: Share): unknown {
  if (!Array.isArray(steps)) return steps;
  return steps.map((step) => {
    if (step?.model instanceof Uint8Array) return { ...step, model: shareOfModel(step.model, share) };
    return carriesModel(step?.steps) ? { ...step, steps: withShares(step.steps, share) } : step;
  });
}

/** Returns a run as one of its workers is to get it. */
export function runForNode(run: Run, node: string): Run {
  const { task, nodes } = run;
  if (!isQuery(task) || !carriesModel(task.steps)) return run;
  // A worker finds a view for a query by comparing their chains, so the files in both must stay alike.
  if (task.views?.some(({ steps }) => carriesModel(steps))) return run;

  const shardIndexes = [...nodes.keys()].filter((shard) => nodes[shard] === node);
  return { ...run, task: { ...task, steps: withShares(task.steps, { shardIndexes, shardCount: nodes.length }) } };
}

/**
 * Which worker runs each shard of a job that starts again. The job keeps its shards, since checkpoints and the order of
 * rows depend on them, so one worker may get several.
 */
import type { Assignment } from '../../graph/stored/manifest.ts';
import type { Layout } from '../worker-registry.ts';

export const shardCountOf = (assignment: Assignment): number => Math.max(...assignment) + 1;

/** A shard stays where it was if it can. Otherwise it goes to an idlest worker: the one that holds most of its parts `now`. */
export function nodesFor(
  assignment: Assignment,
  before: readonly string[],
  present: readonly string[],
  now: Layout,
): string[] {
  const nodes = Array.from({ length: shardCountOf(assignment) }, (_, shard) =>
    present.includes(before[shard]) && before.indexOf(before[shard]) === shard ? before[shard] : '',
  );
  for (const shard of nodes.keys()) {
    if (nodes[shard]) continue;
    const load = (node: string): number => nodes.filter((each) => each === node).length;
    const held = (node: string): number =>
      assignment.filter((holder, part) => holder === shard && now.nodes[now.assignment[part]] === node).length;
    nodes[shard] = present.toSorted((a, b) => load(a) - load(b) || held(b) - held(a))[0];
  }
  return nodes;
}

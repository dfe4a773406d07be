/**
 * Chooses the worker for each shard of a job that runs again. The job keeps its shards, since its checkpoints and the
 * order of its rows depend on them. So if workers have gone, one worker may get several.
 */

import type { Assignment } from '../../graph/stored/manifest.ts';
import type { Layout } from '../worker-registry.ts';

export const shardCountOf = (assignment: Assignment): number => Math.max(...assignment) + 1;

/** Returns the parts that make up one shard. */
export const partsOfShard = (assignment: Assignment, shard: number): number[] =>
  [...assignment.keys()].filter((part) => assignment[part] === shard);

interface Circumstances {
  /** The node of each shard in the run before. */
  readonly previousNodes: readonly string[];
  readonly presentNodes: readonly string[];
  /** Where the graph's parts are now. */
  readonly layout: Layout;
}

/**
 * Returns the node of each shard. A worker that is still there keeps the first shard that it had. Any other shard goes
 * to the worker with the fewest shards, and among those to the one that has most of its parts in memory.
 */
export function reassignShards(
  assignment: Assignment,
  { previousNodes, presentNodes, layout }: Circumstances,
): string[] {
  const nodes = Array.from({ length: shardCountOf(assignment) }, (_, shard) => {
    const node = previousNodes[shard];
    const stays = presentNodes.includes(node) && previousNodes.indexOf(node) === shard;
    return stays ? node : undefined;
  });

  const shardCountOn = (node: string): number => nodes.filter((each) => each === node).length;
  for (const shard of nodes.keys()) {
    if (nodes[shard]) continue;
    const holders = partsOfShard(assignment, shard).map((part) => layout.nodes[layout.assignment[part]]);
    const partCountOn = (node: string): number => holders.filter((holder) => holder === node).length;
    const ranked = presentNodes.toSorted(
      (a, b) => shardCountOn(a) - shardCountOn(b) || partCountOn(b) - partCountOn(a),
    );
    nodes[shard] = ranked[0];
  }
  return nodes as string[];
}

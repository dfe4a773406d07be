/**
 * Rewrites a shard's parts for retention. expired-rows.ts drops the rows that no longer matter, and renumber.ts the
 * vertices that only those rows named.
 *
 * Cost: that of resolving the graph, and 4 more supersteps.
 */
import { sum } from '../../columns/arrays.ts';
import { textCount } from '../../columns/texts.ts';
import type { PartDelta } from '../../graph/stored/batch.ts';
import type { Program } from '../superstep/program.ts';
import { withoutExpiredRows } from './expired-rows.ts';
import { renumberVertices } from './renumber.ts';
import type { ShardVersion } from './shard-rows.ts';

/** Returns the shard's parts as they are to be stored from now on, each as one delta. */
export function* expire(version: ShardVersion): Program<PartDelta[]> {
  const masterCount = sum(version.deltas.map(({ vertexIds }) => textCount(vertexIds)));
  return yield* renumberVertices(version, yield* withoutExpiredRows(version, masterCount));
}

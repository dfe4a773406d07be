/**
 * Merges new rows into a worker's indexes, in the background. It does one chunk of that work in a turn, so a job waits
 * a millisecond or two for it at most.
 *
 * Sorting costs as much as many scans, and pays only if more look-ups follow. So a graph's first job is followed by no
 * merge, and a command that runs one job builds no index.
 */

import type { ShardVersion } from '../../engine/history/shard-rows.ts';
import { ShardIndexes } from '../../engine/indexes/shard-indexes.ts';
import type { ShardVersions } from './shard-versions.ts';
import type { Turns } from './turns.ts';

export class IndexKeeper {
  private readonly usedBefore = new WeakSet<ShardIndexes>();
  private readonly merging = new Set<ShardIndexes>();

  constructor(
    private readonly versions: ShardVersions,
    private readonly turns: Turns,
  ) {}

  /** Is called when a job on this version has ended. */
  async mergeAfter(version: ShardVersion): Promise<void> {
    const { indexes } = version;
    if (!(indexes instanceof ShardIndexes) || this.merging.has(indexes)) return;
    if (!this.usedBefore.has(indexes)) {
      this.usedBefore.add(indexes);
      return;
    }

    this.merging.add(indexes);
    try {
      // The job's last messages go out first.
      await this.turns.wait(Infinity);
      for (const _ of indexes.merge(version)) {
        await this.turns.wait(Infinity);
        if (!this.versions.keeps(indexes)) return;
      }
    } catch (error) {
      // Without memory for a merge, the index stays as it was, and look-ups are still right.
      if (!(error instanceof RangeError)) throw error;
    } finally {
      this.merging.delete(indexes);
    }
  }
}

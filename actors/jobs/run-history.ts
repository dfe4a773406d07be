/** What a job remembers of its earlier runs, and what follows from that: where and when the next one starts. */

import type { Assignment, GraphVersion } from '../../graph/stored/manifest.ts';
import { WORKER_RETURN_MS } from '../../protocol/limits.ts';
import type { Run } from '../../protocol/messages/runs.ts';
import type { StoredJob } from '../../storage/entries.ts';
import type { WorkerRegistry } from '../worker-registry.ts';
import { reassignShards, shardCountOf } from './shard-assignment.ts';

export class RunHistory {
  /** The shard of each part. The first run fixes it, since checkpoints and the order of rows depend on it. */
  assignment?: Assignment;
  recoveryCount = 0;
  /** The recoveries since the last new checkpoint or page of rows. */
  recoveriesWithoutProgress = 0;
  /** The superstep from which the latest run went on, if it had a checkpoint. */
  resumedFrom?: number;
  lastStoppedAt = performance.now();
  private lastNodes: readonly string[] = [];

  constructor(
    private readonly workers: WorkerRegistry,
    inherited?: StoredJob,
  ) {
    if (!inherited) return;
    this.assignment = inherited.assignment;
    this.recoveryCount = inherited.recoveries + 1;
  }

  /** How much longer to wait before the next run: for lost workers to return, and longer after each vain try. */
  get remainingPauseMs(): number {
    const lacksWorkers = !!this.assignment && this.workers.members.length < shardCountOf(this.assignment);
    const waitForWorkersMs = lacksWorkers ? WORKER_RETURN_MS : 0;
    const backoffMs = (WORKER_RETURN_MS * (this.recoveriesWithoutProgress - 1)) / 2;
    return this.lastStoppedAt + Math.max(waitForWorkersMs, backoffMs) - performance.now();
  }

  /** Chooses the shards and nodes of the next run, and remembers them. There must be workers. */
  placeNextRun(graph: GraphVersion): Pick<Run, 'assignment' | 'nodes'> {
    const layout = this.workers.layoutOf(graph);
    if (this.assignment) {
      const presentNodes = this.workers.members.map(({ node }) => node);
      this.lastNodes = reassignShards(this.assignment, { previousNodes: this.lastNodes, presentNodes, layout });
    } else {
      this.assignment = layout.assignment;
      this.lastNodes = layout.nodes;
    }
    return { assignment: this.assignment, nodes: this.lastNodes };
  }
}

/** What the jobs on one worker share, and what tells one of them from the others. */

import type { Plugins } from '../../engine/plugins.ts';
import type { Bus } from '../../protocol/bus.ts';
import type { Run } from '../../protocol/messages/runs.ts';
import type { PartStore } from '../../storage/part-store.ts';
import type { IndexKeeper } from './index-keeper.ts';
import type { MemoryGuard } from './memory-guard.ts';
import type { ModelCache } from './model-cache.ts';
import type { ShardVersions } from './shard-versions.ts';
import type { Turns } from './turns.ts';
import type { ViewStates } from './view-states.ts';

/** What a supervisor gives the partition actor. */
export interface WorkerResources {
  readonly bus: Bus;
  readonly plugins: Plugins;
  readonly store: PartStore;
  /** An embedded worker has no guard, and its jobs have no memory limit. */
  readonly memoryGuard?: MemoryGuard;
}

/** The resources, and the caches that last as long as the partition actor. */
export interface WorkerContext extends WorkerResources {
  readonly shardVersions: ShardVersions;
  readonly indexKeeper: IndexKeeper;
  readonly viewStates: ViewStates;
  readonly models: ModelCache;
  readonly turns: Turns;
}

/** One shard of one run. */
export interface ShardOfRun {
  readonly run: Run;
  readonly shard: number;
  /** The node that started the run, and gets its output. */
  readonly coordinatorNode: string;
}

/**
 * Writes and reads one shard's share of a job's checkpoints.
 *
 * All shards must save at the same point of the program. So each frame says whether its sender's clock finds a
 * checkpoint due. When all frames of a superstep say so, every shard learns it in that same superstep, and saves at the
 * next point that allows it. Agreeing thus costs no message, and the job goes on while the write is under way.
 */

import type { Recalled } from '../../engine/superstep/checkpoints.ts';
import type { Effect } from '../../engine/superstep/program.ts';
import { CHECKPOINT_SPACING } from '../../protocol/limits.ts';
import { type CheckpointSettings, checkpointId } from '../../protocol/messages/runs.ts';
import type { ColdStorage } from '../../storage/part-store.ts';
import { type Capture, CheckpointScopes, type OpenScope } from './checkpoint-scopes.ts';

export class Checkpointer {
  private scopes = new CheckpointScopes();
  private dueAt: number;
  private haveShardsAgreed = false;

  constructor(
    private readonly settings: CheckpointSettings,
    private readonly shard: number,
    private readonly cold: ColdStorage,
    private readonly onSaved: (superstep: number, ms: number) => void,
  ) {
    this.dueAt = performance.now() + settings.everyMs;
  }

  get isDue(): boolean {
    return performance.now() >= this.dueAt;
  }

  /** Reads the checkpoint from which the run is to go on, if there is one. */
  async load(): Promise<void> {
    const { resume } = this.settings;
    if (!resume) return;
    const scopes = await this.cold.blobs().get(checkpointId(resume), this.shard);
    this.scopes = new CheckpointScopes(scopes as OpenScope[]);
  }

  allShardsAreDue(): void {
    this.haveShardsAgreed = true;
  }

  /** Performs an effect of the program if it concerns checkpoints, and returns the answer if it needs one. */
  perform(effect: Effect, superstep: number): Recalled | undefined {
    if (effect.type === 'enter') return this.scopes.enter();

    let capture: Capture | undefined;
    if (effect.type === 'leave') capture = this.scopes.leave(effect.result);
    else if (effect.type === 'safePoint') capture = this.scopes.safePoint(effect.state);
    else if (effect.type === 'betweenScopes') capture = this.scopes.betweenScopes();
    if (capture && this.haveShardsAgreed) void this.save(capture(), superstep);
    return undefined;
  }

  /** The blob store copies the scopes before the first `await`, so the program may change them straight away. */
  private async save(scopes: readonly OpenScope[], superstep: number): Promise<void> {
    const { owner, everyMs } = this.settings;
    const startedAt = performance.now();
    this.haveShardsAgreed = false;
    // No checkpoint is due while this one is being written.
    this.dueAt = Infinity;

    try {
      await this.cold.blobs().put(checkpointId({ owner, superstep }), this.shard, scopes);
      this.onSaved(superstep, performance.now() - startedAt);
    } catch {
      // This checkpoint will never be complete, and the one before it stands.
    }
    const writeMs = performance.now() - startedAt;
    this.dueAt = startedAt + Math.max(everyMs, CHECKPOINT_SPACING * writeMs);
  }
}

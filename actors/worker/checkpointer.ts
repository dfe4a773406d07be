/**
 * One shard's checkpoints. Each frame says whether its sender is due for one. When all are, every shard learns so in the
 * same superstep, and saves at the next point that allows it. So agreeing costs no message, and the job never waits for a write.
 */

import type { Recalled } from '../../engine/superstep/checkpoints.ts';
import type { Effect } from '../../engine/superstep/program.ts';
import { CHECKPOINT_SPACING } from '../../protocol/limits.ts';
import type { Run } from '../../protocol/messages/runs.ts';
import type { ColdStorage } from '../../storage/part-store.ts';
import { type OpenSection, Sections } from './checkpoint-scopes.ts';

export class Checkpointer {
  private sections = new Sections();
  private dueAt: number;
  private agreed = false;

  constructor(
    private readonly plan: NonNullable<Run['checkpoints']>,
    private readonly shard: number,
    private readonly cold: ColdStorage,
    private readonly saved: (superstep: number, ms: number) => void,
  ) {
    this.dueAt = performance.now() + plan.everyMs;
  }

  get isDue(): boolean {
    return performance.now() >= this.dueAt;
  }

  async recall(): Promise<void> {
    const { resume } = this.plan;
    if (!resume) return;
    const open = await this.cold.pieces().get(`${resume.owner}.${resume.superstep}`, this.shard);
    this.sections = new Sections(open as OpenSection[]);
  }

  allAreDue(): void {
    this.agreed = true;
  }

  perform(effect: Effect, superstep: number): Recalled | undefined {
    if (effect.type === 'enter') return this.sections.enter();
    const capture =
      effect.type === 'leave'
        ? this.sections.leave(effect.result)
        : effect.type === 'safePoint' && this.sections.safePoint(effect.state);
    if (capture && this.agreed) void this.save(capture(), superstep);
    return undefined;
  }

  private async save(open: readonly OpenSection[], superstep: number): Promise<void> {
    const startedAt = performance.now();
    [this.agreed, this.dueAt] = [false, Infinity];
    try {
      await this.cold.pieces().put(`${this.plan.owner}.${superstep}`, this.shard, open);
      this.saved(superstep, performance.now() - startedAt);
    } catch {
      // The checkpoint before this one stands.
    }
    this.dueAt = startedAt + Math.max(this.plan.everyMs, CHECKPOINT_SPACING * (performance.now() - startedAt));
  }
}

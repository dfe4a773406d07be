/** The coordinator's side of one run of a job: it starts and stops the shards, and collects what they send. */

import { DURABLE_AFTER_MS } from '../../protocol/limits.ts';
import type { Checkpoint, CheckpointSettings, Run } from '../../protocol/messages/runs.ts';
import type { Unpin } from '../../storage/sweeper.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import { runForNode } from './inline-models.ts';
import { ModelPieces } from './model-pieces.ts';
import { RunOutput } from './run-output.ts';

export class LiveRun {
  readonly output: RunOutput;
  readonly modelPieces: ModelPieces;
  /** For each superstep, how many shards have stored their share of its checkpoint. */
  private readonly checkpointShares = new Map<number, number>();
  private unpinCheckpoints?: Unpin;
  private durableTimer?: NodeJS.Timeout;

  /** `onDurable` is called once the run has lasted long enough for its job to be written to the journal. */
  constructor(
    private readonly context: CoordinatorContext,
    private readonly run: Run,
    private readonly onDurable: () => void,
  ) {
    const { nodes } = run;
    this.modelPieces = new ModelPieces(nodes.length);
    this.output = new RunOutput(nodes.length, (shard) =>
      context.bus.tell(nodes[shard], 'partition', 'pageRead', { run: run.run, shard }),
    );
  }

  get number(): number {
    return this.run.run;
  }

  /** Says whether the run would be lost with that worker. */
  needs(node: string): boolean {
    return this.run.nodes.includes(node) && !this.output.isComplete;
  }

  start(): void {
    const { nodes, checkpoints } = this.run;
    for (const node of new Set(nodes)) this.context.bus.tell(node, 'partition', 'start', runForNode(this.run, node));
    if (!checkpoints) return;
    // A quick job should cost no write to the journal, and no sweep afterwards.
    this.durableTimer = setTimeout(() => this.makeDurable(), Math.min(DURABLE_AFTER_MS, checkpoints.everyMs));
  }

  /** Counts one shard's share of a checkpoint. Returns the checkpoint if that share was the last. */
  addCheckpointShare(superstep: number): Checkpoint | undefined {
    this.makeDurable();
    const shareCount = (this.checkpointShares.get(superstep) ?? 0) + 1;
    this.checkpointShares.set(superstep, shareCount);
    if (shareCount < this.run.nodes.length) return undefined;

    this.checkpointShares.delete(superstep);
    return { owner: this.checkpointOwner, superstep };
  }

  stop(): void {
    clearTimeout(this.durableTimer);
    if (!this.output.isComplete) {
      for (const node of new Set(this.run.nodes)) {
        this.context.bus.tell(node, 'partition', 'cancel', { run: this.number });
      }
    }
    this.unpinCheckpoints?.();
  }

  private get checkpointOwner(): string {
    return (this.run.checkpoints as CheckpointSettings).owner;
  }

  /** Pins the run's checkpoints, so that the sweeper leaves those that are half written, and removes them later. */
  private makeDurable(): void {
    if (this.unpinCheckpoints) return;
    this.unpinCheckpoints = this.context.catalog.pin([this.checkpointOwner]);
    this.onDurable();
  }
}

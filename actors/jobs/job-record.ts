/**
 * What lets a query outlive a run or a coordinator: the pin on the version that it reads, its latest checkpoint, and
 * its entry in the journal. The entry is written only once the job has run for a while, or has handed out a cursor.
 */

import { type Checkpoint, checkpointId } from '../../protocol/messages/runs.ts';
import type { Catalog } from '../../storage/catalog.ts';
import type { StoredJob } from '../../storage/entries.ts';
import { combinePins, type Unpin } from '../../storage/sweeper.ts';
import type { JobSpec } from './job-spec.ts';

/** The fields of a job's entry that the job itself knows. */
export type JobDescription = Omit<StoredJob, 'id' | 'checkpoint'>;

export class JobRecord {
  /** The latest checkpoint that all shards have completed. */
  checkpoint?: Checkpoint;
  private isStored: boolean;
  private hasEnded = false;
  private readonly id: string;
  private readonly unpinJob: Unpin;
  private unpinCheckpoint: Unpin = () => undefined;

  constructor(
    private readonly catalog: Catalog,
    { id, graph, inherited }: JobSpec,
    private readonly describe: () => JobDescription,
  ) {
    this.id = id;
    this.unpinJob = combinePins([catalog.pinVersion(graph), catalog.pin([id], { sweepsOnRelease: false })]);
    this.isStored = !!inherited;
    this.checkpoint = inherited?.checkpoint;
    if (this.checkpoint) this.unpinCheckpoint = catalog.pin([this.checkpoint.owner]);
  }

  /** Writes the job's entry. It never rejects, since a failed write ends the coordinator anyway. */
  async save(): Promise<void> {
    if (this.hasEnded || !this.catalog.durability) return;
    this.isStored = true;
    await this.catalog.saveJob({ ...this.describe(), id: this.id, checkpoint: this.checkpoint }).catch(() => undefined);
  }

  /**
   * Moves on to a new checkpoint, or to none. The old one is removed only once the journal no longer names it.
   * Otherwise the next coordinator could try to resume from a checkpoint that has gone.
   */
  async setCheckpoint(checkpoint: Checkpoint | undefined): Promise<void> {
    const previous = this.checkpoint;
    const unpinPrevious = this.unpinCheckpoint;
    this.checkpoint = checkpoint;
    this.unpinCheckpoint = this.catalog.pin(checkpoint ? [checkpoint.owner] : []);

    await this.save();
    if (previous) this.catalog.durability?.sweeper.discard(checkpointId(previous));
    unpinPrevious();
  }

  /** Removes the job's entry, and only then releases what that names. */
  async end(): Promise<void> {
    this.hasEnded = true;
    if (this.isStored) await this.catalog.endJob(this.id).catch(() => undefined);
    this.unpinJob();
    this.unpinCheckpoint();
  }
}

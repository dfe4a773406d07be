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
  /** The pins on old checkpoints that the journal may still name, since there was no space for a newer entry. */
  private readonly laterUnpins: Unpin[] = [];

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

  /**
   * Writes the job's entry, and returns false if that has failed. It never rejects: without space for its entry the job
   * goes on, and any other failure ends the coordinator anyway.
   */
  async save(): Promise<boolean> {
    if (this.hasEnded || !this.catalog.durability) return true;
    this.isStored = true;
    const saved = this.catalog.saveJob({ ...this.describe(), id: this.id, checkpoint: this.checkpoint });
    return saved.then(
      () => true,
      () => false,
    );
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

    const isSaved = await this.save();
    if (!isSaved) {
      this.laterUnpins.push(unpinPrevious);
      return;
    }
    if (previous) this.catalog.durability?.sweeper.discard(checkpointId(previous));
    unpinPrevious();
  }

  /** Removes the job's entry, and only then releases what that names. */
  async end(): Promise<void> {
    this.hasEnded = true;
    if (this.isStored) await this.catalog.endJob(this.id).catch(() => undefined);
    this.unpinJob();
    for (const unpin of this.laterUnpins) unpin();
    this.unpinCheckpoint();
  }
}

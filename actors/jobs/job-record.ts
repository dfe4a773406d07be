/** What lets a query outlive a run or a coordinator: its pinned version, its latest checkpoint, its entry in the journal. */
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import type { Checkpoint } from '../../protocol/messages/runs.ts';
import type { Catalog, StoredJob } from '../../storage/catalog.ts';

export class JobRecord {
  checkpoint?: Checkpoint;
  isStored = false;
  private ended = false;
  private readonly unpin: () => void;
  private unpinCheckpoint = (): void => undefined;

  constructor(
    private readonly catalog: Catalog,
    private readonly id: string,
    graph: GraphVersion,
    private readonly describe: () => Omit<StoredJob, 'id' | 'checkpoint'>,
    inherited?: StoredJob,
  ) {
    const unpins = [catalog.pinVersion(graph), catalog.pin([id], false)];
    this.unpin = () => {
      for (const unpin of unpins) unpin();
    };
    this.isStored = !!inherited;
    this.checkpoint = inherited?.checkpoint;
    if (this.checkpoint) this.unpinCheckpoint = catalog.pin([this.checkpoint.owner]);
  }

  /** Never rejects: a failed write ends the coordinator. */
  async save(): Promise<void> {
    if (this.ended || !this.catalog.durability) return;
    this.isStored = true;
    await this.catalog.saveJob({ ...this.describe(), id: this.id, checkpoint: this.checkpoint }).catch(() => undefined);
  }

  /** The old checkpoint goes once the journal names the new one, or none. */
  async moveTo(checkpoint?: Checkpoint): Promise<void> {
    const [old, unpinOld] = [this.checkpoint, this.unpinCheckpoint];
    this.checkpoint = checkpoint;
    this.unpinCheckpoint = this.catalog.pin(checkpoint ? [checkpoint.owner] : []);
    await this.save();
    if (old) this.catalog.durability?.sweeper.discard(`${old.owner}.${old.superstep}`);
    unpinOld();
  }

  async end(): Promise<void> {
    this.ended = true;
    if (this.isStored) await this.catalog.endJob(this.id).catch(() => undefined);
    this.unpin();
    this.unpinCheckpoint();
  }
}

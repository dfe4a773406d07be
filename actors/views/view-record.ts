/**
 * A view as queries see it, and as the journal has it. The two can differ, since a refresh that changes no row is not
 * worth a write. Each keeps what it names pinned: the one for queries and the next refresh, the other for recovery.
 */

import type { Catalog } from '../../storage/catalog.ts';
import type { StoredView } from '../../storage/entries.ts';
import { combinePins, type Unpin } from '../../storage/sweeper.ts';

/** Where a view comes from: a user's request to this coordinator, the journal, or the service's own advisor. */
export type ViewOrigin = 'created' | 'inherited' | 'auto';

export class ViewRecord {
  /** What the journal has. It is missing until a new view is first saved. */
  stored?: StoredView;
  /** The id of a refresh that the workers need not keep in memory. */
  private releasedRefreshId?: string;
  private unpinStored: Unpin = () => undefined;
  private unpinCurrent: Unpin = () => undefined;

  /** `current` is what queries see. An `auto` view is never written to the journal. */
  constructor(
    private readonly catalog: Catalog,
    public current: StoredView,
    readonly origin: ViewOrigin,
  ) {
    if (origin !== 'inherited') return;
    this.stored = current;
    this.unpinStored = this.pin(current);
  }

  get isSaved(): boolean {
    return this.stored === this.current;
  }

  /** Whether the workers need keep nothing of the view's last refresh in memory. */
  get isReleased(): boolean {
    return this.releasedRefreshId !== undefined && this.releasedRefreshId === this.current.base?.stamp;
  }

  /** Keeps the version of the last refresh in storage only. The next refresh may have to read it from there. */
  releaseMemory(): void {
    const { stored, current, unpinStored } = this;
    this.releasedRefreshId = current.base?.stamp;
    this.setCurrent(current);
    if (!stored) return;
    this.unpinStored = this.pin(stored);
    unpinStored();
  }

  /** Makes a new state visible to queries. */
  setCurrent(view: StoredView): void {
    const unpinPrevious = this.unpinCurrent;
    this.current = view;
    this.unpinCurrent = this.pin(view);
    unpinPrevious();
  }

  /** Forgets the change messages once they are all published. Their blobs stay pinned until the view next changes. */
  dropChangeMessages(): void {
    const { letters: _published, ...view } = this.current;
    this.current = view;
  }

  /** Writes a state to the journal. What the old entry names is released only once the new one is on disk. */
  async save(view: StoredView): Promise<void> {
    const unpinPrevious = this.unpinStored;
    const unpin = this.pin(view);
    try {
      if (this.origin !== 'auto') await this.catalog.saveView(view);
    } catch (error) {
      unpin();
      throw error;
    }
    this.stored = view;
    this.unpinStored = unpin;
    unpinPrevious();
  }

  /** Removes the view from the journal, and then releases all that it names. */
  async remove(): Promise<void> {
    if (this.stored) await this.catalog.endView(this.current.id);
    this.unpinStored();
    this.unpinCurrent();
  }

  private pin({ id, base, letters: changes }: StoredView): Unpin {
    const { catalog } = this;
    const unpins = [catalog.pin([id], { sweepsOnRelease: false })];
    if (base) {
      const sweepsOnRelease = !!changes && changes.count > changes.inline.length;
      // A worker that has lost the view's rows makes them again from this version, to find out what has changed.
      unpins.push(catalog.pinVersion(base.graph, { inMemory: base.stamp !== this.releasedRefreshId }));
      unpins.push(catalog.pin([base.stamp], { sweepsOnRelease }));
    }
    if (base?.saved) unpins.push(catalog.pin([base.saved.stamp]));
    return combinePins(unpins);
  }
}

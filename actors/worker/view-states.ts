/** What a worker holds of views. Each refresh has a stamp, by which queries and the next refresh ask for its result. */
import type { Content } from '../../engine/views/content.ts';
import type { Maintainer } from '../../engine/views/maintainer.ts';

export interface Shelved {
  readonly stamp: string;
  readonly content: Content;
  /** Only the latest has one, and only until the next refresh takes it. */
  maintainer?: Maintainer;
}

/** A shard's index and the assignment of parts. */
type Place = string;

export class ViewShelf {
  private readonly views = new Map<string, { place: Place; entries: Shelved[] }>();

  find(view: string, place: Place, stamp?: string): Shelved | undefined {
    const held = this.views.get(view);
    return held?.place === place ? held.entries.find((entry) => entry.stamp === stamp) : undefined;
  }

  /** The entry that it began from stays: the coordinator may never commit the new one, and a query may be on its way. */
  put(view: string, place: Place, entry: Shelved, before?: Shelved): void {
    this.views.set(view, { place, entries: before ? [entry, before] : [entry] });
  }

  retain(views: readonly string[]): void {
    for (const view of this.views.keys()) if (!views.includes(view)) this.views.delete(view);
  }
}

/**
 * Decides when the expired rows of one graph are removed.
 *
 * That rewrites the whole graph. So it is normally due only when the graph has grown by half, which makes its cost
 * constant for each event. When memory is short it comes sooner: a graph whose writes are refused would never grow.
 */

import type { Batch } from '../../graph/stored/batch.ts';
import type { Manifest } from '../../graph/stored/manifest.ts';
import { followedTimeOf, horizonOf, lengthOfTime } from '../../graph/time/retention.ts';
import { EARLY_EXPIRY, EXPIRY } from '../../protocol/limits.ts';
import type { StoredGraph } from '../../storage/entries.ts';
import { sizeOf } from './rewriter.ts';

const hasHorizon = ({ horizon, settings }: Manifest): boolean =>
  horizon > -Infinity && settings.retention !== 'forever';

/** Whether a batch would move the horizon of a graph on by half of its retention, or more. A leap counts. */
export function movesHorizonFar(manifest: Manifest, { rows }: Batch): boolean {
  if (!hasHorizon(manifest)) return false;
  let followedTime = followedTimeOf(manifest);
  for (const { start = [] } of rows) {
    for (const time of start) followedTime = Math.max(followedTime, time);
  }
  const distance = horizonOf({ ...manifest, followedTime }, Date.now()) - manifest.horizon;
  return distance >= lengthOfTime(manifest.settings.retention ?? 'forever') / 2;
}

export class ExpirySchedule {
  /** Whether a write has lacked memory since the last expiry. It may have been a write to any graph. */
  isRoomNeeded = false;
  /** The version whose rows were last removed. Each coordinator starts without one. */
  private lastExpired?: Pick<StoredGraph, 'key' | 'manifest'>;
  private restsUntil = 0;

  constructor(private readonly isMemoryShort: () => boolean) {}

  mayHaveExpiredRows({ key, manifest }: StoredGraph): boolean {
    const { lastExpired } = this;
    return hasHorizon(manifest) && (lastExpired?.key !== key || manifest.horizon > lastExpired.manifest.horizon);
  }

  isDue(graph: StoredGraph): boolean {
    const { manifest, segments, bytesAfterExpiry } = graph;
    if (!hasHorizon(manifest)) return false;
    const bytes = sizeOf(segments);
    if (bytes >= Math.max(EXPIRY.minBytes, EXPIRY.growth * bytesAfterExpiry)) return true;

    if (!this.mayHaveExpiredRows(graph) || performance.now() < this.restsUntil) return false;
    if (this.isRoomNeeded) return true;
    const hasGrown = bytes >= Math.max(EXPIRY.minBytes, EARLY_EXPIRY.growth * bytesAfterExpiry);
    const hasOtherRetention = manifest.settings.retention !== this.lastExpired?.manifest.settings.retention;
    return (hasGrown || hasOtherRetention) && this.isMemoryShort();
  }

  /** Notes that the expired rows of a version have just been removed. */
  markDone({ key, manifest }: StoredGraph, startedAt: number): void {
    const now = performance.now();
    this.lastExpired = { key, manifest };
    this.isRoomNeeded = false;
    this.restsUntil = now + EARLY_EXPIRY.restFactor * (now - startedAt);
  }
}

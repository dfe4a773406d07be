/**
 * Decides how long a view that is behind may put off its refresh, when no query is waiting for it. There are two
 * reasons to wait: a step may ask for changes to be gathered in a window, and a view that is recomputed must leave
 * the workers time for other jobs.
 */

import { storedRowCount } from '../../graph/stored/manifest.ts';
import type { LiveView } from './live-view.ts';

export class RefreshPacer {
  /** When the view first and last learnt of a version that it lacks, and the latest such version. */
  private window?: { readonly openedAt: number; readonly lastChangeAt: number; readonly version: number };
  private restUntil = 0;

  /** Returns the time until the next refresh is due, which is 0 or less if it is due now. */
  remainingMs(view: LiveView): number {
    return Math.max(this.restUntil, this.windowClosesAt(view)) - performance.now();
  }

  refreshStarted(): void {
    this.window = undefined;
  }

  /** Rests for as long as the refresh took, so that the view takes half of the workers' time at most. */
  restAfterRecomputing(startedAt: number): void {
    const now = performance.now();
    this.restUntil = now + (now - startedAt);
  }

  /**
   * The window closes once it has been open for `maxMs`, the graph has been quiet for `quietMs`, or `rows` have come.
   */
  private windowClosesAt({ strategy, latestGraph: graph, current: { base } }: LiveView): number {
    const pacing = strategy?.plan.stages.find((stage) => stage.pacing)?.pacing;
    if (!graph || !base || !pacing?.maxMs) return 0;
    const newRowCount = storedRowCount(graph.manifest) - storedRowCount(base.graph.manifest);
    if (newRowCount >= (pacing.rows ?? Infinity)) return 0;

    const { version } = graph.manifest;
    if (this.window?.version !== version) {
      const now = performance.now();
      this.window = { openedAt: this.window?.openedAt ?? now, lastChangeAt: now, version };
    }
    return Math.min(this.window.openedAt + pacing.maxMs, this.window.lastChangeAt + (pacing.quietMs ?? Infinity));
  }
}

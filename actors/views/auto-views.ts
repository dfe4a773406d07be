/**
 * The views that the service makes by itself, for patterns that queries match again and again. They are named `auto-1`,
 * `auto-2` and so on, and together stay within a memory budget. Without a budget there are none.
 */

import { sum } from '../../columns/arrays.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import { MAX_VIEWS } from '../../protocol/limits.ts';
import type { Steps } from '../../protocol/messages/plans.ts';
import type { Advisor } from './advisor.ts';
import type { LiveView } from './live-view.ts';
import type { ViewSet } from './view-set.ts';

/** A view is made for a pattern once this many recent queries have had it. */
const MIN_QUERIES = 2;

export class AutoViews {
  /** The steps of views that have failed or turned out too large, and are not tried again. */
  private rejectedSteps: Steps[] = [];
  private lastNumber = 0;

  constructor(
    private readonly views: ViewSet,
    private readonly advisor: Advisor,
    private readonly budgetBytes = 0,
  ) {}

  /** Makes the view that the advisor thinks best for a graph, if any is worth it. */
  considerAdding(graph: GraphVersion): void {
    if (!this.budgetBytes) return;
    const existing = this.views.ofGraph(graph).map((view) => view.current.steps);
    if (existing.length >= MAX_VIEWS) return;

    const suggestions = this.advisor.suggest(graph, [...existing, ...this.rejectedSteps], this.budgetBytes);
    const best = suggestions.find(({ queries }) => queries >= MIN_QUERIES);
    if (!best) return;

    const definition = this.views.define(graph, this.nextFreeName(graph), best.steps);
    const view = this.views.add(definition, 'auto', () => this.enforceBudget());
    view.reach(graph.manifest.version).catch(() => this.reject(view));
  }

  private nextFreeName(graph: GraphVersion): string {
    while (true) {
      this.lastNumber++;
      const name = `auto-${this.lastNumber}`;
      if (!this.views.find(graph, name)) return name;
    }
  }

  private reject(view: LiveView): void {
    // A view that was dropped for another reason may be tried again.
    if (this.views.has(view)) this.rejectedSteps = [...this.rejectedSteps.slice(-MAX_VIEWS), view.current.steps];
    this.views.removeInBackground(view);
  }

  /**
   * Drops automatic views until they fit the budget: first any that is too large alone, then the least recently used.
   */
  private enforceBudget(): void {
    for (const view of this.views.all) {
      if (view.isAuto && view.stats.bytes > this.budgetBytes) this.reject(view);
    }

    const byRecentUse = this.views.all.filter((view) => view.isAuto).sort((a, b) => b.lastUsedAt - a.lastUsedAt);
    while (sum(byRecentUse.map((view) => view.stats.bytes)) > this.budgetBytes) {
      this.views.removeInBackground(byRecentUse.pop() as LiveView);
    }
  }
}

/** Remembers what recent queries spent on parts of their patterns, and proposes the views that would have saved most. */

import type { StepRequest } from '../../engine/planning/data.ts';
import { planChain } from '../../engine/planning/plan.ts';
import type { Plugins } from '../../engine/plugins.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import type { StepProfile } from '../../protocol/messages/plans.ts';
import type { Suggestion } from '../../protocol/messages/views.ts';
import { registry } from '../../steps/registry.ts';

const REMEMBERED_QUERIES = 100;
/** The costliest parts of each query. */
const PER_QUERY = 4;

type Steps = Suggestion['steps'];

export class Advisor {
  private recent: { readonly key: string; readonly offers: readonly Suggestion[] }[] = [];

  constructor(private readonly plugins: Plugins) {}

  /** Returns whether the query had a pattern. */
  learn({ key }: GraphVersion, profile: readonly StepProfile[]): boolean {
    const offers = profile
      .flatMap(({ fragments = [], ms }) =>
        fragments.map(({ steps, rows, bytes, share }) => ({ steps, rows, bytes, queries: 1, savedMs: share * ms })),
      )
      .filter(({ savedMs }) => savedMs > 0)
      .sort((a, b) => b.savedMs - a.savedMs);
    if (offers.length === 0) return false;
    this.recent = [...this.recent.slice(1 - REMEMBERED_QUERIES), { key, offers: offers.slice(0, PER_QUERY) }];
    return true;
  }

  /** The best first. A query counts for the first view that it is served by, and none repeats one of `existing`. */
  suggest(graph: GraphVersion, existing: readonly Steps[], mostBytes = Infinity): Suggestion[] {
    const known = [...existing];
    const kinds = new Map<string, number>();
    const kindOf = ({ steps }: Suggestion): number => {
      const text = JSON.stringify(steps);
      const found = kinds.get(text) ?? known.findIndex((other) => this.areAlike(graph, steps, other));
      return kinds.set(text, found < 0 ? known.push(steps) - 1 : found).get(text) as number;
    };
    let queries = this.recent
      .filter(({ key }) => key === graph.key)
      .map(({ offers }) => new Map(offers.toReversed().map((offer) => [kindOf(offer), offer])));
    const chosen: Suggestion[] = [];
    for (;;) {
      const totals = new Map<number, Suggestion>();
      for (const [kind, offer] of queries.flatMap((offers) => [...offers])) {
        if (kind < existing.length || offer.bytes > mostBytes) continue;
        const { queries: count = 0, savedMs = 0 } = totals.get(kind) ?? {};
        totals.set(kind, { ...offer, queries: count + 1, savedMs: savedMs + offer.savedMs });
      }
      const [best] = [...totals].sort(([, a], [, b]) => b.savedMs - a.savedMs);
      if (!best) return chosen;
      const [kind, { rows, bytes, savedMs, ...rest }] = best;
      chosen.push({
        ...rest,
        rows: Math.round(rows),
        bytes: Math.round(bytes),
        savedMs: Math.round(savedMs * 10) / 10,
      });
      queries = queries.filter((offers) => !offers.has(kind));
    }
  }

  /** Shapes are alike if each contains the other. */
  private areAlike({ manifest }: GraphVersion, a: Steps, b: Steps): boolean {
    const serves = (view: Steps, query: Steps): boolean =>
      planChain([...query, { op: 'count' }], {
        registry,
        plugins: this.plugins,
        schema: manifest.schema,
        views: [{ id: '', name: '', steps: view as StepRequest[] }],
      }).views.length > 0;
    try {
      return serves(a, b) && serves(b, a);
    } catch {
      // A property has changed its type since.
      return false;
    }
  }
}

/**
 * Suggests views. When a query matches a pattern, its profile names the fragments of that pattern which a view could
 * have held, and the share of the time that each took. The advisor remembers these candidates for recent queries, and
 * greedily picks the views that would have saved the most time.
 */

import type { StepRequest } from '../../engine/planning/data.ts';
import { planChain } from '../../engine/planning/plan.ts';
import type { Plugins } from '../../engine/plugins.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import type { StepProfile, Steps } from '../../protocol/messages/plans.ts';
import type { Suggestion } from '../../protocol/messages/views.ts';
import { registry } from '../../steps/registry.ts';

const REMEMBERED_QUERIES = 100;
/** Only the costliest fragments of each query are remembered. */
const CANDIDATES_PER_QUERY = 4;

interface RecentQuery {
  readonly graphKey: string;
  /** The views that would have helped it, the best first. */
  readonly candidates: readonly Suggestion[];
}

/** The candidates of one query, by the number of their shape. */
type CandidateByShape = ReadonlyMap<number, Suggestion>;

/** Numbers chains, so that those which match the same pattern get the same number however they are written. */
class ShapeNumbers {
  private readonly examples: Steps[];
  private readonly numberByText = new Map<string, number>();

  /** The chains in `first` get the numbers from 0 on. */
  constructor(
    first: readonly Steps[],
    private readonly areAlike: (a: Steps, b: Steps) => boolean,
  ) {
    this.examples = [...first];
  }

  numberOf(steps: Steps): number {
    const text = JSON.stringify(steps);
    let number = this.numberByText.get(text) ?? this.examples.findIndex((example) => this.areAlike(steps, example));
    if (number < 0) {
      number = this.examples.length;
      this.examples.push(steps);
    }
    this.numberByText.set(text, number);
    return number;
  }
}

/** Returns the eligible shape that would have saved these queries the most time, with its totals. */
function bestShapeFor(
  queries: readonly CandidateByShape[],
  isEligible: (shape: number, candidate: Suggestion) => boolean,
): { shape: number; total: Suggestion } | undefined {
  const totals = new Map<number, Suggestion>();
  for (const [shape, candidate] of queries.flatMap((candidates) => [...candidates])) {
    if (!isEligible(shape, candidate)) continue;
    const total = totals.get(shape) ?? { queries: 0, savedMs: 0 };
    totals.set(shape, { ...candidate, queries: total.queries + 1, savedMs: total.savedMs + candidate.savedMs });
  }
  const ranked = [...totals].map(([shape, total]) => ({ shape, total }));
  return ranked.sort((a, b) => b.total.savedMs - a.total.savedMs)[0];
}

const rounded = ({ steps, queries, rows, bytes, savedMs }: Suggestion): Suggestion => ({
  steps,
  queries,
  rows: Math.round(rows),
  bytes: Math.round(bytes),
  savedMs: Math.round(savedMs * 10) / 10,
});

export class Advisor {
  private recentQueries: RecentQuery[] = [];

  constructor(private readonly plugins: Plugins) {}

  /** Remembers what a query has cost. Returns whether any view could have helped it. */
  learn({ key }: GraphVersion, profile: readonly StepProfile[]): boolean {
    const candidates = profile
      .flatMap(({ fragments = [], ms }) =>
        fragments.map(({ steps, rows, bytes, share }) => ({ steps, rows, bytes, queries: 1, savedMs: share * ms })),
      )
      .filter(({ savedMs }) => savedMs > 0)
      .sort((a, b) => b.savedMs - a.savedMs);
    if (candidates.length === 0) return false;

    this.recentQueries.push({ graphKey: key, candidates: candidates.slice(0, CANDIDATES_PER_QUERY) });
    if (this.recentQueries.length > REMEMBERED_QUERIES) this.recentQueries.shift();
    return true;
  }

  forget({ key }: GraphVersion): void {
    this.recentQueries = this.recentQueries.filter(({ graphKey }) => graphKey !== key);
  }

  /**
   * Returns views of at most `maxBytes`, the best first. None is like one of `existing`.
   * A query counts only for the first view in the list that serves it.
   */
  suggest(graph: GraphVersion, existing: readonly Steps[], maxBytes = Infinity): Suggestion[] {
    const shapes = new ShapeNumbers(existing, (a, b) => this.areAlike(graph, a, b));
    const isEligible = (shape: number, { bytes }: Suggestion): boolean => shape >= existing.length && bytes <= maxBytes;
    // The best candidate goes into the map last, so that it replaces others of the same shape.
    let unserved: CandidateByShape[] = this.recentQueries
      .filter(({ graphKey }) => graphKey === graph.key)
      .map(({ candidates }) => new Map(candidates.toReversed().map((each) => [shapes.numberOf(each.steps), each])));

    const suggestions: Suggestion[] = [];
    while (true) {
      const best = bestShapeFor(unserved, isEligible);
      if (!best) return suggestions;
      suggestions.push(rounded(best.total));
      unserved = unserved.filter((candidates) => !candidates.has(best.shape));
    }
  }

  /** Two chains are alike if the planner would answer each from a view of the other. */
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
      // A property has changed its type since the query ran.
      return false;
    }
  }
}

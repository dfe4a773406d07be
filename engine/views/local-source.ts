/**
 * The change source for a chain whose graph steps have locality, such as filters and slices of time.
 * It runs those steps twice on the subgraph that the new rows affect, without and with those rows, and subtracts the
 * first listing from the second.
 */
import type { Table } from '../../columns/table.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { ROW_KINDS } from '../../graph/stored/batch.ts';
import { boundsOfBlock } from '../../graph/stored/block-lifetimes.ts';
import { joinBounds, type Span } from '../../graph/time/bounds.ts';
import { assemble, buildRetained } from '../history/assemble.ts';
import { addedSince } from '../history/changes.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import type { TimeRange } from '../planning/data.ts';
import { allGather, type Program } from '../superstep/program.ts';
import { spanOf, withSpan } from '../time/grid.ts';
import { affectedSubgraphsOf, expiredSince, type Reached, reachedAt } from './affected-subgraph.ts';
import { difference } from './changes.ts';
import type { ChangeSource, Incremental, LiveListing, RunGraphSteps } from './incremental.ts';

/** The affected subgraph, resolved. `before` is missing if no old row is affected. */
interface Subgraphs {
  readonly before?: Graph;
  readonly after: Graph;
}

export class LocalSource implements ChangeSource {
  private reached?: Reached;
  /** The first and last time of the whole graph, which a subgraph does not show. Kept only with `shiftedRanges`. */
  private span?: Span;

  /** `shiftedRanges` is that of the chain's first step, if that step depends on the graph's span. */
  constructor(
    private readonly shiftedRanges: Incremental['shiftedRanges'],
    private readonly listing: LiveListing,
  ) {}

  *advance(version: ShardVersion, runSteps: RunGraphSteps): Program<Table | undefined> {
    const { reached, shiftedRanges } = this;
    this.reached = reachedAt(version);
    if (!reached) {
      const graph = yield* assemble(version);
      if (shiftedRanges) this.span = yield* spanOf(graph);
      return yield* this.list(graph, runSteps);
    }

    const oldSpan = this.span;
    const expired = expiredSince(reached, version);
    let subgraphs = yield* this.subgraphsOf(reached, version, expired);
    if (subgraphs && shiftedRanges) {
      if (!oldSpan) return undefined;
      this.span = yield* spanAfter(oldSpan, subgraphs, reached, version);
      if (!this.span) return undefined;
      // A new last time moves "the last day", say, and so changes old rows that no new row touches.
      const shifted = shiftedRanges(oldSpan, this.span);
      if (shifted.length > 0) subgraphs = yield* this.subgraphsOf(reached, version, [...expired, ...shifted]);
    }
    if (!subgraphs) return undefined;

    const before = subgraphs.before && (yield* this.list(subgraphs.before, runSteps, oldSpan));
    const after = yield* this.list(subgraphs.after, runSteps, this.span);
    return before ? difference(after, before) : after;
  }

  private *list(graph: Graph, runSteps: RunGraphSteps, span?: Span): Program<Table> {
    const result = yield* runSteps(span ? withSpan(graph, span) : graph);
    return yield* this.listing.list(result);
  }

  private *subgraphsOf(
    reached: Reached,
    version: ShardVersion,
    ranges: readonly TimeRange[],
  ): Program<Subgraphs | undefined> {
    const affected = yield* affectedSubgraphsOf(reached, version, ranges, this.listing.of);
    if (!affected) return undefined;
    const before = affected.before && (yield* buildRetained(affected.before));
    const after = yield* buildRetained(affected.after);
    return { before, after };
  }
}

/**
 * Works out the graph's new span from its old one and the affected subgraph. That is possible while the span only
 * grows, and only by the times of new rows. Otherwise it gives nothing, and the view starts afresh.
 */
function* spanAfter(
  old: Span,
  subgraphs: Subgraphs,
  reached: Reached,
  version: ShardVersion,
): Program<Span | undefined> {
  const noSpan = joinBounds([]);
  const before = (subgraphs.before && (yield* spanOf(subgraphs.before))) ?? noSpan;
  const after = (yield* spanOf(subgraphs.after)) ?? noSpan;
  const newBlocks = ROW_KINDS.flatMap((kind) => addedSince(reached.sizes, version, kind));
  const added = joinBounds(yield* allGather(version.shard, joinBounds(newBlocks.map(boundsOfBlock))));
  const { horizon } = version.manifest;
  const hasHorizon = horizon > -Infinity;

  // The subgraph had the graph's last or first time and has lost it. Only the whole graph knows the next one.
  const mayHaveLostLast = before.last >= old.last && after.last < old.last;
  // The first time matters only to what has no start, and behind a horizon everything has one.
  const mayHaveLostFirst = !hasHorizon && before.first <= old.first && after.first > old.first;
  if (mayHaveLostLast || mayHaveLostFirst) return undefined;

  const reachesPastNewRows =
    after.last > Math.max(old.last, added.last) || after.first < Math.min(old.first, added.first - 1);
  if (reachesPastNewRows) return undefined;

  const isHorizonNew = hasHorizon && reached.manifest.horizon === -Infinity;
  const hasAllExpired = hasHorizon && horizon >= old.last;
  if (isHorizonNew || hasAllExpired) return undefined;

  return { first: Math.min(old.first, after.first), last: Math.max(old.last, after.last) };
}

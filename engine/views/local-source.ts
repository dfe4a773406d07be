import { concatTables, type Table } from '../../columns/table.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { ROW_KINDS } from '../../graph/stored/batch.ts';
import { boundsOfBlock } from '../../graph/stored/block-lifetimes.ts';
import { joinBounds, type Span } from '../../graph/time/bounds.ts';
import { assemble, retained } from '../history/assemble.ts';
import { addedSince, sizesOf } from '../history/changes.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import type { TimeRange } from '../planning/data.ts';
import type { Stage } from '../step.ts';
import { allGather, type Program } from '../superstep/program.ts';
import { spanOf, withSpan } from '../time/grid.ts';
import { affectedSubgraphsOf, type Reached } from './affected-subgraph.ts';
import { negated, netted } from './content.ts';
import type { ChangeSource, LiveListing } from './incremental.ts';

/** What ends within it is forgotten, and what spans it starts later. */
export const horizonShift = ({ manifest: before }: Reached, { manifest: now }: ShardVersion): TimeRange[] =>
  now.horizon > before.horizon ? [[before.horizon, now.horizon]] : [];

export class LocalSource implements ChangeSource {
  private reached?: Reached;
  /** Kept only if the first step depends on it. */
  private span?: Span;

  constructor(
    private readonly shifts: Stage['shifts'],
    private readonly listing: LiveListing,
  ) {}

  *advance(snapshot: ShardVersion, runSteps: (graph: Graph) => Program<Graph>): Program<Table | undefined> {
    const { reached, listing, shifts, span: oldSpan } = this;
    this.reached = { manifest: snapshot.manifest, sizes: sizesOf(snapshot) };
    function* list(graph: Graph, span?: Span): Program<Table> {
      return yield* listing.list(yield* runSteps(span ? withSpan(graph, span) : graph));
    }
    if (!reached) {
      const graph = yield* assemble(snapshot);
      this.span = shifts && (yield* spanOf(graph));
      return yield* list(graph);
    }
    const ranges = horizonShift(reached, snapshot);
    let graphs = yield* this.graphsOf(reached, snapshot, ranges);
    if (graphs && shifts) {
      this.span = oldSpan && (yield* spanAfter(oldSpan, graphs, reached, snapshot));
      if (!oldSpan || !this.span) return undefined;
      const shifted = shifts(oldSpan, this.span);
      if (shifted.length > 0) graphs = yield* this.graphsOf(reached, snapshot, [...ranges, ...shifted]);
    }
    if (!graphs) return undefined;
    const before = graphs.before && (yield* list(graphs.before, oldSpan));
    const after = yield* list(graphs.after, this.span);
    return before ? netted(concatTables([after, negated(before)])) : after;
  }

  private *graphsOf(
    reached: Reached,
    snapshot: ShardVersion,
    ranges: readonly TimeRange[],
  ): Program<Graphs | undefined> {
    const pieces = yield* affectedSubgraphsOf(reached, snapshot, ranges, this.listing.of);
    return (
      pieces && { before: pieces.before && (yield* retained(pieces.before)), after: yield* retained(pieces.after) }
    );
  }
}

interface Graphs {
  readonly before?: Graph;
  readonly after: Graph;
}

/** A span that only grows, and only by the times of new rows, is known from the pieces. Otherwise there is nothing. */
function* spanAfter(
  old: Span,
  { before, after }: Graphs,
  reached: Reached,
  snapshot: ShardVersion,
): Program<Span | undefined> {
  const NONE = joinBounds([]);
  const [was, is] = [(before && (yield* spanOf(before))) ?? NONE, (yield* spanOf(after)) ?? NONE];
  const blocks = ROW_KINDS.flatMap((kind) => addedSince(reached.sizes, snapshot, kind));
  const added = joinBounds(yield* allGather(snapshot.shard, joinBounds(blocks.map(boundsOfBlock))));
  // The first time matters only to what has no start, and behind a horizon everything has one.
  const { horizon } = snapshot.manifest;
  const mayShrink =
    (was.last >= old.last && is.last < old.last) ||
    (horizon === -Infinity && was.first <= old.first && is.first > old.first);
  const isStrange = is.last > Math.max(old.last, added.last) || is.first < Math.min(old.first, added.first - 1);
  const isFirstHorizon = horizon > -Infinity && (reached.manifest.horizon === -Infinity || horizon >= old.last);
  return mayShrink || isStrange || isFirstHorizon
    ? undefined
    : { first: Math.min(old.first, is.first), last: Math.max(old.last, is.last) };
}

/**
 * The changes of the stored graph, with which every view's chain of operators begins. They are found through the
 * indexes, so they cost what they hold.
 *
 * Say that the new row removes the vertex bob. The affected subgraph then has all rows of bob and of his edges, and the
 * rows of the vertices at their other ends. "Before" lacks the removal, and "after" has it. Those other vertices lack
 * most of their edges. But they are the same in both, and so cancel out.
 */
import type { Graph } from '../../graph/shard/graph.ts';
import { type Block, ROW_KINDS, type RowKind } from '../../graph/stored/batch.ts';
import { boundsOfBlock, lifetimesOf } from '../../graph/stored/block-lifetimes.ts';
import { blocksOf } from '../../graph/stored/blocks.ts';
import { joinBounds, type Span } from '../../graph/time/bounds.ts';
import { union } from '../../graph/time/intervals.ts';
import { assemble } from '../history/assemble.ts';
import { addedSince, type Reached } from '../history/changes.ts';
import { isPlainEdgeList } from '../history/plain-edges.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import { storedSpan } from '../history/stored-span.ts';
import { ANY_ROW, EDGES_BY_SRC, EDGES_BY_TIME, VERTEX_ROWS_BY_TIME } from '../indexes/fields.ts';
import { KeySet } from '../indexes/key-set.ts';
import { ALWAYS_FEW_ROWS, Selection } from '../indexes/selection.ts';
import type { TimeRange } from '../planning/data.ts';
import { inputOf } from '../planning/pushdown.ts';
import type { Plan } from '../step.ts';
import { allGather, type Program } from '../superstep/program.ts';
import { graphDuring } from './graph-during.ts';
import type { GraphChanges, Scope, Subgraphs } from './incremental.ts';
import { fewRanges, joinRanges } from './time-ranges.ts';

/** All shards throw this together, when the view had better be filled anew. */
export class TooManyChanges extends Error {}

/** A shard tells the others of at most this many stretches of time in which its new rows lie. */
const MAX_RANGES_PER_SHARD = 64;

const ABOUT_VERTICES: readonly RowKind[] = ['vertex', 'remove-vertex'];

/** The keys for a look-up by time alone. */
const ALL_ROWS = new KeySet(ANY_ROW);

export class StoredChanges implements GraphChanges {
  /** Without a `past`, everything is new. */
  constructor(
    private readonly past: Reached | undefined,
    private readonly version: ShardVersion,
    private readonly plan: Pick<Plan, 'stages' | 'lookup'>,
  ) {}

  whole(): Program<Graph> {
    return inputOf(this.plan, this.version);
  }

  during(range: TimeRange): Program<Graph> {
    return graphDuring(this.version, range);
  }

  newRows(kind: RowKind): Block[] | undefined {
    return this.past && addedSince(this.past.sizes, this.version, kind);
  }

  allRows(kind: RowKind): Block[] {
    return blocksOf(this.version.deltas, kind);
  }

  *times(): Program<TimeRange[]> {
    const { past, version } = this;
    if (!past) return [[-Infinity, Infinity]];
    const added = ROW_KINDS.flatMap((kind) => addedSince(past.sizes, version, kind));
    // An edge without times exists while its ends do. So a vertex's first row takes all earlier time from that edge.
    const reachesBack = this.hasNew(past, ABOUT_VERTICES) && this.allRows('edge').some(hasRowWithoutStart);
    const shards = yield* allGather(version.shard, { reach: reachOf(added), reachesBack });
    if (shards.some((each) => each.reachesBack)) return [[-Infinity, Infinity]];
    return joinRanges([...this.expiredSince(past), ...shards.flatMap(({ reach }) => reach)]);
  }

  *affected(scope: Scope, alsoDuring: readonly TimeRange[] = []): Program<Subgraphs> {
    const { past } = this;
    if (!past) return { after: yield* this.everything(scope) };
    return yield* this.subgraphs(past, scope, [...this.expiredSince(past), ...alsoDuring]);
  }

  /** The first time matters only to what has no start. Behind a horizon everything has one, so it need not move. */
  *storedSpan(oldSpan: Span | undefined): Program<Span | undefined> {
    const span = yield* storedSpan(this.version);
    if (!span || !oldSpan || this.version.manifest.horizon === -Infinity) return span;
    return { first: Math.min(oldSpan.first, span.first), last: span.last };
  }

  private everything(scope: Scope): Program<Graph> {
    if (scope !== 'declared') return assemble(this.version);
    const selection = new Selection(this.version);
    selection.addSince(undefined, ABOUT_VERTICES);
    return selection.graph();
  }

  /** The time that retention has cut off. What ends within it is forgotten, and what spans it starts later. */
  private expiredSince({ manifest: before }: Reached): TimeRange[] {
    const { horizon } = this.version.manifest;
    return horizon > before.horizon ? [[before.horizon, horizon]] : [];
  }

  private hasNew({ manifest: before }: Reached, kinds: readonly RowKind[]): boolean {
    return kinds.some((kind) => this.version.manifest.rowCounts[kind] > before.rowCounts[kind]);
  }

  /** The subgraphs of what the new rows affect, and of whatever exists during `ranges`. */
  private *subgraphs(past: Reached, scope: Scope, ranges: readonly TimeRange[]): Program<Subgraphs> {
    const selection = new Selection(this.version);
    selection.addSince(past.sizes, scope === 'declared' ? ABOUT_VERTICES : ROW_KINDS);
    if (this.areOnlyFewNewEdges(past, scope, ranges)) return { after: yield* selection.graph() };

    if (scope !== 'declared') yield* this.addChangedEdges(past, selection, scope, ranges);
    if (scope === 'declared' || scope === 'vertices') {
      for (const during of ranges) yield* selection.add(VERTEX_ROWS_BY_TIME, { keys: ALL_ROWS, during });
    }
    // A vertex exists while any of its edges does, so it needs all of them.
    if (scope === 'vertices') yield* selection.addEdgesAt({ keys: yield* selection.vertices(['edge', 'vertex']) });

    if (yield* selection.isMuchOfGraph()) throw new TooManyChanges();

    const after = yield* selection.graph();
    return { before: yield* selection.graphAt(past), after };
  }

  /** In a plain edge list, a new edge changes no other, and no vertex is declared. Knowing that saves supersteps. */
  private areOnlyFewNewEdges(past: Reached, scope: Scope, ranges: readonly TimeRange[]): boolean {
    const { manifest } = this.version;
    const areFew = manifest.rowCounts.edge - past.manifest.rowCounts.edge <= ALWAYS_FEW_ROWS;
    return areFew && isPlainEdgeList(manifest) && ranges.length === 0 && (scope === 'edges' || scope === 'declared');
  }

  /** Adds the old edges that exist during `ranges`, and those that the selected new rows may have changed. */
  private *addChangedEdges(
    past: Reached,
    selection: Selection,
    scope: Scope,
    ranges: readonly TimeRange[],
  ): Program<void> {
    for (const during of ranges) yield* selection.add(EDGES_BY_TIME, { keys: ALL_ROWS, during });
    yield* selection.addRowsOfNamedEdges();
    // The look-ups after this one find whole pairs anyway, or all edges between some vertices.
    if (scope === 'pairs') yield* selection.addParallelEdges();

    if (this.hasNew(past, ABOUT_VERTICES)) {
      yield* selection.addEdgesAt({ keys: yield* selection.vertices(ABOUT_VERTICES) });
    }
    if (this.hasNew(past, ['remove-edge'])) {
      const keys = yield* selection.vertices(['remove-edge']);
      yield* selection.add(EDGES_BY_SRC, { keys, otherEnds: keys });
    }
  }
}

const hasRowWithoutStart = (block: Block): boolean => boundsOfBlock(block).from === -Infinity;

const hasPlainEdges = ({ kind, edgeIds }: Block): boolean => kind === 'edge' && !edgeIds;

/** An edge without an id changes only its own lifetime. Any other row may change all the time from its start on. */
function reachOf(blocks: readonly Block[]): TimeRange[] {
  const { start, end } = lifetimesOf(blocks.filter(hasPlainEdges));
  const lifetimes = union({ owner: new Int32Array(start.length), start, end }, 1);
  const ofPlainEdges = Array.from(lifetimes.start, (from, at): TimeRange => [from, lifetimes.end[at]]);
  const ofOthers = joinBounds(blocks.filter((block) => !hasPlainEdges(block)).map(boundsOfBlock));
  return fewRanges([...ofPlainEdges, [ofOthers.from, Infinity]], MAX_RANGES_PER_SHARD);
}

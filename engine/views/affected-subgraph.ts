/**
 * Finds the subgraph that new rows can have changed, as it was before them and as it is now.
 *
 * Say that the new row removes the vertex bob. The subgraph then has all rows of bob and of his edges, and the rows of
 * the vertices at their other ends. "Before" lacks the removal, and "after" has it. A step with locality gives the same
 * for those edges as it would on the whole graph, and whatever else it gives is the same on both, and cancels out.
 *
 * Parts only ever gain rows, so both subgraphs can be picked from the new version.
 */

import { concatInts, indicesWhere, sum } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { TextIndex } from '../../columns/text-index.ts';
import type { Block, RowKind } from '../../graph/stored/batch.ts';
import { boundsOfBlock, lifetimesOf } from '../../graph/stored/block-lifetimes.ts';
import { takeBlock } from '../../graph/stored/blocks.ts';
import type { Element, Manifest } from '../../graph/stored/manifest.ts';
import { storedRowCount } from '../../graph/stored/manifest.ts';
import {
  addedSince,
  addIds,
  CHANGED,
  markByEnds,
  markByIds,
  marksOf,
  newMarks,
  type PartSizes,
  sizesOf,
  touchedBy,
} from '../history/changes.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import type { TimeRange } from '../planning/data.ts';
import { allGather, type Program } from '../superstep/program.ts';

/** What a view remembers of the version that it has reached, so that it can tell which rows are new in the next. */
export interface Reached {
  readonly manifest: Manifest;
  readonly sizes: PartSizes;
}

export const reachedAt = (version: ShardVersion): Reached => ({ manifest: version.manifest, sizes: sizesOf(version) });

/**
 * The stretch of time that retention has cut off since, if any. What ends within it is forgotten, and what spans it
 * starts later, so old rows that exist then have changed.
 */
export function expiredSince({ manifest: before }: Reached, { manifest: now }: ShardVersion): TimeRange[] {
  return now.horizon > before.horizon ? [[before.horizon, now.horizon]] : [];
}

export interface AffectedSubgraphs {
  /** Missing if no old row is affected. */
  readonly before?: ShardVersion;
  readonly after: ShardVersion;
}

/** When more than this share of the edges is affected, starting afresh is as quick. So many rows are always few. */
const MAX_AFFECTED_SHARE = 1 / 4;
const ALWAYS_FEW_ROWS = 50_000;

/**
 * The subgraphs have all that is needed to list the changed vertices, or the changed edges. They also have whatever
 * exists during `ranges`. Gives nothing if that is much of the graph.
 */
export function* affectedSubgraphsOf(
  reached: Reached,
  version: ShardVersion,
  ranges: readonly TimeRange[],
  listed: Element,
): Program<AffectedSubgraphs | undefined> {
  const { shard, manifest } = version;
  const selections = selectNewRows(reached, version);
  yield* selectAffectedRows(selections, reached, version, ranges, listed);

  const oldRows = selections.map((each) => each.selectedRows(each.oldCount));
  const allRows = selections.map((each) => each.selectedRows());
  const counts = yield* allGather(shard, { old: totalLength(oldRows), all: totalLength(allRows) });
  const maxRowCount = Math.max(ALWAYS_FEW_ROWS, MAX_AFFECTED_SHARE * manifest.rowCounts.edge);
  if (sum(counts.map(({ all }) => all)) > maxRowCount) return undefined;

  // In a graph without vertex rows, every numbered vertex is taken to exist. That does not hold of a subgraph.
  const rowCounts = listed === 'vertices' ? { ...manifest.rowCounts, vertex: 1 } : manifest.rowCounts;
  const subgraph = (rows: readonly Int32Array[], horizon: number): ShardVersion =>
    withOnlyRows({ ...version, manifest: { ...manifest, horizon, rowCounts } }, selections, rows);
  const hasOldRows = counts.some(({ old }) => old > 0);
  return {
    before: hasOldRows ? subgraph(oldRows, reached.manifest.horizon) : undefined,
    after: subgraph(allRows, manifest.horizon),
  };
}

const totalLength = (lists: readonly Int32Array[]): number => sum(lists.map(({ length }) => length));

/** The rows of one block that are in the subgraph. */
class Selection {
  /** 1 for each selected row. Most blocks have none, and never get the array. */
  private flags?: Uint8Array;

  /** The first `oldCount` rows were there at the version that the view has reached. The others are selected at once. */
  constructor(
    readonly part: number,
    readonly block: Block,
    readonly oldCount: number,
  ) {
    if (oldCount < block.count) this.flagsToSet().fill(1, oldCount);
  }

  flagsToSet(): Uint8Array {
    this.flags ??= new Uint8Array(this.block.count);
    return this.flags;
  }

  /** The selected rows among the first `count`. */
  selectedRows(count = this.block.count): Int32Array {
    const { flags } = this;
    return flags ? indicesWhere(count, (row) => flags[row] !== 0) : new Int32Array(0);
  }
}

function selectNewRows({ sizes }: Reached, { deltas }: ShardVersion): Selection[] {
  const oldRowsLeft = sizes.map((size) => ({ ...size }));
  const selections: Selection[] = [];
  for (const { part, blocks } of deltas) {
    for (const block of blocks) {
      const oldCount = Math.min(block.count, oldRowsLeft[part][block.kind]);
      oldRowsLeft[part][block.kind] -= oldCount;
      selections.push(new Selection(part, block, oldCount));
    }
  }
  return selections;
}

/** Widens the selection from the new rows to the old rows that have a say about the same vertices and edges. */
function* selectAffectedRows(
  selections: readonly Selection[],
  reached: Reached,
  version: ShardVersion,
  ranges: readonly TimeRange[],
  listed: Element,
): Program<void> {
  const { shard, manifest } = version;
  const ofKind = (...kinds: RowKind[]): Selection[] => selections.filter(({ block }) => kinds.includes(block.kind));
  const edges = ofKind('edge');
  const edgeRemovals = ofKind('remove-edge');
  const aboutVertices = ofKind('vertex', 'remove-vertex');
  const hasOnlyEdgeRows = storedRowCount(manifest) === manifest.rowCounts.edge;

  selectDuring(edges, ranges);
  if (listed === 'vertices') selectDuring(ofKind('vertex'), ranges);

  // An edge needs all its rows. Those have the same ends, so only a selection by time or by id can have split them.
  selectByEdgeIds(edges, selectedEdgeIds([...edges, ...edgeRemovals]));

  // The edges at a vertex that has a new row, and those between a pair that a new row removes.
  if (!hasOnlyEdgeRows) {
    const touchedHere = touchedBy((kind) => addedSince(reached.sizes, version, kind));
    const vertexMarks = marksOf(version, yield* allGather(shard, touchedHere));
    if (vertexMarks) selectByEnds(edges, vertexMarks);
  }

  // A vertex exists while any of its edges does, so it needs all of them.
  if (listed === 'vertices') selectByEnds(edges, yield* markSelectedVertices(version, [...edges, ...aboutVertices]));

  // The rows of every vertex that is now in the subgraph, and the removals that could end one of its edges.
  if (!hasOnlyEdgeRows) {
    const vertexMarks = yield* markSelectedVertices(version, [...edges, ...aboutVertices]);
    selectAmongVertices([...aboutVertices, ...edgeRemovals], vertexMarks);
    selectByEdgeIds(edgeRemovals, selectedEdgeIds(edges));
  }
}

function selectDuring(selections: readonly Selection[], ranges: readonly TimeRange[]): void {
  for (const [from, to] of ranges) {
    for (const selection of selections) {
      const bounds = boundsOfBlock(selection.block);
      if (bounds.from >= to || bounds.to <= from) continue;
      const { start, end } = lifetimesOf([selection.block]);
      const flags = selection.flagsToSet();
      for (let row = 0; row < flags.length; row++) {
        if (start[row] < to && end[row] > from) flags[row] = 1;
      }
    }
  }
}

function selectedEdgeIds(selections: readonly Selection[]): TextIndex {
  const ids = new TextIndex();
  for (const selection of selections) {
    if (selection.block.edgeIds) addIds(ids, selection.block.edgeIds, selection.selectedRows());
  }
  return ids;
}

function selectByEdgeIds(selections: readonly Selection[], ids: TextIndex): void {
  if (ids.texts.count === 0) return;
  for (const selection of selections) {
    if (selection.block.edgeIds) markByIds(selection.flagsToSet(), selection.block.edgeIds, ids);
  }
}

function selectByEnds(edges: readonly Selection[], vertexMarks: Uint8Array): void {
  for (const selection of edges) {
    const { src, dst } = selection.block;
    markByEnds(selection.flagsToSet(), src as Int32Array, dst as Int32Array, vertexMarks);
  }
}

/** Selects the rows about one marked vertex, or about two. A removal by edge id names no vertex, and is passed over. */
function selectAmongVertices(selections: readonly Selection[], vertexMarks: Uint8Array): void {
  for (const selection of selections) {
    const { block } = selection;
    const first = block.src ?? (block.id as Int32Array);
    const second = block.dst ?? first;
    const flags = selection.flagsToSet();
    for (let row = 0; row < flags.length; row++) {
      if (first[row] >= 0) flags[row] |= vertexMarks[first[row]] & vertexMarks[second[row]];
    }
  }
}

/** The vertices that the selected rows name, each once. */
function selectedVertices(selections: readonly Selection[]): Int32Array {
  const named = new IntList();
  for (const selection of selections) {
    const { id, src, dst } = selection.block;
    const rows = selection.selectedRows();
    for (const vertices of [id, src, dst]) {
      if (!vertices) continue;
      for (const row of rows) {
        if (vertices[row] >= 0) named.push(vertices[row]);
      }
    }
  }
  return Int32Array.from(new Set(named.view()));
}

/** Marks the vertices that a selected row names, on this shard or any other. */
function* markSelectedVertices(version: ShardVersion, selections: readonly Selection[]): Program<Uint8Array> {
  const marks = newMarks(version);
  const vertices = concatInts(yield* allGather(version.shard, selectedVertices(selections)));
  for (const vertex of vertices) marks[vertex] = CHANGED;
  return marks;
}

/** The version with only `rows[i]` of the block of `selections[i]`. Its vertices keep their numbers and ids. */
function withOnlyRows(
  version: ShardVersion,
  selections: readonly Selection[],
  rows: readonly Int32Array[],
): ShardVersion {
  const blocksOfPart = new Map<number, Block[]>(selections.map(({ part }) => [part, []]));
  for (const [at, { part, block }] of selections.entries()) {
    if (rows[at].length === 0) continue;
    blocksOfPart.get(part)?.push(rows[at].length === block.count ? block : takeBlock(block, rows[at]));
  }
  // All deltas stay, for the ids that they bring. A part's blocks go into its first.
  const deltas = version.deltas.map((delta) => {
    const blocks = blocksOfPart.get(delta.part) ?? [];
    blocksOfPart.delete(delta.part);
    return { ...delta, blocks };
  });
  return { ...version, deltas, buildCache: undefined };
}

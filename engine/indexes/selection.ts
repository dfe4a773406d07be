/**
 * Some of a version's stored rows, picked through its indexes. This gives the graph of the edges out of ann:
 *
 *     const selection = new Selection(version);
 *     yield* selection.add(EDGES_BY_SRC, { keys: yield* findVertices(version, ['ann']) });
 *     const graph = yield* selection.graph();
 *
 * Each selected edge has the states that it has in the whole graph. A vertex has all its own rows. But it exists while
 * any of its edges does, so its history is whole only if all its edges are selected.
 */
import { concatInts, lowerBound, range, sum, takeInts } from '../../columns/arrays.ts';
import type { Chunked } from '../../columns/chunks.ts';
import { take } from '../../columns/column.ts';
import { hashPair } from '../../columns/hash.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { type Block, ROW_KINDS, type RowKind } from '../../graph/stored/batch.ts';
import { assemblePartial } from '../history/assemble.ts';
import type { PartSizes, Reached } from '../history/changes.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import { allGather, type Program, sumOfAll } from '../superstep/program.ts';
import {
  EDGE_REMOVALS_BY_ID,
  EDGE_REMOVALS_BY_SRC,
  EDGES_BY_DST,
  EDGES_BY_ID,
  EDGES_BY_SRC,
  keysOfTexts,
  type RowField,
  VERTEX_REMOVALS_BY_VERTEX,
  VERTEX_ROWS_BY_VERTEX,
} from './fields.ts';
import { KeySet, sortedDistinct } from './key-set.ts';
import type { RowQuery } from './part-index.ts';
import { type PartPositions, partialVersion } from './partial-version.ts';
import { findRows } from './shard-indexes.ts';
import { storedPartsOf } from './stored-rows.ts';

const NO_ROWS = new Int32Array(0);

/** When more than this share of the edges is affected by a change, starting afresh is as quick as following it. */
const MAX_AFFECTED_SHARE = 1 / 4;

/** Up to this many selected rows count as few, however small the graph is. */
export const ALWAYS_FEW_ROWS = 50_000;

export class Selection {
  private readonly parts: readonly PartPositions[];

  constructor(private readonly version: ShardVersion) {
    this.parts = storedPartsOf(version).map((stored) => ({
      stored,
      positions: { vertex: NO_ROWS, edge: NO_ROWS, 'remove-vertex': NO_ROWS, 'remove-edge': NO_ROWS },
    }));
  }

  /** The rows that are selected on this shard. */
  get rowCount(): number {
    return sum(this.parts.flatMap(({ positions }) => ROW_KINDS.map((kind) => positions[kind].length)));
  }

  /** Whether all shards together have selected so much that starting afresh is as quick. It takes one superstep. */
  *isMuchOfGraph(): Program<boolean> {
    const { shard, manifest } = this.version;
    const maxRowCount = Math.max(ALWAYS_FEW_ROWS, MAX_AFFECTED_SHARE * manifest.rowCounts.edge);
    return (yield* sumOfAll(shard, this.rowCount)) > maxRowCount;
  }

  /** Adds the rows that a look-up finds on this shard. */
  *add(field: RowField, query: RowQuery): Chunked<void> {
    if (query.keys.size === 0) return;
    for (const part of this.parts) {
      if (part.stored.rows[field.kind].count === 0) continue;
      include(part, field.kind, yield* findRows(this.version, field, part.stored, query));
    }
  }

  /** Adds the edges that have one of the vertices at either end. */
  *addEdgesAt(query: RowQuery): Chunked<void> {
    yield* this.add(EDGES_BY_SRC, query);
    yield* this.add(EDGES_BY_DST, query);
  }

  /** Adds the edges that join the same two vertices as a selected edge, either way round. It takes two supersteps. */
  *addParallelEdges(): Program<void> {
    const keys = yield* this.vertices(['edge']);
    const pairsHere = sortedDistinct(concatInts(this.read('edge', pairKeysOfRows)));
    const pairs = new KeySet(concatInts(yield* allGather(this.version.shard, pairsHere)));
    for (const part of this.parts) {
      const found = yield* findRows(this.version, EDGES_BY_SRC, part.stored, { keys, otherEnds: keys });
      const pairOfRow = concatInts(part.stored.rows.edge.readPositions(found, pairKeysOfRows));
      const parallel = found.filter((_, at) => pairs.has(pairOfRow[at]));
      include(part, 'edge', parallel);
    }
  }

  /** Adds the rows that came after the parts had these sizes. Without sizes, those are all. */
  addSince(sizes: PartSizes | undefined, kinds: readonly RowKind[] = ROW_KINDS): void {
    for (const part of this.parts) {
      const { rows, part: number } = part.stored;
      for (const kind of kinds) include(part, kind, range(sizes?.[number][kind] ?? 0, rows[kind].count));
    }
  }

  /** Returns the vertices that the selected rows of some kinds name, on any shard. It takes one superstep. */
  *vertices(kinds: readonly RowKind[] = ROW_KINDS): Program<KeySet> {
    const named = kinds.flatMap((kind) => this.read(kind, verticesOfRows));
    return new KeySet(concatInts(yield* allGather(this.version.shard, sortedDistinct(concatInts(named)))));
  }

  /** Adds the other rows of each edge whose id a selected row has. All rows with one id are in one part. */
  *addRowsOfNamedEdges(): Chunked<void> {
    const keys = new KeySet(
      concatInts([...this.read('edge', idKeysOfRows), ...this.read('remove-edge', idKeysOfRows)]),
    );
    yield* this.add(EDGES_BY_ID, { keys });
    yield* this.add(EDGE_REMOVALS_BY_ID, { keys });
  }

  /**
   * Adds every row that has a say about the selected edges and their ends, and returns the vertices that are then
   * named. It takes one superstep. `alsoVertices` get their rows too, even if they have no selected edge.
   */
  *complete(alsoVertices?: KeySet): Program<KeySet> {
    yield* this.addRowsOfNamedEdges();
    const named = yield* this.vertices();
    const keys = alsoVertices ? new KeySet(concatInts([named.keys, alsoVertices.keys])) : named;
    yield* this.add(VERTEX_ROWS_BY_VERTEX, { keys });
    yield* this.add(VERTEX_REMOVALS_BY_VERTEX, { keys });
    yield* this.add(EDGE_REMOVALS_BY_SRC, { keys, otherEnds: keys });
    return keys;
  }

  /** Completes the selection, and resolves it. In a plain edge list, each of `alsoVertices` needs a selected edge. */
  *graph(alsoVertices?: KeySet): Program<Graph> {
    const vertices = yield* this.complete(alsoVertices);
    return yield* assemblePartial(yield* this.asVersion(vertices));
  }

  /** Resolves those of the selected rows that an earlier version had. The selection must be complete. */
  *graphAt({ manifest, sizes }: Reached): Program<Graph> {
    const earlier = this.upTo(sizes);
    const version = { ...this.version, manifest: { ...this.version.manifest, horizon: manifest.horizon } };
    return yield* assemblePartial(yield* partialVersion(version, earlier.parts, yield* earlier.vertices()));
  }

  /** Returns those of the selected rows that were there when the parts had these sizes. */
  upTo(sizes: PartSizes): Selection {
    const earlier = new Selection(this.version);
    for (const [at, { stored, positions }] of this.parts.entries()) {
      for (const kind of ROW_KINDS) {
        const oldCount = lowerBound(positions[kind], 0, positions[kind].length, sizes[stored.part][kind]);
        earlier.parts[at].positions[kind] = positions[kind].subarray(0, oldCount);
      }
    }
    return earlier;
  }

  /** Returns the selected rows as a version with these vertices, which must include all that the rows name. */
  asVersion(vertices: KeySet): Chunked<ShardVersion> {
    return partialVersion(this.version, this.parts, vertices);
  }

  private read<T>(kind: RowKind, read: (block: Block, rows: Int32Array) => T): T[] {
    return this.parts.flatMap(({ stored, positions }) => stored.rows[kind].readPositions(positions[kind], read));
  }
}

/** `added` must be ascending. */
function include({ positions }: PartPositions, kind: RowKind, added: Int32Array): void {
  if (added.length === 0) return;
  positions[kind] = positions[kind].length === 0 ? added : sortedDistinct(concatInts([positions[kind], added]));
}

const verticesOfRows = ({ id, src, dst }: Block, rows: Int32Array): Int32Array =>
  concatInts([id, src, dst].flatMap((vertices) => (vertices ? [takeInts(vertices, rows)] : [])));

/** Hashes the two ends of each edge, whichever comes first. */
function pairKeysOfRows(block: Block, rows: Int32Array): Int32Array {
  const src = block.src as Int32Array;
  const dst = block.dst as Int32Array;
  return rows.map((row) => hashPair(Math.min(src[row], dst[row]), Math.max(src[row], dst[row])) >>> 1);
}

const idKeysOfRows = ({ edgeIds }: Block, rows: Int32Array): Int32Array =>
  edgeIds ? keysOfTexts(take(edgeIds, rows)) : NO_ROWS;

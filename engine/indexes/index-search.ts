/**
 * Selects a part of the stored graph by following edges through the indexes. All shards search together.
 *
 * It goes by the stored rows, so it also follows edges that have been removed or have expired. What it selects is
 * therefore enough, and may be more. The steps that then run on it tell the difference.
 */
import { concatInts, sum } from '../../columns/arrays.ts';
import type { Chunked } from '../../columns/chunks.ts';
import { IntList } from '../../columns/growing-lists.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { Direction } from '../adjacency/arcs.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import type { TimeRange } from '../planning/data.ts';
import { allGather, type Program, sumOfAll } from '../superstep/program.ts';
import { EDGES_BY_DST, EDGES_BY_ID, EDGES_BY_SRC, type RowField } from './fields.ts';
import { KeySet, sortedDistinct } from './key-set.ts';
import { ALWAYS_FEW_ROWS, Selection } from './selection.ts';
import { findVertices, indexOn, keysOfIds } from './shard-indexes.ts';
import { storedPartsOf } from './stored-rows.ts';

/** All shards throw this together, when the search has reached so much that the whole graph is cheaper. */
export class SearchTooWide extends Error {}

/** A selected row costs many times what a row of the whole graph does. */
const MAX_SELECTED_SHARE = 1 / 16;

/** The edges that leave, enter or touch some vertices. With `to`, only those whose other end is one of these. */
export interface Hop {
  readonly from: KeySet;
  readonly direction: Direction;
  readonly to?: KeySet;
}

export class IndexSearch {
  private readonly selection: Selection;
  private readonly wholeVertices: Int32Array[] = [];
  private readonly verticesByIds = new Map<string, KeySet>();
  /** The rows that it has followed, on all shards. */
  private followedCount = 0;

  /** With `during`, it passes over the edges that lie outside that time. */
  constructor(
    private readonly version: ShardVersion,
    private readonly during?: TimeRange,
  ) {
    this.selection = new Selection(version);
  }

  /** Returns the vertices with these ids. It takes one superstep, unless the same ids were asked for before. */
  *verticesWithIds(ids: readonly string[]): Program<KeySet> {
    const question = JSON.stringify(ids);
    const vertices = this.verticesByIds.get(question) ?? (yield* findVertices(this.version, ids));
    this.verticesByIds.set(question, vertices);
    return vertices;
  }

  /** Returns the ends of the edges with these ids. It takes one superstep. */
  *endsOfEdgesWithIds(ids: readonly string[]): Program<KeySet> {
    const edges = new Selection(this.version);
    yield* edges.add(EDGES_BY_ID, { keys: keysOfIds(ids) });
    return yield* edges.vertices();
  }

  /** Returns the other ends of a hop's edges, and selects nothing. It takes one superstep. */
  *follow({ from: keys, direction, to: otherEnds }: Hop): Program<KeySet> {
    const { version, during } = this;
    const ends = new IntList();
    for (const field of this.fieldsFor(direction)) {
      for (const part of storedPartsOf(version)) {
        yield* indexOn(version, field, part).visit(field(part), { keys, otherEnds, during }, (_, end) =>
          ends.push(end),
        );
      }
    }

    const isWide = ends.length > this.maxRowCount;
    const found = { rowCount: ends.length, ends: isWide ? new Int32Array(0) : sortedDistinct(ends.view()) };
    const shards = yield* allGather(version.shard, found);
    this.followedCount += sum(shards.map(({ rowCount }) => rowCount));
    if (this.followedCount > this.maxRowCount) throw new SearchTooWide();
    return new KeySet(concatInts(shards.map((shard) => shard.ends)));
  }

  *selectEdges({ from: keys, direction, to: otherEnds }: Hop): Chunked<void> {
    for (const field of this.fieldsFor(direction)) {
      yield* this.selection.add(field, { keys, otherEnds, during: this.during });
    }
  }

  selectEdgesWithIds(ids: readonly string[]): Chunked<void> {
    return this.selection.add(EDGES_BY_ID, { keys: keysOfIds(ids) });
  }

  /** Selects vertices with their whole history, which takes all their edges. */
  selectVertices(vertices: KeySet): Chunked<void> {
    this.wholeVertices.push(vertices.keys);
    return this.selectEdges({ from: vertices, direction: 'both' });
  }

  /** Returns the graph of what has been selected. */
  *graph(): Program<Graph> {
    // The rows at vertices that the user has named are the answer, however many they are. That saves a superstep.
    const mayBeWide = this.followedCount > 0;
    if (mayBeWide && (yield* sumOfAll(this.version.shard, this.selection.rowCount)) > this.maxRowCount) {
      throw new SearchTooWide();
    }
    return yield* this.selection.graph(new KeySet(concatInts(this.wholeVertices)));
  }

  private get maxRowCount(): number {
    return Math.max(ALWAYS_FEW_ROWS, MAX_SELECTED_SHARE * this.version.manifest.rowCounts.edge);
  }

  private fieldsFor(direction: Direction): RowField[] {
    // The rows of one undirected edge may have its ends either way round.
    const { undirected, hasEdgeIds } = this.version.manifest.schema;
    if (direction === 'both' || (undirected && hasEdgeIds)) return [EDGES_BY_SRC, EDGES_BY_DST];
    return [direction === 'out' ? EDGES_BY_SRC : EDGES_BY_DST];
  }
}

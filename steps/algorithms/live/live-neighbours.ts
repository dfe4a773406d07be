/**
 * The distinct neighbours of each master of a live graph, sorted by address. Two vertices are linked while there is an
 * edge between them, in either direction. Both have the link in their lists, with the number of its edges. Loops are
 * left out.
 *
 * The stored indexes cannot serve here. They find stored rows, and these are the edges that the earlier steps leave.
 */
import { newInts } from '../../../columns/allocation.ts';
import { concatInts, indicesWhere, takeInts } from '../../../columns/arrays.ts';
import { type Chunked, inChunks } from '../../../columns/chunks.ts';
import { integers } from '../../../columns/column.ts';
import { groupPairs } from '../../../columns/grouping.ts';
import { bucketInChunks, type Lists } from '../../../columns/lists.ts';
import { sortRowsInChunks } from '../../../columns/order.ts';
import type { Program } from '../../../engine/superstep/program.ts';
import { deliver } from '../../../engine/superstep/shuffle.ts';
import type { EdgeChanges } from '../../../engine/views/algorithms/live-algorithm.ts';
import type { AddressedGraph } from '../../../engine/views/algorithms/live-vertices.ts';
import type { Shard } from '../../../graph/shard/cut.ts';
import { SortedLists } from './sorted-lists.ts';

/** The columns of the lists. The last is kept only if directions matter, and counts the edges that leave the master. */
const NEIGHBOURS = 0;
const EDGE_COUNTS = 1;
const OUT_COUNTS = 2;

/** So many lists are sorted, or changed, between two pauses. */
const LISTS_PER_CHUNK = 1024;

/** Links as this shard's masters see them, each once, sorted by master and then by the neighbour's address. */
export interface Links {
  readonly masters: Int32Array;
  readonly neighbours: Int32Array;
}

/** Links, and what is added to their counts. */
export interface LinkChanges extends Links {
  readonly edgeCounts: Int32Array;
  readonly outCounts: Int32Array;
}

export function linksWhere({ masters, neighbours }: Links, test: (link: number) => boolean): Links {
  const kept = indicesWhere(masters.length, test);
  return { masters: takeInts(masters, kept), neighbours: takeInts(neighbours, kept) };
}

/** Tells the masters of both ends about each change. This takes one superstep. */
export function* linkChangesOf(shard: Shard, { src, dst, weights }: EdgeChanges): Program<LinkChanges> {
  const counts = weights.map((weight, edge) => (src[edge] === dst[edge] ? 0 : weight));
  const [masters, neighbours, edgeCounts, outCounts] = yield* deliver(
    shard,
    concatInts([src, dst]),
    concatInts([dst, src]),
    concatInts([counts, counts]),
    concatInts([counts, newInts(counts.length)]),
  );

  const { ofRow, count, firstRows } = groupPairs(masters, neighbours);
  const edgeSums = newInts(count);
  const outSums = newInts(count);
  for (let row = 0; row < ofRow.length; row++) {
    edgeSums[ofRow[row]] += edgeCounts[row];
    outSums[ofRow[row]] += outCounts[row];
  }

  const keys = [masters, neighbours].map((values) => ({ column: integers(takeInts(values, firstRows)) }));
  const sorted = yield* sortRowsInChunks(keys, count);
  const changed = sorted.filter((link) => edgeSums[link] !== 0 || outSums[link] !== 0);
  const rows = takeInts(firstRows, changed);
  return {
    masters: takeInts(masters, rows),
    neighbours: takeInts(neighbours, rows),
    edgeCounts: takeInts(edgeSums, changed),
    outCounts: takeInts(outSums, changed),
  };
}

export class LiveNeighbours {
  private constructor(readonly lists: SortedLists) {}

  /** Builds the lists of a whole graph. This takes one superstep. */
  static *of(whole: AddressedGraph, masterCount: number, { withDirections = false } = {}): Program<LiveNeighbours> {
    const [masters, arcs] = yield* deliver(whole.graph.cut.shard, ...arcsAtEnds(whole));
    const arcLists = yield* bucketInChunks(masters, masterCount, arcs);
    const lengths = newInts(masterCount);
    yield* inChunks(masterCount, (from, to) => sortArcs(arcLists, lengths, from, to), LISTS_PER_CHUNK);

    const lists = new SortedLists(lengths, 1 + (withDirections ? OUT_COUNTS : EDGE_COUNTS));
    yield* inChunks(masterCount, (from, to) => countArcs(arcLists, lists, from, to), LISTS_PER_CHUNK);
    return new LiveNeighbours(lists);
  }

  /** The neighbour in each row of the lists. */
  get addresses(): Int32Array {
    return this.lists.columns[NEIGHBOURS];
  }

  has(master: number, neighbour: number): boolean {
    return this.lists.find(master, neighbour) >= 0;
  }

  /** Returns the weight of the link in a row: 2 if directions are kept and it has edges both ways, or else 1. */
  weightAt(row: number): number {
    const { columns } = this.lists;
    return weightOf(columns[EDGE_COUNTS][row], columns[OUT_COUNTS]?.[row] ?? 0);
  }

  /** Returns the links that the changes would make, break, or give another weight. */
  reweighedBy(changes: LinkChanges): Links {
    const { lists } = this;
    const outCounts: Int32Array | undefined = lists.columns[OUT_COUNTS];
    return linksWhere(changes, (link) => {
      const row = lists.find(changes.masters[link], changes.neighbours[link]);
      if (row < 0) return true;
      const edgeCount = lists.columns[EDGE_COUNTS][row] + changes.edgeCounts[link];
      const outCount = outCounts ? outCounts[row] + changes.outCounts[link] : 0;
      return weightOf(edgeCount, outCount) !== this.weightAt(row);
    });
  }

  *apply(changes: LinkChanges): Chunked<void> {
    const { masters } = changes;
    const firstLinks = indicesWhere(masters.length, (link) => link === 0 || masters[link] !== masters[link - 1]);
    const changeLists = (from: number, to: number): void => {
      for (let at = from; at < to; at++) this.changeList(changes, firstLinks[at], firstLinks[at + 1] ?? masters.length);
    };
    yield* inChunks(firstLinks.length, changeLists, LISTS_PER_CHUNK);
  }

  /** Applies a range of the changes, which are all of one master. */
  private changeList({ masters, neighbours, edgeCounts, outCounts }: LinkChanges, from: number, to: number): void {
    const { lists } = this;
    const master = masters[from];
    const source = [neighbours, edgeCounts, outCounts];
    const newLinks: number[] = [];
    const brokenRows: number[] = [];
    for (let link = from; link < to; link++) {
      const row = lists.find(master, neighbours[link]);
      if (row < 0) {
        newLinks.push(link);
        continue;
      }
      for (let column = EDGE_COUNTS; column < lists.columns.length; column++) {
        lists.columns[column][row] += source[column][link];
      }
      if (lists.columns[EDGE_COUNTS][row] === 0) brokenRows.push(row);
    }
    lists.remove(master, brokenRows);
    lists.insert(master, source, newLinks);
  }
}

function weightOf(edgeCount: number, outCount: number): number {
  return Number(outCount > 0) + Number(edgeCount > outCount);
}

/**
 * Lists each edge at both its ends: the address of that end, and the arc. An arc is twice the address of the other
 * end, plus 1 if the edge leaves.
 */
function arcsAtEnds({ graph, addresses }: AddressedGraph): [ends: Int32Array, arcs: Int32Array] {
  const { src, dst } = graph.edges;
  const ends = newInts(2 * src.length);
  const arcs = newInts(2 * src.length);
  let count = 0;
  for (let edge = 0; edge < src.length; edge++) {
    const source = addresses[src[edge]];
    const target = addresses[dst[edge]];
    if (source === target) continue;
    ends[count] = source;
    arcs[count] = 2 * target + 1;
    ends[count + 1] = target;
    arcs[count + 1] = 2 * source;
    count += 2;
  }
  return [ends.subarray(0, count), arcs.subarray(0, count)];
}

/** Sorts the arcs of a range of masters, and counts their distinct neighbours. */
function sortArcs({ offsets, items }: Lists, lengths: Int32Array, from: number, to: number): void {
  // Twice an address may not fit in a signed integer.
  const arcs = new Uint32Array(items.buffer, items.byteOffset, items.length);
  for (let master = from; master < to; master++) {
    arcs.subarray(offsets[master], offsets[master + 1]).sort();
    let previous = -1;
    for (let at = offsets[master]; at < offsets[master + 1]; at++) {
      const neighbour = arcs[at] >>> 1;
      if (neighbour !== previous) lengths[master]++;
      previous = neighbour;
    }
  }
}

/** Writes the links of a range of masters, from their sorted arcs. */
function countArcs({ offsets, items: arcs }: Lists, { columns, starts }: SortedLists, from: number, to: number): void {
  const [neighbours, edgeCounts] = columns;
  const outCounts: Int32Array | undefined = columns[OUT_COUNTS];
  for (let master = from; master < to; master++) {
    let row = starts[master] - 1;
    let previous = -1;
    for (let at = offsets[master]; at < offsets[master + 1]; at++) {
      const neighbour = arcs[at] >>> 1;
      if (neighbour !== previous) row++;
      previous = neighbour;
      neighbours[row] = neighbour;
      edgeCounts[row]++;
      if (outCounts) outCounts[row] += arcs[at] & 1;
    }
  }
}

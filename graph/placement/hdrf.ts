/**
 * The default way to choose a part for an edge: HDRF, "high degree replicated first" (Petroni et al. 2015). It prefers
 * a part that already has copies of the edge's ends. If one end must be copied, that is the end with the higher degree,
 * which would soon be everywhere anyway. The part with the highest score wins:
 *
 *     for each end that the part has a copy of:   2 - degree(end) / (degree(src) + degree(dst))
 *     and for balance:                            λ (max - size) / (1 + max - min)
 *
 * The degrees are those so far. `size` is the part's number of edges, and `min` and `max` are over all parts.
 *
 * Not every part is scored. Parts fall into four classes, by having a copy of both ends, the source, the target or
 * neither, and only the emptiest of each class can win. A table gives the emptiest for any subset of a group of 8
 * parts, so a choice takes a few look-ups and no branch. The table is renewed every few edges.
 *
 * Cost: O(parts / 8) time for an edge, and 4 + parts / 8 bytes for a vertex.
 */
import { withCapacity } from '../../columns/arrays.ts';
import type { IntList } from '../../columns/growing-lists.ts';

/** How much an empty part counts for against a part that already holds an end. */
const LAMBDA = 1.1;
/**
 * No part grows past the mean by more than this factor. The score alone does not see to that: in a file sorted so
 * that each edge touches the one before, it would put the whole graph in one part.
 */
const MAX_IMBALANCE = 1.05;

/** The table is renewed after this many edges, or after this share of the mean size of a part if that is fewer. */
const MAX_STALE_EDGES = 1024;
const MAX_STALE_SHARE = 1 / 32;

/** Records of more bytes than this do not stay in a core's own cache. */
const CACHED_BYTES = 1 << 20;

/** A subset of a group of parts is a byte, with a bit for each part. */
const GROUP_SIZE = 8;
const SUBSET_COUNT = 1 << GROUP_SIZE;
const WHOLE_GROUP = 255;

/**
 * A score is a fixed-point integer with 16 bits of fraction. Below those, 8 more bits name the part, so that the
 * greatest score also says who has it.
 */
const PART_BITS = 8;
const PART_MASK = 255;
const ONE = 1 << 24;
/** The score of an empty subset, or of a full part. It stays negative whatever is added for the ends. */
const NO_PART = -4 * ONE;

const toScore = (value: number): number => (value * (ONE >> PART_BITS)) << PART_BITS;

/** `Math.max` without a branch. Which is greater is a coin toss here, so a branch would often be mispredicted. */
const greater = (a: number, b: number): number => {
  const onesIfLess = (a - b) >> 31;
  return (a - ((a - b) & onesIfLess)) | 0;
};

/** Returns the part with the highest score for an edge. Its ends are given by where their records start. */
function highestScoringPart(
  records: Int32Array,
  srcRecord: number,
  dstRecord: number,
  balanceTable: Int32Array,
  groupCount: number,
): number {
  // The degrees include this edge.
  const srcShare = toScore((records[srcRecord] + 1) / (records[srcRecord] + records[dstRecord] + 2));

  let best = NO_PART;
  for (let group = 0; group < groupCount; group++) {
    // One word of a record has the bytes of four groups. A shift counts modulo 32.
    const word = 1 + (group >> 2);
    const shift = group << 3;
    const partsWithSrc = (records[srcRecord + word] >>> shift) & WHOLE_GROUP;
    const partsWithDst = (records[dstRecord + word] >>> shift) & WHOLE_GROUP;

    // A part that is also counted in a lower class only gets a lower score there, which does no harm.
    const table = group << GROUP_SIZE;
    const withNeither = balanceTable[table | WHOLE_GROUP];
    const withSrc = balanceTable[table | partsWithSrc] + 2 * ONE - srcShare;
    const withDst = balanceTable[table | partsWithDst] + ONE + srcShare;
    const withBoth = balanceTable[table | (partsWithSrc & partsWithDst)] + 3 * ONE;
    best = greater(best, greater(withNeither, withBoth));
    best = greater(best, greater(withSrc, withDst));
  }
  return best & PART_MASK;
}

/** Notes in a vertex's record that a part has a copy of it. Returns 1 if the copy is new, and otherwise 0. */
function markCopy(records: Int32Array, record: number, part: number): number {
  const word = record + 1 + (part >> 5);
  const partsBefore = records[word];
  // A shift counts modulo 32.
  records[word] = partsBefore | (1 << part);
  return (~partsBefore >>> part) & 1;
}

/** Edges to be placed, and the room for what becomes of them. */
export interface EdgesToPlace {
  readonly src: Int32Array;
  readonly dst: Int32Array;
  readonly parts: Int32Array;
  /** Gets the rows that are the first edge of one of their ends. */
  readonly firstRows: IntList;
}

/** Knows which parts have a copy of each vertex and how full the parts are, and from that finds an edge's best part. */
export class Replicas {
  /** The number of edge rows in each part. */
  readonly sizes: Float64Array;
  /** The copies of all vertices together, masters included. */
  copyCount = 0;
  private edgeCount = 0;

  /**
   * A record for each vertex: its degree so far, and then words with a bit for each part that has a copy of it. They
   * lie side by side so that one cache miss fetches both.
   */
  private records: Int32Array = new Int32Array(0);
  private readonly recordWidth: number;
  private readonly fetchedBits = new Int32Array(1);

  private readonly groupCount: number;
  /** For each group and each subset of it, the best score for balance that a part of the subset has. */
  private readonly balanceTable: Int32Array;
  private renewAtEdgeCount = 0;

  constructor(private readonly partCount: number) {
    this.sizes = new Float64Array(partCount);
    this.recordWidth = 1 + Math.ceil(partCount / 32);
    this.groupCount = Math.ceil(partCount / GROUP_SIZE);
    this.balanceTable = new Int32Array(SUBSET_COUNT * this.groupCount).fill(NO_PART);
  }

  /** Makes room for the vertices below `vertexCount`. */
  reserve(vertexCount: number): void {
    this.records = withCapacity(this.records, vertexCount * this.recordWidth);
  }

  addCopy(vertex: number, part: number): void {
    this.copyCount += markCopy(this.records, vertex * this.recordWidth, part);
  }

  addEdge(src: number, dst: number, part: number): void {
    this.records[src * this.recordWidth]++;
    this.records[dst * this.recordWidth]++;
    this.addCopy(src, part);
    this.addCopy(dst, part);
    this.sizes[part]++;
    this.edgeCount++;
  }

  /** Counts in the edges that a part already stores. They are given as the degree of each vertex in that part. */
  addStoredEdges(part: number, edgeCount: number, vertices: Int32Array, degrees: Int32Array): void {
    for (let at = 0; at < vertices.length; at++) {
      this.records[vertices[at] * this.recordWidth] += degrees[at];
      this.addCopy(vertices[at], part);
    }
    this.sizes[part] += edgeCount;
    this.edgeCount += edgeCount;
  }

  bestPart(src: number, dst: number): number {
    if (this.edgeCount >= this.renewAtEdgeCount) this.renewBalanceTable();
    const { records, recordWidth, balanceTable, groupCount } = this;
    return highestScoringPart(records, src * recordWidth, dst * recordWidth, balanceTable, groupCount);
  }

  /** Does for each edge in turn what `bestPart` and `addEdge` do, in runs during which the table stays as it is. */
  placeAll(edges: EdgesToPlace): void {
    let from = 0;
    while (from < edges.src.length) {
      if (this.edgeCount >= this.renewAtEdgeCount) this.renewBalanceTable();
      const to = Math.min(edges.src.length, from + Math.max(1, this.renewAtEdgeCount - this.edgeCount));
      if (this.records.byteLength > CACHED_BYTES) this.fetchRecords(edges, from, to);
      this.placeRun(edges, from, to);
      this.edgeCount += to - from;
      from = to;
    }
  }

  /**
   * Reads the records of a run, so that they are in the cache when it is placed. In so short a loop the processor waits
   * for many at once. The result is stored only so that the compiler keeps the reads.
   */
  private fetchRecords({ src, dst }: EdgesToPlace, from: number, to: number): void {
    const { records, recordWidth } = this;
    let bits = 0;
    for (let row = from; row < to; row++) bits |= records[src[row] * recordWidth] | records[dst[row] * recordWidth];
    this.fetchedBits[0] = bits;
  }

  private placeRun({ src, dst, parts, firstRows }: EdgesToPlace, from: number, to: number): void {
    const { records, recordWidth, balanceTable, groupCount, sizes } = this;
    let newCopyCount = 0;
    for (let row = from; row < to; row++) {
      const srcRecord = src[row] * recordWidth;
      const dstRecord = dst[row] * recordWidth;
      const part = highestScoringPart(records, srcRecord, dstRecord, balanceTable, groupCount);
      if (records[srcRecord] === 0 || records[dstRecord] === 0) firstRows.push(row);
      records[srcRecord]++;
      records[dstRecord]++;
      newCopyCount += markCopy(records, srcRecord, part);
      newCopyCount += markCopy(records, dstRecord, part);
      sizes[part]++;
      parts[row] = part;
    }
    this.copyCount += newCopyCount;
  }

  private renewBalanceTable(): void {
    const { sizes, partCount, balanceTable, edgeCount } = this;
    let min = Infinity;
    let max = 0;
    for (let part = 0; part < partCount; part++) {
      min = Math.min(min, sizes[part]);
      max = Math.max(max, sizes[part]);
    }
    const capacity = (MAX_IMBALANCE * edgeCount) / partCount + 1;

    for (let part = 0; part < this.groupCount * GROUP_SIZE; part++) {
      const hasRoom = part < partCount && sizes[part] < capacity;
      const score = hasRoom ? toScore((LAMBDA * (max - sizes[part])) / (1 + max - min)) | part : NO_PART;
      // The subsets whose highest part is this one are made from those of the lower parts, which are done.
      const table = Math.floor(part / GROUP_SIZE) << GROUP_SIZE;
      const bit = 1 << (part % GROUP_SIZE);
      for (let lowerParts = 0; lowerParts < bit; lowerParts++) {
        balanceTable[table | bit | lowerParts] = greater(score, balanceTable[table | lowerParts]);
      }
    }

    const staleEdges = Math.min(MAX_STALE_EDGES, (MAX_STALE_SHARE * edgeCount) / partCount);
    this.renewAtEdgeCount = edgeCount + Math.floor(staleEdges);
  }
}

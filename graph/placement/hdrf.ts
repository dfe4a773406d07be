/**
 * Which parts hold a copy of each vertex, how full the parts are, and the HDRF choice of a part for an edge
 * ("high degree replicated first", Petroni et al. 2015). A part scores, for each end that it already
 * holds, 2 minus that end's share of the two degrees so far; and for balance, λ (max - size) / (1 + max - min).
 *
 * Only the emptiest part can win among those that hold both ends, the source, the target, or neither. A table gives the
 * emptiest for any set of 8 parts, so a choice is a few look-ups and no branch. The table is renewed every few edges.
 * Cost: O(parts / 8) an edge; 4 + parts / 8 bytes a vertex.
 */
import { withCapacity } from '../../columns/arrays.ts';

/** How much an empty part counts for against a part that already holds an end. */
const LAMBDA = 1.1;
/**
 * No part grows past the mean by more than this factor. The score alone does not see to that: in a file sorted so
 * that each edge touches the one before, it would put the whole graph in one part.
 */
const MAX_IMBALANCE = 1.05;

/** Between renewals of the table, a part can gain this many edges, and at most this share of the mean size. */
const MAX_STALE_EDGES = 1024;
const MAX_STALE_SHARE = 1 / 32;

/** Scores are integers: 16 bits of fraction, and below those 8 bits that name the part. */
const ONE = 1 << 24;
const NO_PART = -4 * ONE;

/** Which is greater is a coin toss here, so a branch would be mispredicted half the time. */
const greater = (a: number, b: number): number => (a - ((a - b) & ((a - b) >> 31))) | 0;

export class Replicas {
  /** Edge rows in each part. */
  readonly sizes: Float64Array;
  copyCount = 0;
  private edgeCount = 0;
  /** For each vertex, its degree so far, then one bit for each part: side by side, so one cache miss fetches both. */
  private vertices: Int32Array = new Int32Array(0);
  private readonly stride: number;
  /** For each group of 8 parts and each subset of it, the best score for balance. */
  private readonly balance: Int32Array;
  private renewAt = 0;

  constructor(private readonly parts: number) {
    this.sizes = new Float64Array(parts);
    this.stride = 1 + Math.ceil(parts / 32);
    this.balance = new Int32Array(256 * Math.ceil(parts / 8)).fill(NO_PART);
  }

  reserve(vertexCount: number): void {
    this.vertices = withCapacity(this.vertices, vertexCount * this.stride);
  }

  addCopy(vertex: number, part: number): void {
    const word = vertex * this.stride + 1 + (part >> 5);
    this.copyCount += 1 - ((this.vertices[word] >>> part) & 1);
    this.vertices[word] |= 1 << part;
  }

  addEdge(src: number, dst: number, part: number): void {
    this.vertices[src * this.stride]++;
    this.vertices[dst * this.stride]++;
    this.addCopy(src, part);
    this.addCopy(dst, part);
    this.sizes[part]++;
    this.edgeCount++;
  }

  /** Counts in the edges that a part already holds, given as the degrees that they add up to. */
  addHeld(part: number, edgeCount: number, vertices: Int32Array, degrees: Int32Array): void {
    for (let at = 0; at < vertices.length; at++) {
      this.vertices[vertices[at] * this.stride] += degrees[at];
      this.addCopy(vertices[at], part);
    }
    this.sizes[part] += edgeCount;
    this.edgeCount += edgeCount;
  }

  bestPart(src: number, dst: number): number {
    if (this.edgeCount >= this.renewAt) this.renewBalance();
    const { vertices, balance } = this;
    const srcAt = src * this.stride;
    const dstAt = dst * this.stride;
    const srcShare = (((vertices[srcAt] + 1) / (vertices[srcAt] + vertices[dstAt] + 2)) * (ONE >> 8)) << 8;
    let best = NO_PART;
    for (let group = 0; group << 8 < balance.length; group++) {
      const table = group << 8;
      const withSrc = (vertices[srcAt + 1 + (group >> 2)] >>> (group << 3)) & 255;
      const withDst = (vertices[dstAt + 1 + (group >> 2)] >>> (group << 3)) & 255;
      best = greater(best, greater(balance[table | 255], balance[table | (withSrc & withDst)] + 3 * ONE));
      best = greater(
        best,
        greater(balance[table | withSrc] + 2 * ONE - srcShare, balance[table | withDst] + ONE + srcShare),
      );
    }
    return best & 255;
  }

  private renewBalance(): void {
    const { sizes, parts, balance, edgeCount } = this;
    const [min, max] = [Math.min(...sizes), Math.max(...sizes)];
    const capacity = (MAX_IMBALANCE * edgeCount) / parts + 1;
    for (let part = 0; part < Math.ceil(parts / 8) * 8; part++) {
      const open = part < parts && sizes[part] < capacity;
      const score = open ? ((((LAMBDA * (max - sizes[part])) / (1 + max - min)) * (ONE >> 8)) << 8) | part : NO_PART;
      const [table, bit] = [(part >> 3) << 8, 1 << (part & 7)];
      for (let others = 0; others < bit; others++)
        balance[table | bit | others] = greater(score, balance[table | others]);
    }
    this.renewAt = edgeCount + Math.floor(Math.min(MAX_STALE_EDGES, (MAX_STALE_SHARE * edgeCount) / parts));
  }
}

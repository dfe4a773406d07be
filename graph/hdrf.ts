/**
 * Which parts hold a copy of each vertex, how full the parts are, and the HDRF choice of a part for an edge
 * ("high degree replicated first", Petroni et al. 2015). Cost: O(parts) an edge at worst; 4 + parts / 8 bytes a vertex.
 */
import { withRoom } from './arrays.ts';

/** How much an empty part counts for against a part that already holds an end. */
const LAMBDA = 1.1;
/**
 * No part grows past the mean by more than this factor. The score alone does not see to that: in a file sorted so
 * that each edge touches the one before, it would put the whole graph in one part.
 */
const MAX_IMBALANCE = 1.05;

export class Replicas {
  /** Edge rows in each part. */
  sizes: Float64Array;
  copyCount = 0;
  private edgeCount = 0;
  /** For each vertex, its degree so far, then one bit for each part: side by side, so one cache miss fetches both. */
  private vertices: Int32Array = new Int32Array(0);
  private readonly stride: number;

  constructor(private readonly parts: number) {
    this.sizes = new Float64Array(parts);
    this.stride = 1 + Math.ceil(parts / 32);
  }

  clone(): Replicas {
    return Object.assign(new Replicas(this.parts), this, {
      sizes: this.sizes.slice(),
      vertices: this.vertices.slice(),
    });
  }

  reserve(vertexCount: number): void {
    this.vertices = withRoom(this.vertices, vertexCount * this.stride);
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

  bestPart(src: number, dst: number): number {
    const { vertices, sizes, parts } = this;
    const srcAt = src * this.stride;
    const dstAt = dst * this.stride;
    const srcShare = (vertices[srcAt] + 1) / (vertices[srcAt] + vertices[dstAt] + 2);
    let min = Infinity;
    let max = 0;
    for (let part = 0; part < parts; part++) {
      min = Math.min(min, sizes[part]);
      max = Math.max(max, sizes[part]);
    }
    const balance = LAMBDA / (1 + max - min);
    const capacity = (MAX_IMBALANCE * this.edgeCount) / parts + 1;
    let best = 0;
    let bestScore = -1;
    for (let part = 0; part < parts; part++) {
      const hasSrc = (vertices[srcAt + 1 + (part >> 5)] >>> part) & 1;
      const hasDst = (vertices[dstAt + 1 + (part >> 5)] >>> part) & 1;
      const score = hasSrc * (2 - srcShare) + hasDst * (1 + srcShare) + balance * (max - sizes[part]);
      if (score > bestScore && sizes[part] < capacity) {
        best = part;
        bestScore = score;
      }
    }
    return best;
  }
}

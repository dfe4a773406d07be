/** The priority queue of Dijkstra's method: a binary heap of vertices in typed arrays, with the least key on top. */
import { withCapacity } from '../../columns/arrays.ts';

/** A key cannot be lowered. The caller pushes the vertex again, and skips the entry that is out of date. */
export class VertexHeap {
  size = 0;
  private keys: Float64Array = new Float64Array(64);
  private vertices: Int32Array = new Int32Array(64);

  push(vertex: number, key: number): void {
    this.keys = withCapacity(this.keys, this.size + 1);
    this.vertices = withCapacity(this.vertices, this.size + 1);

    // A hole at the end rises until its parent's key is no greater than the new one.
    let hole = this.size++;
    while (hole > 0) {
      const parent = (hole - 1) >> 1;
      if (this.keys[parent] <= key) break;
      this.move(parent, hole);
      hole = parent;
    }
    this.keys[hole] = key;
    this.vertices[hole] = vertex;
  }

  /** Removes the entry with the least key, and returns its vertex. */
  pop(): number {
    const { keys } = this;
    const top = this.vertices[0];
    this.size--;
    const last = this.size;

    // The hole at the top sinks until the last entry fits into it.
    let hole = 0;
    while (2 * hole + 1 < last) {
      let child = 2 * hole + 1;
      if (child + 1 < last && keys[child + 1] < keys[child]) child++;
      if (keys[child] >= keys[last]) break;
      this.move(child, hole);
      hole = child;
    }
    this.move(last, hole);
    return top;
  }

  private move(from: number, to: number): void {
    this.keys[to] = this.keys[from];
    this.vertices[to] = this.vertices[from];
  }
}

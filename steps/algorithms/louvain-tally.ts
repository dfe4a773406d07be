/** Sums the weights of neighbour lists by the community at their other end. This is the inner loop of Louvain. */
import { withCapacity } from '../../columns/arrays.ts';
import type { Adjacency } from '../../engine/adjacency/neighbours.ts';

/** Its reader sets the weight of each community in `met` back to 0, and then `metCount`. */
export class Tally {
  /** For each community, the weight of the arcs into it. */
  weightInto: Float64Array = new Float64Array(0);
  /** The first `metCount` entries are the communities with a weight above 0. */
  met: Int32Array = new Int32Array(0);
  metCount = 0;

  makeRoomFor(communityCount: number): void {
    this.weightInto = withCapacity(this.weightInto, communityCount);
    this.met = withCapacity(this.met, communityCount + 1);
  }

  /** Adds the list of a master, whose weights must be above 0. `labels` has the community of each local vertex. */
  addList({ offsets, items, weights }: Adjacency, master: number, labels: Int32Array): void {
    const { weightInto, met } = this;
    const end = offsets[master + 1];
    let { metCount } = this;
    for (let at = offsets[master]; at < end; at++) {
      const community = labels[items[at]];
      const weightSoFar = weightInto[community];
      weightInto[community] = weightSoFar + (weights === undefined ? 1 : weights[at]);
      // Every community is written, and only a new one is kept. A branch here could not be predicted.
      met[metCount] = community;
      metCount += +(weightSoFar === 0);
    }
    this.metCount = metCount;
  }
}

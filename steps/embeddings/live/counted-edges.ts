/**
 * The edges that one shard of a view holds, found by either end. Edges that agree in their ends and in the columns that
 * the view needs are one edge with a count. An edge that has gone keeps its number, with the count 0.
 *
 * An address names a vertex on all shards. Here each end of an edge also has a slot, which indexes the arrays.
 */
import { withCapacity } from '../../../columns/arrays.ts';
import { type Column, integers } from '../../../columns/column.ts';
import { IntList } from '../../../columns/growing-lists.ts';
import { IntIndex } from '../../../columns/int-index.ts';
import { RowIndex } from '../../../columns/row-index.ts';
import { EdgesByEnd } from './edges-by-end.ts';

/** Edges that come or go, with their ends as addresses. */
export interface EdgeChanges {
  readonly from: Int32Array;
  readonly to: Int32Array;
  readonly columns: readonly Column[];
  /** How many copies of each come, or if negative go. */
  readonly weights: Float64Array;
}

export class CountedEdges {
  /** Gives each address its slot. */
  readonly slots = new IntIndex();
  readonly bySource = new EdgesByEnd();
  readonly byTarget = new EdgesByEnd();
  counts: Int32Array = new Int32Array(0);
  /** What the latest `change` has added to each count, and the edges for which that is not 0. */
  countChanges: Int32Array = new Int32Array(0);
  changedEdges: Int32Array = new Int32Array(0);

  private index?: RowIndex;
  /** Scratch space by edge. It holds zeros between uses. */
  private isListed: Uint8Array = new Uint8Array(0);

  /** The columns besides the ends, with a row for each edge. */
  get columns(): Column[] {
    return this.index?.columns.slice(2) ?? [];
  }

  /** Records the changes of one refresh. Returns the addresses that are new here. */
  change({ from, to, columns, weights }: EdgeChanges): Int32Array {
    const { slots, bySource, byTarget } = this;
    const oldSlotCount = slots.keys.length;
    for (const edge of this.changedEdges) this.countChanges[edge] = 0;

    const keys = [integers(from), integers(to), ...columns];
    this.index ??= new RowIndex(keys.map(({ type }) => type));
    const edges = this.index.add(keys, from.length);
    this.counts = withCapacity(this.counts, this.index.size);
    this.countChanges = withCapacity(this.countChanges, this.index.size);
    this.isListed = withCapacity(this.isListed, this.index.size);
    for (let row = 0; row < edges.length; row++) {
      const edge = edges[row];
      const isNew = edge === bySource.slots.length;
      if (isNew) {
        bySource.add(slots.add(from[row]));
        byTarget.add(slots.add(to[row]));
      }
      this.counts[edge] += weights[row];
      this.countChanges[edge] += weights[row];
    }

    this.changedEdges = this.withoutRepeats(edges.filter((edge) => this.countChanges[edge] !== 0));
    if (this.changedEdges.some((edge) => this.counts[edge] < 0)) {
      throw new RangeError('an edge was removed on another shard than the one that it came to');
    }
    return slots.keys.view().slice(oldSlotCount);
  }

  slotsOf(addresses: Int32Array): Int32Array {
    return addresses.map((address) => this.slots.find(address));
  }

  /** Lists each edge once whose count has changed, or that has one of the slots at one of the given ends. */
  affectedBy(slots: Int32Array, ends: readonly EdgesByEnd[]): Int32Array {
    const candidates = new IntList();
    for (const end of ends) {
      for (const slot of slots) end.collect(slot, candidates);
    }
    for (const edge of this.changedEdges) candidates.push(edge);
    return this.withoutRepeats(candidates.view());
  }

  private withoutRepeats(candidates: Int32Array): Int32Array {
    const { isListed } = this;
    const edges = new IntList();
    for (const edge of candidates) {
      if (isListed[edge] === 0) edges.push(edge);
      isListed[edge] = 1;
    }
    for (const edge of edges.view()) isListed[edge] = 0;
    return edges.view();
  }
}

/**
 * What the operators of a search have in common. A search is a chain of operators. Each takes batches of partial
 * matches, extends or filters them, and gives batches to the next. They run within one shard, and only as far as their
 * batches are read.
 *
 * After `(a)-[e]->(b)` has been matched, a batch may be:
 *
 *     vertices        columns        weights
 *     a    b          e.amount
 *     4    9          120            1
 *     4    11         75             1
 *
 * An operator is told which vertices and columns are `needed` after it, and may drop all others.
 *
 * Here `a` and `b` are *bound*: each row has a value for them. That value is an address, the number by which all shards
 * know a vertex. The lists that operators read are those of neighbour-lists.ts.
 */

import { takeFloats, takeInts, withCapacity } from '../../columns/arrays.ts';
import { type Column, take } from '../../columns/column.ts';
import type { Table } from '../../columns/table.ts';
import type { NeighbourLists, ReadableLists } from './neighbour-lists.ts';

/** Partial matches. A row stands for as many matches as its weight says. */
export interface Batch extends Table {
  /** For each bound vertex of the pattern, its address in each row. No column has the name of a vertex. */
  readonly vertices: ReadonlyMap<string, Int32Array>;
}

/** A batch that an operator has just made, and may still add to. */
export interface MutableBatch {
  readonly rowCount: number;
  readonly vertices: Map<string, Int32Array>;
  readonly columns: Map<string, Column>;
  weights?: Float64Array;
}

export type Batches = Iterable<Batch>;

/** Says that an operator reads, for each row, the list of the vertex `key` of the pattern. */
export interface ListAccess {
  readonly lists: NeighbourLists;
  readonly key: string;
}

export interface SearchOperator {
  /** The vertices and columns that it needs of its input. */
  readonly reads: readonly string[];
  /** `lists` has, for each of its `accesses`, the lists of all keys in this input. */
  run(input: Batches, needed: ReadonlySet<string>, lists: readonly ReadableLists[]): Batches;

  // The rest tells operator-chain.ts how to bring the matches and the lists together.

  readonly accesses?: readonly ListAccess[];
  /** Whether its accesses only give columns of vertices. */
  readonly isLookUp?: boolean;
  /** A vertex that it binds to this shard's vertices. */
  readonly scans?: string;
}

/** The input of the first operator: one match in which nothing is bound yet. */
export const EMPTY_MATCH: Batch = { rowCount: 1, columns: new Map(), vertices: new Map() };

/** An operator gives a batch, empty if need be, after reading about this many entries, so that it can be cancelled. */
export const MAX_WORK_PER_BATCH = 1 << 22;

/** Returns some rows of a batch, with only the vertices and columns that are needed. */
export function takeBatch(batch: Batch, rows: Int32Array, needed: ReadonlySet<string>): MutableBatch {
  const vertices = new Map<string, Int32Array>();
  for (const [name, addresses] of batch.vertices) {
    if (needed.has(name)) vertices.set(name, takeInts(addresses, rows));
  }
  const columns = new Map<string, Column>();
  for (const [name, column] of batch.columns) {
    if (needed.has(name)) columns.set(name, take(column, rows));
  }
  return { rowCount: rows.length, vertices, columns, weights: batch.weights && takeFloats(batch.weights, rows) };
}

const INITIAL_CAPACITY = 1024;

/** Collects the output of an operator's inner loop, until that is made into a batch. */
export class OutputBuffer {
  /** For each output row, the input row that it extends. */
  inputRows: Int32Array = new Int32Array(INITIAL_CAPACITY);
  /** For each output row, what the operator has found for it: an entry of a list, or a vertex. */
  values: Int32Array = new Int32Array(INITIAL_CAPACITY);
  /** For each output row, what the weight of its input row is multiplied by. */
  factors: Float64Array = new Float64Array(INITIAL_CAPACITY);
  size = 0;

  /** Makes room for `count` more rows. `push` relies on that. */
  makeRoom(count: number): void {
    const capacity = this.size + count;
    if (capacity <= this.inputRows.length) return;
    this.inputRows = withCapacity(this.inputRows, capacity);
    this.values = withCapacity(this.values, capacity);
    this.factors = withCapacity(this.factors, capacity);
  }

  push(inputRow: number, value: number, factor: number): void {
    this.inputRows[this.size] = inputRow;
    this.values[this.size] = value;
    this.factors[this.size] = factor;
    this.size++;
  }

  /** Makes one row of all rows from `first` on, with the sum of their factors. */
  mergeFrom(first: number): void {
    while (this.size > first + 1) {
      this.size--;
      this.factors[first] += this.factors[this.size];
    }
  }

  /** Empties the buffer into a batch. Without `hasFactors`, all factors are known to be 1. */
  drain(input: Batch, needed: ReadonlySet<string>, hasFactors: boolean): { batch: MutableBatch; values: Int32Array } {
    const { size, factors } = this;
    const batch = takeBatch(input, this.inputRows.subarray(0, size), needed);
    const { weights } = batch;
    if (hasFactors && weights) {
      for (let row = 0; row < size; row++) weights[row] *= factors[row];
    } else if (hasFactors) {
      batch.weights = factors.slice(0, size);
    }
    this.size = 0;
    return { batch, values: this.values.slice(0, size) };
  }
}

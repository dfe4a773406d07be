/**
 * Which part holds the master of each vertex.
 *
 * Within `placement/`, a vertex is known by its index in the dictionary of ids. Once it has a master it also has a
 * vertex number, by which stored rows name it. `partBits` in the manifest's file describes those numbers.
 */
import { withCapacity } from '../../columns/arrays.ts';
import { InputError } from '../../columns/errors.ts';
import type { IntList } from '../../columns/growing-lists.ts';
import { mix, slotOf } from '../../columns/hash.ts';
import { bucket, listAt } from '../../columns/lists.ts';
import type { Texts } from '../../columns/texts.ts';
import { partBits } from '../stored/manifest.ts';
import type { Replicas } from './hdrf.ts';
import { type CodedIds, decodeIds } from './id-columns.ts';
import { IdDictionary } from './id-dictionary.ts';

/** Stands for a part, or a vertex number, that has not been chosen yet. */
export const UNPLACED = -1;

/** Vertex numbers, and the addresses that shards derive from them, stay below this. */
const MAX_VERTEX_NUMBER = 2 ** 30;

export class Masters {
  readonly ids = new IdDictionary();
  readonly countPerPart: number[];
  /** For each vertex, its vertex number or `UNPLACED`. `addIds` may replace the array. */
  numbers: Int32Array = new Int32Array(0);
  private readonly partBits: number;
  private readonly partMask: number;

  /** `replicas` is told of every new vertex and master. */
  constructor(
    private readonly partCount: number,
    private readonly replicas: Replicas,
  ) {
    this.countPerPart = new Array(partCount).fill(0);
    this.partBits = partBits(partCount);
    this.partMask = (1 << this.partBits) - 1;
  }

  /** Looks ids up as `IdDictionary.addAll` does. The new ones become vertices that have no master yet. */
  addIds(ids: CodedIds, vertices: Int32Array, newCodes?: IntList): Int32Array {
    const countBefore = this.ids.size;
    this.ids.addAll(ids, vertices, newCodes);
    const count = this.ids.size;
    this.numbers = withCapacity(this.numbers, count).fill(UNPLACED, countBefore, count);
    this.replicas.reserve(count);
    return vertices;
  }

  /** Returns the part of a vertex's master. A vertex without one gets it in `wantedPart`, or else in any part. */
  place(vertex: number, wantedPart = UNPLACED): number {
    if (this.numbers[vertex] === UNPLACED) {
      const part = wantedPart >= 0 ? wantedPart : slotOf(mix(vertex + 1), this.partCount);
      this.numbers[vertex] = this.nextNumberIn(part);
      this.replicas.addCopy(vertex, part);
    }
    return this.partOf(this.numbers[vertex]);
  }

  partOf(vertexNumber: number): number {
    return vertexNumber & this.partMask;
  }

  /** Returns a vertex's rank among the masters of its part. */
  rankOf(vertexNumber: number): number {
    return vertexNumber >> this.partBits;
  }

  /**
   * Returns for each part the ids of its newest masters, in the order of their numbers. `newIds` are the ids that were
   * added last, in the order of their indices. All of them must have been placed.
   */
  idsByPart(newIds: CodedIds): Texts[] {
    const numbers = this.numbers.subarray(this.ids.size - newIds.codes.length, this.ids.size);
    const parts = numbers.map((number) => this.partOf(number));
    const byPart = bucket(parts, this.partCount);
    return this.countPerPart.map((masterCount, part) => {
      const added = listAt(byPart, part);
      const firstRank = masterCount - added.length;
      const codes = new Int32Array(added.length);
      for (const at of added) codes[this.rankOf(numbers[at]) - firstRank] = newIds.codes[at];
      return decodeIds({ codes, texts: newIds.texts }).dictionary;
    });
  }

  private nextNumberIn(part: number): number {
    const rank = this.countPerPart[part]++;
    const number = rank * (1 << this.partBits) + part;
    if (number >= MAX_VERTEX_NUMBER) {
      throw new InputError(
        'one part has too many vertices. Use fewer --parts, or a --partition that spreads them evenly',
      );
    }
    return number;
  }
}

/**
 * Keeps one aggregate of many groups current while values come and go.
 * Counts and sums are adjusted by each change. An aggregate that cannot be adjusted, as the maximum cannot when the
 * greatest value goes, keeps each group's values and is worked out again for the groups that have changed.
 */

import { takeFloats, withCapacity } from '../../columns/arrays.ts';
import { type Chunked, inChunks, ready } from '../../columns/chunks.ts';
import { type Column, integers, isNull, numbers, takeInChunks, valuesOf } from '../../columns/column.ts';
import { decimalTerms, partsOfExactSums } from '../../columns/decimal-sums.ts';
import { RunningSums, reachOf } from '../../columns/exact-sums.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { RowIndex } from '../../columns/row-index.ts';
import { type Aggregate, aggregateOf } from '../expression/aggregates.ts';

export interface Tracker {
  /** Adds each row's value to its group as many times as its weight says. A negative weight takes it out. */
  add(groups: Int32Array, values: Column, weights: Float64Array): Chunked<void>;
  /** The aggregate of each of these groups. */
  resultsOf(groups: Int32Array): Chunked<Column>;
}

export function trackerOf(aggregate: Aggregate): Tracker {
  return aggregate.additive ? new SumTracker(aggregate) : new ValueTracker(aggregate);
}

/** Its sums are exact, so a value that has come and gone leaves no rounding error behind. */
class SumTracker implements Tracker {
  private readonly counts = new RunningSums();
  private readonly sums?: RunningSums;
  /** The sums of the `decimalTerms`. They are missing as long as all values have been integers. */
  private decimals?: RunningSums[];

  constructor(private readonly aggregate: Aggregate) {
    if (aggregate.additive === 'sum') this.sums = new RunningSums();
  }

  add(groups: Int32Array, values: Column, weights: Float64Array): Chunked<void> {
    const isPresent = weights.map((_, row) => Number(!isNull(values, row)));
    this.counts.add(groups, isPresent, weights);
    this.sums?.add(groups, valuesOf(values), weights);
    if (this.sums && !this.aggregate.isBinary) this.addDecimals(groups, valuesOf(values), weights);
    return ready(undefined);
  }

  private addDecimals(groups: Int32Array, values: Float64Array, weights: Float64Array): void {
    if (reachOf(values).finest === Infinity) return;
    const terms = decimalTerms(values);
    this.decimals ??= terms.map(() => new RunningSums());
    for (const [at, sums] of this.decimals.entries()) sums.add(groups, terms[at], weights);
  }

  resultsOf(groups: Int32Array): Chunked<Column> {
    const counts = numbers(this.counts.totalsOf(groups));
    if (!this.sums) return ready(this.aggregate.finish([counts]));
    const decimals = this.decimals?.map((sums) => sums.totalsOf(groups));
    const { mains, fractions } = partsOfExactSums(this.sums.totalsOf(groups), decimals);
    return ready(this.aggregate.finish([numbers(mains), counts, numbers(fractions)]));
  }
}

/** A group may have many values, so a chunk has few groups. */
const GROUPS_PER_CHUNK = 256;

/** Holds an entry for each distinct pair of a group and a value. The entries of a group form a linked list. */
class ValueTracker implements Tracker {
  private readonly entries: RowIndex;
  /** For each entry, how often its value is in its group now. */
  private counts: Float64Array = new Float64Array(0);
  /** The links are entry numbers plus one, so that the zeros of a new array mean "none". */
  private newestOfGroup: Int32Array = new Int32Array(0);
  private olderOfEntry: Int32Array = new Int32Array(0);

  constructor(private readonly aggregate: Aggregate) {
    this.entries = new RowIndex(['number', aggregate.input.type]);
  }

  *add(groups: Int32Array, values: Column, weights: Float64Array): Chunked<void> {
    const firstNewEntry = this.entries.size;
    const entryOfRow = yield* this.entries.addInChunks([integers(groups), values], groups.length);
    this.countAndLink(entryOfRow, groups, weights, firstNewEntry);
  }

  private countAndLink(entryOfRow: Int32Array, groups: Int32Array, weights: Float64Array, firstNewEntry: number): void {
    let linkedCount = firstNewEntry;
    this.olderOfEntry = withCapacity(this.olderOfEntry, this.entries.size);
    this.counts = withCapacity(this.counts, this.entries.size);

    for (let row = 0; row < entryOfRow.length; row++) {
      const entry = entryOfRow[row];
      this.counts[entry] += weights[row];
      // Entries are numbered in the order that they first appear.
      if (entry < linkedCount) continue;
      const group = groups[row];
      this.newestOfGroup = withCapacity(this.newestOfGroup, group + 1);
      this.olderOfEntry[entry] = this.newestOfGroup[group];
      this.newestOfGroup[group] = entry + 1;
      linkedCount++;
    }
  }

  *resultsOf(groups: Int32Array): Chunked<Column> {
    const entries = new IntList();
    const groupOfRow = new IntList();
    const listChunk = (from: number, to: number): void => {
      for (let at = from; at < to; at++) {
        this.listEntries(groups[at], entries);
        while (groupOfRow.length < entries.length) groupOfRow.push(at);
      }
    };
    yield* inChunks(groups.length, listChunk, GROUPS_PER_CHUNK);
    const values = yield* takeInChunks(this.entries.columns[1], entries.view());
    const weights = this.aggregate.takesWeights ? takeFloats(this.counts, entries.view()) : undefined;
    return yield* aggregateOf(this.aggregate, values, { ofRow: groupOfRow.view(), count: groups.length, weights });
  }

  /** Adds a group's entries to a list, each as often as its value is in the group. */
  private listEntries(group: number, entries: IntList): void {
    const { aggregate, counts, newestOfGroup, olderOfEntry } = this;
    for (let link = newestOfGroup[group] ?? 0; link > 0; link = olderOfEntry[link - 1]) {
      const entry = link - 1;
      // An aggregate that takes weights gets each value once, with its count as the weight.
      const repeatCount = aggregate.takesWeights ? Math.min(1, counts[entry]) : counts[entry];
      for (let repeat = 0; repeat < repeatCount; repeat++) entries.push(entry);
    }
  }
}

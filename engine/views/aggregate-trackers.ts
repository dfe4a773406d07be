/**
 * Keeps one aggregate of many groups current while values come and go.
 * Counts and sums are adjusted by each change. An aggregate that cannot be adjusted, as the maximum cannot when the
 * greatest value goes, keeps each group's values and is worked out again for the groups that have changed.
 */
import { withCapacity } from '../../columns/arrays.ts';
import { type Column, integers, isNull, numbers, take, valuesOf } from '../../columns/column.ts';
import { RunningSums } from '../../columns/exact-sums.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { RowIndex } from '../../columns/row-index.ts';
import type { Aggregate } from '../expression/aggregates.ts';

export interface Tracker {
  /** Adds each row's value to its group as many times as its weight says. A negative weight takes it out. */
  add(groups: Int32Array, values: Column, weights: Float64Array): void;
  /** The aggregate of each of these groups. */
  resultsOf(groups: Int32Array): Column;
}

export function trackerOf(aggregate: Aggregate): Tracker {
  return aggregate.additive ? new SumTracker(aggregate) : new ValueTracker(aggregate);
}

/** Its sums are exact, so a value that has come and gone leaves no rounding error behind. */
class SumTracker implements Tracker {
  private readonly counts = new RunningSums();
  private readonly sums?: RunningSums;

  constructor(private readonly aggregate: Aggregate) {
    if (aggregate.additive === 'sum') this.sums = new RunningSums();
  }

  add(groups: Int32Array, values: Column, weights: Float64Array): void {
    const isPresent = weights.map((_, row) => Number(!isNull(values, row)));
    this.counts.add(groups, isPresent, weights);
    this.sums?.add(groups, valuesOf(values), weights);
  }

  resultsOf(groups: Int32Array): Column {
    const totals = this.sums ? [this.sums, this.counts] : [this.counts];
    return this.aggregate.finish(totals.map((each) => numbers(each.totalsOf(groups))));
  }
}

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

  add(groups: Int32Array, values: Column, weights: Float64Array): void {
    let linkedCount = this.entries.size;
    const entryOfRow = this.entries.add([integers(groups), values], groups.length);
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

  resultsOf(groups: Int32Array): Column {
    const { aggregate, counts, newestOfGroup, olderOfEntry } = this;
    const entries = new IntList();
    const groupOfRow = new IntList();
    for (let at = 0; at < groups.length; at++) {
      for (let link = newestOfGroup[groups[at]] ?? 0; link > 0; link = olderOfEntry[link - 1]) {
        const entry = link - 1;
        // Repeats of a value make no difference to an aggregate such as the maximum.
        const repeatCount = aggregate.takesWeights ? Math.min(1, counts[entry]) : counts[entry];
        for (let repeat = 0; repeat < repeatCount; repeat++) {
          entries.push(entry);
          groupOfRow.push(at);
        }
      }
    }
    const values = take(this.entries.columns[1], entries.view());
    return aggregate.finish(aggregate.fold(values, { ofRow: groupOfRow.view(), count: groups.length }));
  }
}

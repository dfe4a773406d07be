/** From rows that may overlap to states that do not: each property comes from the latest-starting row that states it. */

import { isNull, take } from '../../columns/column.ts';
import { offsetsOf } from '../../columns/lists.ts';
import { sortByKey } from '../../columns/order.ts';
import { mapValues } from '../../columns/table.ts';
import type { Property } from '../stored/batch.ts';
import { type Intervals, IntervalsBuilder, sortByOwnerAndStart } from './intervals.ts';
import { coalesce, type States } from './states.ts';

export interface Statements extends Intervals {
  /** Settles ties between rows that start together: the later arrival wins. By default, the later row. */
  readonly arrival?: Float64Array;
  readonly properties: ReadonlyMap<string, Property>;
}

/** Cuts each entity's time wherever one of its rows starts or ends, and keeps the pieces that some row covers. */
function segment({ start, end }: Intervals, rows: Int32Array, offsets: Int32Array): Intervals {
  const segments = new IntervalsBuilder();
  for (let entity = 0; entity + 1 < offsets.length; entity++) {
    const from = offsets[entity];
    const count = offsets[entity + 1] - from;
    if (count === 1 && start[rows[from]] < end[rows[from]]) segments.add(entity, start[rows[from]], end[rows[from]]);
    if (count <= 1) continue;
    const cuts = new Float64Array(2 * count);
    for (let i = 0; i < count; i++) {
      cuts[2 * i] = start[rows[from + i]];
      cuts[2 * i + 1] = end[rows[from + i]];
    }
    cuts.sort();
    let coveredUntil = -Infinity;
    for (let cut = 0, next = from; cut + 1 < cuts.length; cut++) {
      for (; next < from + count && start[rows[next]] <= cuts[cut]; next++)
        coveredUntil = Math.max(coveredUntil, end[rows[next]]);
      if (cuts[cut] < cuts[cut + 1] && cuts[cut] < coveredUntil) segments.add(entity, cuts[cut], cuts[cut + 1]);
    }
  }
  return segments.finish();
}

/** For each segment, the row that gives a property its value, or -1. */
function winners(
  all: Intervals,
  rows: Int32Array,
  offsets: Int32Array,
  segments: Intervals,
  property: Property,
): Int32Array {
  const winner = new Int32Array(segments.owner.length);
  // Rows are pushed as they start, so the topmost one that has not ended is the one that started last.
  const stack = new Int32Array(rows.length);
  let height = 0;
  let next = 0;
  for (let at = 0; at < winner.length; at++) {
    const entity = segments.owner[at];
    if (at === 0 || segments.owner[at - 1] !== entity) {
      height = 0;
      next = offsets[entity];
    }
    for (; next < offsets[entity + 1] && all.start[rows[next]] <= segments.start[at]; next++) {
      if (!isNull(property.values, rows[next]) || property.cleared?.[rows[next]] === 1) stack[height++] = rows[next];
    }
    while (height > 0 && all.end[stack[height - 1]] <= segments.start[at]) height--;
    winner[at] = height > 0 ? stack[height - 1] : -1;
  }
  return winner;
}

export function overlay(statements: Statements, entityCount: number): States {
  const { owner, start, arrival, properties } = statements;
  const rows = sortByOwnerAndStart(owner, start, entityCount, arrival && sortByKey(arrival));
  const offsets = offsetsOf(owner, entityCount);
  const segments = segment(statements, rows, offsets);
  return coalesce({
    count: segments.owner.length,
    owner: segments.owner,
    life: { start: segments.start, end: segments.end },
    properties: mapValues(properties, (property) =>
      take(property.values, winners(statements, rows, offsets, segments, property)),
    ),
  });
}

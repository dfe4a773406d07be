/**
 * Turns rows that may overlap into states that do not. At each moment, each property of an entity comes from the row
 * that started last among those that hold then and state it. So an update need only name what changes:
 *
 *     rows     [1, 9)  school MIT, age 20          states   [1, 4)  school MIT, age 20
 *              [4, 6)  school CMU                           [4, 6)  school CMU, age 20
 *                                                           [6, 9)  school MIT, age 20
 *
 * Cost: sorting each entity's times, and then one pass for each property.
 */
import { isNull, take } from '../../columns/column.ts';
import { type Lists, offsetsOf } from '../../columns/lists.ts';
import { sortByKey } from '../../columns/order.ts';
import { mapValues } from '../../columns/table.ts';
import type { Property } from '../stored/batch.ts';
import { type Intervals, IntervalsBuilder, sortByOwnerAndStart } from './intervals.ts';
import { coalesce, type States } from './states.ts';

/** Rows, each of which says something about its owner for a stretch of time. */
export interface Statements extends Intervals {
  /** Settles ties between rows that start together: the later arrival wins. By default, the later row does. */
  readonly arrival?: Float64Array;
  readonly properties: ReadonlyMap<string, Property>;
}

/** Whether a row says anything of a property: it gives a value, or clears it on purpose. */
export const isStatedBy = ({ values, cleared }: Property, row: number): boolean =>
  !isNull(values, row) || cleared?.[row] === 1;

export function overlay(statements: Statements, entityCount: number): States {
  const { owner, start, arrival, properties } = statements;
  const rowsByEntity = {
    items: sortByOwnerAndStart(owner, start, entityCount, arrival && sortByKey(arrival)),
    offsets: offsetsOf(owner, entityCount),
  };
  const spans = splitAtChanges(statements, rowsByEntity);
  return coalesce({
    count: spans.owner.length,
    owner: spans.owner,
    life: { start: spans.start, end: spans.end },
    properties: mapValues(properties, (property) =>
      take(property.values, winningRows(statements, rowsByEntity, spans, property)),
    ),
  });
}

/** Splits each entity's time wherever one of its rows starts or ends, and returns the spans that some row covers. */
function splitAtChanges({ start, end }: Intervals, { offsets, items: rows }: Lists): Intervals {
  const spans = new IntervalsBuilder();
  for (let entity = 0; entity + 1 < offsets.length; entity++) {
    const first = offsets[entity];
    const rowCount = offsets[entity + 1] - first;
    if (rowCount === 0) continue;
    if (rowCount === 1) {
      const row = rows[first];
      if (start[row] < end[row]) spans.add(entity, start[row], end[row]);
      continue;
    }

    const times = new Float64Array(2 * rowCount);
    for (let at = 0; at < rowCount; at++) {
      times[2 * at] = start[rows[first + at]];
      times[2 * at + 1] = end[rows[first + at]];
    }
    times.sort();

    let next = first;
    let coveredUntil = -Infinity;
    for (let at = 0; at + 1 < times.length; at++) {
      const from = times[at];
      const to = times[at + 1];
      while (next < first + rowCount && start[rows[next]] <= from) {
        coveredUntil = Math.max(coveredUntil, end[rows[next]]);
        next++;
      }
      if (from < to && from < coveredUntil) spans.add(entity, from, to);
    }
  }
  return spans.finish();
}

/** Returns for each span the row that gives a property its value, or -1. */
function winningRows(
  { start, end }: Intervals,
  { offsets, items: rows }: Lists,
  spans: Intervals,
  property: Property,
): Int32Array {
  const winners = new Int32Array(spans.owner.length);
  // Rows are pushed as they start, so the topmost one that has not ended is the one that started last.
  const stack = new Int32Array(rows.length);
  let height = 0;
  let next = 0;
  for (let span = 0; span < winners.length; span++) {
    const entity = spans.owner[span];
    const time = spans.start[span];
    if (span === 0 || spans.owner[span - 1] !== entity) {
      height = 0;
      next = offsets[entity];
    }

    while (next < offsets[entity + 1] && start[rows[next]] <= time) {
      if (isStatedBy(property, rows[next])) stack[height++] = rows[next];
      next++;
    }
    while (height > 0 && end[stack[height - 1]] <= time) height--;
    winners[span] = height > 0 ? stack[height - 1] : -1;
  }
  return winners;
}

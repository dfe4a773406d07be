/**
 * `distinct` keeps one of each set of equal rows. Each shard first drops its own repeats. The rows are then sent to
 * shards by the hash of all their columns, so that equal ones meet.
 */

import { newFloats } from '../../columns/allocation.ts';
import { inChunks } from '../../columns/chunks.ts';
import { numbers } from '../../columns/column.ts';
import { extremeRowsInChunks, groupRowsInChunks, withoutRepeats } from '../../columns/grouping.ts';
import { columnsOf, mapValues, type Schema, type Table, tableOf, takeRowsInChunks } from '../../columns/table.ts';
import { columnReference } from '../../engine/expression/compile.ts';
import { collect, rowsOf } from '../../engine/rows.ts';
import { defineStep } from '../../engine/step.ts';
import type { Program } from '../../engine/superstep/program.ts';
import { shuffleByKey } from '../../engine/superstep/shuffle.ts';
import { countRows, sortEverywhere } from '../../engine/superstep/sort.ts';
import { LiveAggregate } from '../../engine/views/live-aggregate.ts';
import type { Shard } from '../../graph/shard/cut.ts';

function* dropRepeats(shard: Shard, local: Table): Program<Table> {
  return yield* withoutRepeats(yield* shuffleByKey(shard, local, columnsOf(local)));
}

/** Each row carries its position in the whole table. So the first of equal rows stays, and the order is restored. */
function* dropRepeatsInOrder(shard: Shard, local: Table, schema: Schema): Program<Table> {
  const { before } = yield* countRows(shard, local.rowCount);
  const positions = newFloats(local.rowCount);
  yield* inChunks(local.rowCount, (from, to) => {
    for (let row = from; row < to; row++) positions[row] = before + row;
  });
  const numbered = tableOf(local.rowCount, [numbers(positions), ...columnsOf(local)]);

  const arrived = yield* shuffleByKey(shard, numbered, columnsOf(local));
  const [arrivedPositions, ...arrivedValues] = columnsOf(arrived);
  const equalRows = yield* groupRowsInChunks(arrivedValues, arrived.rowCount);
  const firstOfEach = yield* takeRowsInChunks(arrived, yield* extremeRowsInChunks(arrivedPositions, equalRows, 1));

  const sorted = yield* sortEverywhere(shard, firstOfEach, (table) => [{ column: columnsOf(table)[0] }]);
  const values = columnsOf(sorted).slice(1);
  return { ...sorted, columns: new Map([...schema.keys()].map((name, at) => [name, values[at]])) };
}

export const distinct = defineStep({
  name: 'distinct',
  from: 'table',
  to: 'table',
  summary: 'Keeps one of each set of equal rows. Sorted rows stay sorted.',
  example: 'tidegraph run payments.csv --vertices people.csv edges then select src dst then distinct',
  options: {},
  plan: (_, schema) => ({
    // Equal rows may differ in the columns that are not shown, so those cannot be read afterwards.
    schema: { ...schema, extra: undefined },
    method: 'each shard drops its own repeats, then equal rows meet',
    weights: 'takes',
    operator({ shard }) {
      // In a view, it is an aggregate that has every column as a key.
      const keys = mapValues(schema.columns, (type, name) => columnReference(name, type));
      return new LiveAggregate(shard, keys);
    },
    *run(rows, { shard }) {
      const local = yield* collect(rows, schema.columns, { shrink: withoutRepeats });
      if (schema.sorted) return rowsOf(yield* dropRepeatsInOrder(shard, local, schema.columns));
      return rowsOf(yield* dropRepeats(shard, local));
    },
  }),
});

/**
 * `collect` ends the steps that `rolling` repeats. It gives the rows of one window after the other, with the window's
 * bounds in two columns in front.
 */

import { constantColumn, type ValueType } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import type { Table } from '../../columns/table.ts';
import type { TimeRange } from '../../engine/planning/data.ts';
import { ConcatenatedRows, mapBatches, type Rows } from '../../engine/rows.ts';
import { defineStep, type WindowResult } from '../../engine/step.ts';
import { locally, type Program } from '../../engine/superstep/program.ts';

const WINDOW_COLUMNS = ['windowStart', 'windowEnd'] as const;

function withBounds(batch: Table, range: TimeRange, type: ValueType): Table {
  const bounds = WINDOW_COLUMNS.map((name, at) => [name, constantColumn(type, range[at], batch.rowCount)] as const);
  return { ...batch, columns: new Map([...bounds, ...batch.columns]) };
}

function* rowsWithBounds({ rows, range }: WindowResult, type: ValueType): Program<Rows> {
  return mapBatches(yield* rows(), (batch) => withBounds(batch, range, type));
}

/** Returns the rows of all windows. A window is computed only when its rows are wanted, so a `limit` saves work. */
export function concatWindows(windows: readonly WindowResult[], type: ValueType): Rows {
  return new ConcatenatedRows(windows.length, (at) => rowsWithBounds(windows[at], type));
}

export const collect = defineStep({
  name: 'collect',
  from: 'table',
  to: 'table',
  summary: "Ends what `rolling` repeats. The steps after it see all windows' rows, in order.",
  example: "then aggregate --values 'max(count)'",
  options: {},
  plan(_, { columns }, { windowType }) {
    if (!windowType) throw new InputError('no `rolling` comes before it. Leave it out');
    const clash = WINDOW_COLUMNS.find((name) => columns.has(name));
    if (clash) {
      throw new InputError(`\`rolling\` adds the column ${clash}, and there is one already. Give that another name`);
    }

    const bounds = WINDOW_COLUMNS.map((name) => [name, windowType] as const);
    return {
      schema: { columns: new Map([...bounds, ...columns]), sorted: true },
      needs: (wanted) => [...wanted].filter((name) => columns.has(name)),
      method: 'passes each window on as it is done',
      collects: (windows) => concatWindows(windows, windowType),
      run: locally,
    };
  },
});

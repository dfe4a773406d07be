/**
 * The options of a step that has a second input, such as `join`. That input is either `table`, rows that come with
 * the query, or `steps`, another chain on the same stored graph.
 */

import * as z from 'zod';
import { InputError } from '../../columns/errors.ts';
import { mapValues, type Schema, type Table } from '../../columns/table.ts';
import { tableFromRows } from '../../columns/table-from-rows.ts';
import { inOption } from '../options.ts';
import type { StepRequest } from '../planning/data.ts';
import type { Plan, Planner } from '../step.ts';

/** A row as users write it. It is not copied or checked further here, since there may be very many. */
const isRow = (row: unknown): boolean => typeof row === 'object' && row !== null && !Array.isArray(row);

/** Rows, or the path of a file. The client replaces a path by the file's rows before it sends the query. */
export const tableOption = z.union([
  z.string(),
  z.custom<readonly object[]>((rows) => Array.isArray(rows) && rows.every(isRow), 'expected rows'),
]);

/** A list of steps. The function changes nothing: its type lets the library's users pass a chain as well. */
export const stepsOption = z.preprocess(
  (chain: readonly StepRequest[] | { readonly steps: readonly StepRequest[] }) => chain,
  z.array(z.record(z.string(), z.unknown())),
);

/** Makes a table of the rows of a `tableOption`. */
export function literalTable(rows: string | readonly object[]): Table {
  return inOption('table', () => {
    if (typeof rows === 'string') throw new InputError('a service reads no files. Send the rows, as a list of objects');
    return tableFromRows(rows as readonly Record<string, unknown>[]);
  });
}

export const schemaOfTable = ({ columns }: Table): Schema => mapValues(columns, ({ type }) => type);

/** The second input of one use of a step. Exactly one of the two is set. */
export type SecondInput =
  { readonly literal: Table; readonly chain?: undefined } | { readonly literal?: undefined; readonly chain: Plan };

/** Reads the options `table` and `steps`, of which the user must give one. `result` is what a chain may end in. */
export function planSecondInput(
  { table, steps }: { table?: string | readonly object[]; steps?: unknown },
  planner: Planner,
  result: 'table' | 'either',
): SecondInput {
  if ((table === undefined) === (steps === undefined)) {
    throw new InputError('it takes one other input. Give either --table or --steps');
  }
  if (table !== undefined) return { literal: literalTable(table) };
  return { chain: inOption('steps', () => planner.planNested(steps, result)) };
}

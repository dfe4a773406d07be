/** A second input of a step: rows that come with the query, or another chain on the same stored graph. */
import * as z from 'zod';
import { cast } from '../../columns/cast.ts';
import { type Column, isTextType, type ValueType } from '../../columns/column.ts';
import { InputError, quote, unknownName } from '../../columns/errors.ts';
import { get, mapValues, type Schema, type Table } from '../../columns/table.ts';
import { tableFromRows } from '../../columns/table-from-rows.ts';
import { describeType } from '../expression/expression.ts';
import { inOption } from '../options.ts';
import type { StepRequest } from '../planning/data.ts';

const objects = z.array(z.record(z.string(), z.unknown()));

export const tableOption = z.union([
  z.string(),
  z.custom<readonly object[]>(
    (rows) =>
      Array.isArray(rows) && rows.every((row) => typeof row === 'object' && row !== null && !Array.isArray(row)),
    'expected rows',
  ),
]);

export const stepsOption = z.preprocess(
  (chain: readonly StepRequest[] | { readonly steps: readonly StepRequest[] }) => chain,
  objects,
);

export const literalTable = (rows: string | readonly object[]): Table =>
  inOption('table', () => {
    if (typeof rows === 'string') throw new InputError('a service reads no files. Send the rows, as a list of objects');
    return tableFromRows(rows as readonly Record<string, unknown>[]);
  });

export const schemaOfTable = ({ columns }: Table): Schema => mapValues(columns, ({ type }) => type);

export function needOne({ table, steps }: { table?: unknown; steps?: unknown }): void {
  if ((table === undefined) === (steps === undefined))
    throw new InputError('it takes one other input. Give either --table or --steps');
}

/** A column of each side, and the type in which they are compared. */
export interface Key {
  readonly left: string;
  readonly right: string;
  readonly type: ValueType;
}

function keyType(a: ValueType, b: ValueType, word: string): ValueType {
  if (a === b || b === 'null') return a;
  if (a === 'null') return b;
  // An id that a file has as a number is the same id.
  if (isTextType(a) || isTextType(b)) return 'id';
  throw new InputError(`${quote(word)} compares ${describeType(a)} with ${describeType(b)}. Convert one with cast(…)`);
}

/** A word is a name that both sides have, or `left=right`. A side without any column is an empty list of rows, and has them all. */
export const readKeys = (words: readonly string[], left: Schema, right: Schema): Key[] =>
  inOption('on', () =>
    words.map((word) => {
      const [ours, theirs = ours] = left.has(word) ? [word] : word.split('=').map((name) => name.trim());
      if (!left.has(ours)) throw new InputError(unknownName('column', ours, left.keys()));
      if (!right.has(theirs) && right.size > 0)
        throw new InputError(`in the other input, ${unknownName('column', theirs, right.keys())}`);
      return { left: ours, right: theirs, type: keyType(get(left, ours), right.get(theirs) ?? 'null', word) };
    }),
  );

export const keyColumns = ({ columns }: Table, keys: readonly Key[], side: 'left' | 'right'): Column[] =>
  keys.map((key) => cast(columns.get(key[side]) ?? { type: 'null', values: new Float64Array(0) }, key.type));

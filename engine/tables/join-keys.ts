/**
 * The keys by which two tables are joined, as the option `on` names them. The left table is the step's own input, and
 * the right one its second input. `--on src=id` compares the left column `src` with the right column `id`.
 */

import { castInChunks, isNumberOrLong } from '../../columns/cast.ts';
import { atOnce, type Chunked, mapInChunks } from '../../columns/chunks.ts';
import { type Column, isTextType, type ValueType } from '../../columns/column.ts';
import { InputError, quote, unknownName } from '../../columns/errors.ts';
import { get, type Schema, type Table } from '../../columns/table.ts';
import { describeType } from '../expression/expression.ts';
import { inOption } from '../options.ts';

type Side = 'left' | 'right';

/** A column of each side, and the type in which they are compared. */
export interface JoinKey {
  readonly left: string;
  readonly right: string;
  readonly type: ValueType;
}

function comparedType(left: ValueType, right: ValueType, word: string): ValueType {
  if (left === right || right === 'null') return left;
  if (left === 'null') return right;
  if (isNumberOrLong(left) && isNumberOrLong(right)) return 'long';
  // An id that a file has as a number is the same id.
  if (isTextType(left) || isTextType(right)) return 'id';
  throw new InputError(
    `${quote(word)} compares ${describeType(left)} with ${describeType(right)}. Convert one with cast(…)`,
  );
}

function readKey(word: string, leftSchema: Schema, rightSchema: Schema): JoinKey {
  // A column's own name may have an equals sign in it.
  const [left, right = left] = leftSchema.has(word) ? [word] : word.split('=').map((name) => name.trim());
  if (!leftSchema.has(left)) throw new InputError(unknownName('column', left, leftSchema.keys()));

  // A side without any column is an empty list of rows, which counts as having every column.
  if (!rightSchema.has(right) && rightSchema.size > 0) {
    throw new InputError(`in the other input, ${unknownName('column', right, rightSchema.keys())}`);
  }
  return { left, right, type: comparedType(get(leftSchema, left), rightSchema.get(right) ?? 'null', word) };
}

/** Reads the option `on`. Each word is a name that both sides have, or `left=right`. */
export function readKeys(words: readonly string[], left: Schema, right: Schema): JoinKey[] {
  return inOption('on', () => words.map((word) => readKey(word, left, right)));
}

/** Returns the key columns of one side, in the types in which they are compared. */
export const keyColumns = (table: Table, keys: readonly JoinKey[], side: Side): Column[] =>
  atOnce(keyColumnsInChunks(table, keys, side));

export function keyColumnsInChunks({ columns }: Table, keys: readonly JoinKey[], side: Side): Chunked<Column[]> {
  return mapInChunks(keys, (key) => {
    // Only an empty list of rows can lack a column.
    const column = columns.get(key[side]) ?? { type: 'null', values: new Float64Array(0) };
    return castInChunks(column, key.type);
  });
}

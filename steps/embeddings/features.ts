/**
 * Features are the inputs of a network: a vector of numbers for each vertex, and perhaps for each edge. This file
 * reads them from a table into a matrix. The user names either one vector (`--features words`) or any number of single
 * numbers (`--features age --features 'ln(income)'`). A null stands for zeros.
 */
import { type Column, type ListColumn, valueAt, valuesOf } from '../../columns/column.ts';
import { InputError, quote } from '../../columns/errors.ts';
import { type Matrix, zeros } from '../../columns/matrix.ts';
import type { Schema, Table } from '../../columns/table.ts';
import { Scope } from '../../engine/expression/compile.ts';
import { converted, describeType, type Expression } from '../../engine/expression/expression.ts';
import { inOption } from '../../engine/options.ts';
import type { Plugins } from '../../engine/plugins.ts';

/** Says which vertex or edge a row is, for an error message. */
export type DescribeRow = (row: number) => string;

export function describeVertex(ids: Column): DescribeRow {
  return (row) => `the vertex ${quote(String(valueAt(ids, row)))}`;
}

export interface Features {
  /** The columns that the features are computed from. */
  readonly reads: ReadonlySet<string>;
  /** The number of features, if they are single numbers. The length of a vector shows only in the data. */
  readonly width?: number;
  /** Returns the greatest number of features that any row has. */
  widthIn(table: Table): number;
  /** Returns the features of all rows. Each vector must have the length `width`. */
  matrixOf(table: Table, width: number, describeRow: DescribeRow): Matrix;
}

/** Compiles the expressions that the user has given in the option `optionName`. */
export function planFeatures(
  optionName: string,
  sources: readonly string[],
  schema: Schema,
  plugins: Plugins,
): Features {
  const scope = new Scope(schema, plugins);
  function compile(source: string): Expression {
    const expression = scope.any(source);
    const { type } = expression;
    if (type === 'long') return converted(expression, 'number');
    const isSingleNumber = type === 'number' || type === 'boolean' || type === 'null';
    const isOnlyVector = type === 'number[]' && sources.length === 1;
    if (isSingleNumber || isOnlyVector) return expression;
    throw new InputError(`${quote(source)} is ${describeType(type)}. Give one vector, or any number of single numbers`);
  }
  const expressions = inOption(optionName, () => sources.map(compile));

  const [first] = expressions;
  const isVector = first.type === 'number[]';
  // A lone property that has no value anywhere could be a vector of any length.
  const isWidthOpen = isVector || (expressions.length === 1 && first.type === 'null');
  return {
    reads: scope.used,
    width: isWidthOpen ? undefined : expressions.length,
    widthIn: (table) => (isWidthOpen ? longestList(first.evaluate(table)) : expressions.length),
    matrixOf(table, width, describeRow) {
      const matrix = zeros(table.rowCount, width);
      if (isVector) {
        copyVectors(first.evaluate(table) as ListColumn, matrix, describeRow);
      } else {
        for (const [column, expression] of expressions.entries()) {
          copyColumn(valuesOf(expression.evaluate(table)), matrix, column);
        }
      }
      checkFinite(matrix, describeRow);
      return matrix;
    },
  };
}

function longestList(column: Column): number {
  if (!('offsets' in column)) return 0;
  const { offsets } = column;
  let longest = 0;
  for (let row = 0; row + 1 < offsets.length; row++) longest = Math.max(longest, offsets[row + 1] - offsets[row]);
  return longest;
}

function copyVectors({ offsets, present, items }: ListColumn, into: Matrix, describeRow: DescribeRow): void {
  const { rows, width, values } = into;
  const given = valuesOf(items);
  for (let row = 0; row < rows; row++) {
    const length = offsets[row + 1] - offsets[row];
    if (present[row] === 1 && length !== width) {
      throw new InputError(`${describeRow(row)} has features of shape [${length}], but the model takes [${width}]`);
    }
    for (let cell = 0; cell < length; cell++) values[row * width + cell] = given[offsets[row] + cell];
  }
}

function copyColumn(given: Float64Array, { width, values }: Matrix, column: number): void {
  // A null is NaN here, and becomes 0.
  for (let row = 0; row < given.length; row++) values[row * width + column] = given[row] || 0;
}

function checkFinite({ width, values }: Matrix, describeRow: DescribeRow): void {
  for (let at = 0; at < values.length; at++) {
    if (Number.isFinite(values[at])) continue;
    const owner = describeRow(Math.floor(at / width));
    throw new InputError(`feature ${1 + (at % width)} of ${owner} is not a finite 32-bit number`);
  }
}

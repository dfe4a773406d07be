import { range, takeVectors } from '../../columns/arrays.ts';
import {
  buildColumn,
  type Column,
  type ListColumn,
  lengthOf,
  listColumn,
  numbers,
  valueAt,
  valuesOf,
} from '../../columns/column.ts';
import { InputError, quote } from '../../columns/errors.ts';
import { type Matrix, zeros } from '../../columns/matrix.ts';
import { RowIndex } from '../../columns/row-index.ts';
import type { Schema, Table } from '../../columns/table.ts';
import { Scope } from '../../engine/expression/compile.ts';
import { describeType } from '../../engine/expression/expression.ts';
import { inOption } from '../../engine/options.ts';
import type { Plugins } from '../../engine/plugins.ts';
import { memoized } from '../../engine/superstep/program.ts';
import type { Model } from './model.ts';

export interface Features {
  readonly reads: ReadonlySet<string>;
  /** Known where they are single numbers. */
  readonly width?: number;
  /** The length of the longest. */
  widthIn(table: Table): number;
  /** `nameOf` says which vertex or edge a row is. A null stands for zeros. */
  matrixOf(table: Table, width: number, nameOf: (row: number) => string): Matrix;
}

/** One vector, or any number of single numbers. */
export function planFeatures(option: string, sources: readonly string[], schema: Schema, plugins: Plugins): Features {
  const scope = new Scope(schema, plugins);
  const parts = inOption(option, () =>
    sources.map((source) => {
      const expression = scope.any(source);
      if (/^(number|boolean|null)$/.test(expression.type) || (expression.type === 'number[]' && sources.length === 1))
        return expression;
      throw new InputError(
        `${quote(source)} is ${describeType(expression.type)}. Give one vector, or any number of single numbers`,
      );
    }),
  );
  const isVector = parts[0].type === 'number[]' || (parts.length === 1 && parts[0].type === 'null');
  const vectorsIn = (table: Table) => parts[0].evaluate(table) as ListColumn;
  return {
    reads: scope.used,
    width: isVector ? undefined : parts.length,
    widthIn: (table) =>
      isVector
        ? (vectorsIn(table).offsets?.reduce((most, end, at, all) => Math.max(most, end - (all[at - 1] ?? end)), 0) ?? 0)
        : parts.length,
    matrixOf(table, width, nameOf) {
      const matrix = zeros(table.rowCount, width);
      const { values } = matrix;
      if (parts[0].type === 'number[]') {
        const { offsets, present, items } = vectorsIn(table);
        for (let [row, given] = [0, valuesOf(items)]; row < table.rowCount; row++) {
          const length = offsets[row + 1] - offsets[row];
          if (present[row] === 1 && length !== width)
            throw new InputError(`${nameOf(row)} has features of shape [${length}], but the model takes [${width}]`);
          for (let at = 0; at < length; at++) values[row * width + at] = given[offsets[row] + at];
        }
      } else
        for (const [at, part] of parts.entries())
          for (const [row, value] of valuesOf(part.evaluate(table)).entries()) values[row * width + at] = value || 0;
      for (let at = 0; at < values.length; at++)
        if (!Number.isFinite(values[at]))
          throw new InputError(
            `feature ${1 + (at % width)} of ${nameOf(Math.floor(at / width))} is not a finite 32-bit number`,
          );
      return matrix;
    },
  };
}

export const vertexNamed =
  (ids: Column) =>
  (row: number): string =>
    `the vertex ${quote(String(valueAt(ids, row)))}`;

const indexOfIds = memoized((ids: readonly string[]) => {
  const index = new RowIndex(['id']);
  index.add([buildColumn('id', ids.length, (at) => ids[at])], ids.length);
  return index;
});

/** The vectors that a model has learnt for these vertices, and zeros for those that it has never seen. */
export function learntInputs({ inputs, ids: known = [] }: Model, ids: Column): Matrix {
  const { width, values } = inputs as Matrix;
  const rows = indexOfIds(known).find([ids], lengthOf(ids));
  return { rows: rows.length, width, values: takeVectors(values, width, rows).map((value) => value || 0) };
}

/** Seven decimals are what 32-bit floats have near 1, and print in half the characters. */
export const shown = (value: number): number => Math.round(value * 1e7) / 1e7 + 0;

export function vectorColumn({ rows, width, values }: Matrix, nameOf: (row: number) => string): Column {
  const items = new Float64Array(rows * width);
  for (let at = 0; at < items.length; at++) {
    items[at] = shown(values[at]);
    if (!Number.isFinite(items[at]))
      throw new InputError(`the embedding of ${nameOf(Math.floor(at / width))} overflows. Scale the features down`);
  }
  return listColumn(
    range(0, rows + 1).map((row) => row * width),
    numbers(items),
  );
}

/** The results of `--set` as columns of a raw table. A text is typed as a field of a CSV file is. */
import { range } from '../../../columns/arrays.ts';
import { type Column, isTextType, lengthOf, valueAt } from '../../../columns/column.ts';
import { TextsBuilder } from '../../../columns/texts.ts';
import { type Cells, NOT_INTEGER } from '../../events/raw-table.ts';
import type { ColumnSpelling } from '../delimited/column-spelling.ts';
import { FieldCells } from '../delimited/field-cells.ts';
import { Fields } from '../delimited/fields.ts';
import { ColumnCells } from '../typed-cells.ts';
import { narrowed } from './long-operands.ts';

const PLAIN_INTEGER = /^(0|[1-9]\d{0,14})$/;

/** Lays the texts out as the fields of one column. */
export function cellsOfTexts(texts: readonly (string | null)[], spelling: ColumnSpelling): Cells {
  const fields = new Fields();
  fields.starts = new Int32Array(texts.length);
  fields.ends = new Int32Array(texts.length);
  fields.integers = new Float64Array(texts.length);
  const builder = new TextsBuilder();
  for (const [row, text] of texts.entries()) {
    // The blank keeps a quote at the end of one text from marking the next as quoted.
    const index = builder.add(` ${text ?? ''}`);
    fields.starts[row] = builder.offsets[index] + 1;
    fields.ends[row] = builder.offsets[index + 1];
    fields.integers[row] = PLAIN_INTEGER.test(text ?? '') ? Number(text) : NOT_INTEGER;
  }
  fields.bytes = builder.finish().bytes;
  return new FieldCells(fields, range(0, texts.length), 0, spelling);
}

/** The column must be one of texts. */
export const textsIn = (column: Column): (string | null)[] =>
  Array.from({ length: lengthOf(column) }, (_, row) => valueAt(column, row) as string | null);

/** A result that is a number, a time, a boolean or a list keeps that type. */
export function cellsOfResult(result: Column, spelling: ColumnSpelling): Cells {
  if (result.type === 'long') return new ColumnCells(narrowed(result));
  return isTextType(result.type) ? cellsOfTexts(textsIn(result), spelling) : new ColumnCells(result);
}

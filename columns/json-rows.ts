/** Writes the rows of a table as JSON objects. */
import { toJson } from './cast.ts';
import { type Column, valueAt, valuesOf } from './column.ts';
import { JsonWriter } from './json-writer.ts';
import type { Table } from './table.ts';

/** Writes one row, or one of its values. */
export type WriteRow = (row: number, output: JsonWriter) => void;

function valueWriterFor(column: Column): WriteRow {
  const writeAnyValue: WriteRow = (row, output) =>
    output.raw(JSON.stringify(toJson(valueAt(column, row), column.type)));

  if ('codes' in column) {
    const { codes, dictionary } = column;
    return (row, output) => (codes[row] < 0 ? output.raw('null') : output.text(dictionary, codes[row]));
  }
  if (column.type === 'number') {
    const values = valuesOf(column);
    return (row, output) => (Number.isFinite(values[row]) ? output.raw(`${values[row]}`) : writeAnyValue(row, output));
  }
  if (column.type !== 'number[]' || !('items' in column)) return writeAnyValue;

  const { present, offsets } = column;
  const values = valuesOf(column.items);
  return (row, output) => {
    const isWritten = present[row] === 1 && output.tryVector(values, offsets[row], offsets[row + 1]);
    if (!isWritten) writeAnyValue(row, output);
  };
}

export function rowWriterFor({ columns }: Table): WriteRow {
  const fields = [...columns].map(([name, column], at) => ({
    key: `${at > 0 ? ',' : ''}${JSON.stringify(name)}:`,
    writeValue: valueWriterFor(column),
  }));
  return (row, output) => {
    output.raw('{');
    for (const { key, writeValue } of fields) {
      output.raw(key);
      writeValue(row, output);
    }
    output.raw('}');
  };
}

/** Returns a line of JSON for each row. */
export function jsonLines(table: Table): string {
  const writeRow = rowWriterFor(table);
  const output = new JsonWriter();
  for (let row = 0; row < table.rowCount; row++) {
    writeRow(row, output);
    output.raw('\n');
  }
  return output.toString();
}

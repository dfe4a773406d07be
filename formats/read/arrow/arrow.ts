/**
 * Reads Arrow's IPC files and streams, and Feather 2, which is such a file. They may be compressed with LZ4 or
 * Zstandard. A row's "line" is its number in the file, from 1.
 */
import { DataType, type RecordBatch } from 'apache-arrow';
import { range } from '../../../columns/arrays.ts';
import { InputError, messageOf, quote } from '../../../columns/errors.ts';
import { zoneNamed } from '../../events/date-format.ts';
import type { RawTable } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { freshNames } from '../../fresh-names.ts';
import type { Chunks } from '../bytes/chunks.ts';
import { wholeBytes } from '../bytes/whole.ts';
import { type NamedColumn, rawTableOf } from '../named-columns.ts';
import { arrowCells, isForeignType } from './arrow-cells.ts';
import { recordBatchesOf } from './record-batches.ts';

/** The file is held in memory, and for a moment twice. */
const MAX_FILE_BYTES = 1 << 30;
const ROWS_PER_TABLE = 1 << 16;

function warnOfForeignTypes({ schema }: RecordBatch, { file, notify }: FileRequest): void {
  for (const { name, type } of schema.fields.filter((field) => isForeignType(field.type))) {
    const choice = `the column ${quote(name)} has the type ${type}, and is loaded as the text of its stored numbers`;
    notify(`${file}: ${choice}. Save it as a number or a timestamp to compute with it`);
  }
}

/** pandas writes the numbers of its rows under such a name, unless they run without a gap. */
const PANDAS_INDEX = /^__index_level_\d+__$/;

function columnsOf(batch: RecordBatch, { file, kind, options }: FileRequest): NamedColumn[] {
  const { fields } = batch.schema;
  const givenNames = (kind === 'vertex' ? options.vertexColumns : options.columns) ?? [];
  if (givenNames.length > fields.length || givenNames.some((name) => name.endsWith('[]'))) {
    throw new InputError(`${file}: it has ${fields.length} columns. Name at most those, and none with []`);
  }

  const zone = zoneNamed(options.zone);
  const freshName = freshNames([]);
  return fields.flatMap((field, at) => {
    const name = givenNames[at] ?? field.name;
    const vector = batch.getChildAt(at);
    const isPicked = [options.id, options.src, options.dst].includes(name);
    const isRowNumber = PANDAS_INDEX.test(name) && DataType.isInt(field.type) && !isPicked;
    if (!vector || givenNames[at] === '_' || isRowNumber) return [];
    return [{ name: freshName(name || `column${at + 1}`), cells: arrowCells(vector, zone) }];
  });
}

function* tablesOf(bytes: Buffer, request: FileRequest): Generator<RawTable> {
  let nextLine = 1;
  for (const batch of recordBatchesOf(bytes)) {
    if (nextLine === 1) warnOfForeignTypes(batch, request);
    // A batch with no rows still says which columns there are.
    for (let from = 0; from === 0 || from < batch.numRows; from += ROWS_PER_TABLE) {
      const part = batch.slice(from, Math.min(batch.numRows, from + ROWS_PER_TABLE));
      yield rawTableOf(request, columnsOf(part, request), range(nextLine, nextLine + part.numRows));
      nextLine += part.numRows;
    }
  }
}

export async function* readArrow(chunks: Chunks, request: FileRequest): AsyncGenerator<RawTable> {
  const bytes = await wholeBytes(chunks, request.file, MAX_FILE_BYTES);
  try {
    yield* tablesOf(bytes, request);
  } catch (error) {
    if (error instanceof InputError) throw error;
    const [cause] = messageOf(error).split('\n');
    throw new InputError(
      `${request.file}: the Arrow data cannot be read (${cause}). The file may be damaged or cut short`,
    );
  }
}

/**
 * Reads Parquet, through DuckDB. Where a file is loaded for one chain alone, only the columns and the row groups that
 * the chain needs are read. A row's "line" is its number in the file, from 1.
 */
import type { DuckDBDataChunk, DuckDBResult } from '@duckdb/node-api';
import { range } from '../../../columns/arrays.ts';
import { type Column, numbers, valuesOf } from '../../../columns/column.ts';
import { InputError, messageOf } from '../../../columns/errors.ts';
import type { Zone } from '../../../columns/time.ts';
import { DuckDatabase, vectorsOf } from '../../duckdb/database.ts';
import { copySmallIntegers } from '../../duckdb/whole-columns.ts';
import { zoneNamed } from '../../events/date-format.ts';
import type { Cells, RawTable, TimeHint } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import type { Role } from '../../events/role-names.ts';
import { fineTimeCells } from '../fine-time-cells.ts';
import { StatedIntegerCells } from '../integer-cells.ts';
import { DATED } from '../named-columns.ts';
import type { Needs } from '../needs.ts';
import { ColumnCells } from '../typed-cells.ts';
import { withoutInfiniteTimes } from './logical-types.ts';
import { openParquetFile, type ParquetColumn, type ParquetFile } from './parquet-file.ts';
import { timeConditions } from './time-filter.ts';

/** A raw table is full once it has this many rows, or this many cells. */
const ROWS_PER_TABLE = 1 << 16;
const CELLS_PER_TABLE = 1 << 20;
/** A row with a list in it counts as this many cells. */
const CELLS_IN_ROW_WITH_LIST = 256;
const SAMPLED_TIMES = 1000;

/** What is read of a file. */
interface Selection {
  readonly sql: string;
  readonly columns: readonly ParquetColumn[];
  /** Whether one more column follows those, with the number of each row. That is needed where rows are skipped. */
  readonly hasRowNumbers: boolean;
  /** The columns whose nanoseconds below the millisecond are selected last. */
  readonly fineColumns: readonly ParquetColumn[];
}

/** Samples the first times of the whole file, so that their unit does not depend on which rows are skipped. */
async function timeHintOf(duck: DuckDatabase, { roles, sqlArguments }: ParquetFile): Promise<TimeHint | undefined> {
  const column = roles.get('time') ?? roles.get('start') ?? roles.get('end');
  if (column?.type === 'time') return DATED;
  if (column?.type !== 'number') return undefined;

  const { sql } = column;
  const query = `select ${sql} from read_parquet(${sqlArguments}) where ${sql} is not null limit ${SAMPLED_TIMES}`;
  const sample = (await duck.connection.runAndReadAll(query)).getRows().map(String);
  return sample.length > 0 ? { sample } : undefined;
}

function isNeeded({ name, meaning }: ParquetColumn, needs: Needs): boolean {
  return 'role' in meaning || needs.needsProperty(name) || needs.needsProperty(meaning.property);
}

function select(file: ParquetFile, timeHint: TimeHint | undefined, request: FileRequest, needs?: Needs): Selection {
  // Rows that are states or events bear on each other, so only in a plain list of edges can anything be skipped.
  const maySkip = needs && request.kind === 'edge' && !file.roles.has('id') && !file.roles.has('op');
  const columns = maySkip ? file.columns.filter((column) => isNeeded(column, needs)) : file.columns;
  const conditions = maySkip ? timeConditions(file, timeHint?.sample ?? [], needs, request.options) : [];
  const hasRowNumbers = conditions.length > 0 && file.canNumberRows;

  const expressions = columns.map(({ sql }) => sql);
  if (hasRowNumbers) expressions.push('file_row_number + 1');
  // With `--set`, any column may yet become a time of the rows.
  const fineColumns = columns.filter(({ nanosSql, meaning }) => nanosSql && ('role' in meaning || request.defersRoles));
  expressions.push(...fineColumns.flatMap(({ nanosSql }) => nanosSql ?? []));
  const source = `read_parquet(${file.sqlArguments}${hasRowNumbers ? ', file_row_number = true' : ''})`;
  const sql = `select ${expressions.join(', ')} from ${source} where ${['true', ...conditions].join(' and ')}`;
  return { sql, columns, hasRowNumbers, fineColumns };
}

function rowsPerTable({ columns }: Selection): number {
  const hasList = columns.some(({ type }) => type.endsWith('[]'));
  return Math.min(ROWS_PER_TABLE, CELLS_PER_TABLE / (hasList ? CELLS_IN_ROW_WITH_LIST : columns.length));
}

/** Yields DuckDB's chunks. While the next is fetched on another thread, this one makes the vectors of the last. */
async function* chunksOf(result: DuckDBResult): AsyncGenerator<DuckDBDataChunk> {
  const { columnCount } = result;
  let fetching = result.fetchChunk();
  try {
    for (let chunk = await fetching; chunk?.rowCount; chunk = await fetching) {
      fetching = result.fetchChunk();
      // It is awaited in the next turn, but perhaps only after it has failed.
      fetching.catch(() => undefined);
      for (let at = 0; at < columnCount; at++) chunk.getColumnVector(at);
      yield chunk;
    }
  } finally {
    // The database must not be closed under a fetch.
    await fetching.catch(() => undefined);
  }
}

/** Yields DuckDB's chunks in groups of at least `minRows` rows, and then the rest, even if that is nothing. */
async function* chunkGroups(
  result: DuckDBResult,
  minRows: number,
): AsyncGenerator<{ chunks: DuckDBDataChunk[]; rowCount: number }> {
  let chunks: DuckDBDataChunk[] = [];
  let rowCount = 0;
  for await (const chunk of chunksOf(result)) {
    chunks.push(chunk);
    rowCount += chunk.rowCount;
    if (rowCount < minRows) continue;
    yield { chunks, rowCount };
    chunks = [];
    rowCount = 0;
  }
  yield { chunks, rowCount };
}

/** Takes the times in a column as readings of a wall clock in the zone. */
function inZone(column: Column, zone: Zone): Column {
  if (column.type !== 'time') return column;
  const times = column.values.map((time) => (Number.isNaN(time) ? time : zone(time)));
  return numbers(times, 'time');
}

/** Returns where the result has the nanoseconds of a column, if it has them. */
function positionOfNanos({ columns, hasRowNumbers, fineColumns }: Selection, at: number): number | undefined {
  const fineAt = fineColumns.indexOf(columns[at]);
  return fineAt < 0 ? undefined : columns.length + Number(hasRowNumbers) + fineAt;
}

async function* rawTablesOf(
  duck: DuckDatabase,
  path: string,
  request: FileRequest,
  needs?: Needs,
): AsyncGenerator<RawTable> {
  const file = await openParquetFile(duck, path, request);
  const names = file.columns.map(({ name }) => name);
  const timeHint = await timeHintOf(duck, file);
  const selection = select(file, timeHint, request, needs);
  const result = await duck.connection.stream(selection.sql);
  const zone = request.options.zone === undefined ? undefined : zoneNamed(request.options.zone);

  function cellsOf(chunks: readonly DuckDBDataChunk[], at: number): Cells {
    const { type, isLocal, meaning } = selection.columns[at];
    const integers = type === 'number' && 'role' in meaning ? copySmallIntegers(vectorsOf(chunks, at)) : undefined;
    if (integers) return new StatedIntegerCells(integers);

    const column = withoutInfiniteTimes(duck.columnFromChunks(chunks, at, type));
    const values = zone && isLocal ? inZone(column, zone) : column;
    const nanosAt = positionOfNanos(selection, at);
    const nanos = nanosAt === undefined ? undefined : valuesOf(duck.columnFromChunks(chunks, nanosAt, 'number'));
    return nanos ? fineTimeCells(values, new Int32Array(nanos)) : new ColumnCells(values);
  }

  let nextLine = 1;
  for await (const { chunks, rowCount } of chunkGroups(result, rowsPerTable(selection))) {
    const roles = new Map<Role, Cells>();
    const properties = new Map<string, Cells>();
    for (const [at, { meaning }] of selection.columns.entries()) {
      const cells = cellsOf(chunks, at);
      if ('role' in meaning) roles.set(meaning.role, cells);
      else properties.set(meaning.property, cells);
    }
    const lines = selection.hasRowNumbers
      ? valuesOf(duck.columnFromChunks(chunks, selection.columns.length, 'number'))
      : range(nextLine, nextLine + rowCount);
    nextLine += rowCount;
    yield { rowCount, lines, names, roles, properties, isSparse: false, timeHint };
  }
}

export async function* readParquet(path: string, request: FileRequest, needs?: Needs): AsyncGenerator<RawTable> {
  // The file is read once, so a cache and a long read-ahead would only take memory.
  const duck = await DuckDatabase.open(undefined, { enable_external_file_cache: 'false' });
  try {
    await duck.connection.run("set streaming_buffer_size = '16MB'");
    yield* rawTablesOf(duck, path, request, needs);
  } catch (error) {
    if (error instanceof InputError) throw error;
    const [cause] = messageOf(error).split('\n');
    throw new InputError(
      `${request.file}: the Parquet cannot be read (${cause}). The file may be damaged or cut short`,
    );
  } finally {
    duck.close();
  }
}

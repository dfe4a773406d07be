/** A Parquet file as DuckDB sees it: the SQL that reads it, and its columns with their types and meanings. */
import type { DuckDBResult } from '@duckdb/node-api';
import type { ValueType } from '../../../columns/column.ts';
import { InputError } from '../../../columns/errors.ts';
import { type DuckDatabase, sqlName, sqlText } from '../../duckdb/database.ts';
import type { Sampler } from '../../events/guess-ends.ts';
import { SAMPLED_ROWS } from '../../events/id-samples.ts';
import type { FileRequest } from '../../events/request.ts';
import type { ColumnMeaning, Role } from '../../events/role-names.ts';
import { meaningsOf, needsSample } from '../../events/roles.ts';
import { findUtcColumns, sqlForNanos, sqlForText, warnOfIntervals } from './logical-types.ts';

/** pandas writes an index with no name as a column of such a name. */
const PANDAS_INDEX = /^__index_level_\d+__$/;

interface StoredColumn {
  /** The name that `--columns` gives it, or else its name in the file. */
  readonly name: string;
  /** The expression that selects it. */
  readonly sql: string;
  /** For a fine timestamp, the expression that selects its nanoseconds below the millisecond. */
  readonly nanosSql?: string;
  readonly type: ValueType;
  /** Whether it has no zone of its own. If it holds times, `--zone` then applies to them. */
  readonly isLocal: boolean;
}

export interface ParquetColumn extends StoredColumn {
  readonly meaning: ColumnMeaning;
}

export interface ParquetFile {
  /** The arguments of `read_parquet` for this file. */
  readonly sqlArguments: string;
  readonly columns: readonly ParquetColumn[];
  readonly roles: ReadonlyMap<Role, ParquetColumn>;
  /** Whether DuckDB can add its column `file_row_number`. It cannot if the file has one of that name. */
  readonly canNumberRows: boolean;
}

/** Spark keeps the columns that it splits by in the names of folders, as in `year=2024/`. Returns their names. */
const folderColumnsIn = (path: string): string[] =>
  [...path.toLowerCase().matchAll(/([^/=]+)=[^/]*\//g)].map(([, name]) => name);

/** DuckDB takes a path for a pattern, unless its wildcards are in brackets. */
const sqlPathOf = (path: string): string => sqlText(path.replace(/[*?[]/g, '[$&]'));

/** Returns the arguments that read the file, and a result with its columns and no rows. */
async function probe(duck: DuckDatabase, path: string): Promise<{ sqlArguments: string; header: DuckDBResult }> {
  async function probeWith(option: string) {
    const sqlArguments = `${sqlPathOf(path)}, ${option}`;
    return { sqlArguments, header: await duck.connection.run(`from read_parquet(${sqlArguments}) limit 0`) };
  }

  const plain = await probeWith('hive_partitioning = false');
  const folderColumns = folderColumnsIn(path);
  const wouldReplaceColumn = plain.header.columnNames().some((name) => folderColumns.includes(name.toLowerCase()));
  return folderColumns.length > 0 && !wouldReplaceColumn ? probeWith('hive_partitioning = true') : plain;
}

function storedColumnsOf(
  duck: DuckDatabase,
  header: DuckDBResult,
  utcColumns: ReadonlySet<string>,
  request: FileRequest,
): StoredColumn[] {
  const { file, kind, options } = request;
  const givenNames = (kind === 'vertex' ? options.vertexColumns : options.columns) ?? [];
  if (givenNames.length > header.columnCount || givenNames.some((name) => name.endsWith('[]'))) {
    throw new InputError(`${file}: it has ${header.columnCount} columns. Name at most those, and none with []`);
  }
  const columns = header.columnNames().map((storedName, at): StoredColumn => {
    const storedType = header.columnType(at);
    const textSql = sqlForText(sqlName(storedName), String(storedType));
    warnOfIntervals(storedName, String(storedType), request);
    return {
      name: givenNames[at] ?? storedName,
      sql: textSql ?? sqlName(storedName),
      nanosSql: sqlForNanos(sqlName(storedName), String(storedType)),
      type: textSql ? 'text' : duck.typeOf(storedType),
      isLocal: !/ZONE/.test(String(storedType)) && !utcColumns.has(storedName),
    };
  });
  return columns.filter(({ name }) => name !== '_' && !PANDAS_INDEX.test(name));
}

/** Fetches the first rows as text. Lists cannot be ends, so they are left out. */
async function samplerOf(duck: DuckDatabase, sqlArguments: string, columns: readonly StoredColumn[]): Promise<Sampler> {
  const texts = columns.map(({ sql, type }) => (type.endsWith('[]') ? 'null' : `(${sql})::varchar`));
  const query = `select ${texts.join(', ')} from read_parquet(${sqlArguments}) limit ${SAMPLED_ROWS}`;
  const rows = (await duck.connection.runAndReadAll(query)).getRows();
  return (name) => {
    const position = columns.findIndex((column) => column.name === name);
    return rows.map((row) => row[position]).filter((text) => typeof text === 'string');
  };
}

export async function openParquetFile(duck: DuckDatabase, path: string, request: FileRequest): Promise<ParquetFile> {
  const { sqlArguments, header } = await probe(duck, path);
  const utcColumns = await findUtcColumns(duck, sqlPathOf(path), request);
  const stored = storedColumnsOf(duck, header, utcColumns, request);
  const roleRequest = { ...request, names: stored.map(({ name }) => name), isSparse: false };
  const sample = needsSample(roleRequest) ? await samplerOf(duck, sqlArguments, stored) : undefined;
  const meanings = meaningsOf({ ...roleRequest, sample });
  const columns = stored.map((column, at) => ({ ...column, meaning: meanings[at] }));

  const roles = new Map<Role, ParquetColumn>();
  for (const column of columns) {
    if ('role' in column.meaning) roles.set(column.meaning.role, column);
  }
  return { sqlArguments, columns, roles, canNumberRows: !header.columnNames().includes('file_row_number') };
}

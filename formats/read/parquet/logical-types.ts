/** The types of Parquet that need more care than DuckDB's own reading of them gives. */
import { type Column, numbers } from '../../../columns/column.ts';
import { quote } from '../../../columns/errors.ts';
import { MAX_DATED_MS } from '../../../columns/time.ts';
import type { DuckDatabase } from '../../duckdb/database.ts';
import type { FileRequest } from '../../events/request.ts';

/** What the infinite timestamp in nanoseconds comes to in milliseconds. Those in other units lie beyond all dates. */
const INFINITE_NANOSECONDS_MS = 9_223_372_036_854;

/** Returns the SQL that reads a column, which `name` names in SQL, as text. Returns nothing if none is needed. */
export function sqlForText(name: string, duckType: string): string | undefined {
  if (/^(STRUCT|MAP)\(/.test(duckType)) return `to_json(${name})::varchar`;
  if (duckType !== 'BLOB') return undefined;
  // Some writers do not mark their text as such. Bytes that are no text are written like `\xFF`.
  const text = `try(decode(${name}))`;
  return `case when regexp_full_match(${text}, '[\\P{Cc}\\s]*') then ${text} else ${name}::varchar end`;
}

/** Returns the SQL for the nanoseconds that rounding to milliseconds takes off a timestamp, if its type has any. */
export function sqlForNanos(name: string, duckType: string): string | undefined {
  if (!/^TIMESTAMP(_NS| WITH TIME ZONE)?$/.test(duckType)) return undefined;
  const signed = duckType === 'TIMESTAMP_NS' ? `epoch_ns(${name}) % 1000000` : `epoch_us(${name}) % 1000 * 1000`;
  return `case when isfinite(${name}) then ((${signed} + 1000000) % 1000000)::integer else 0 end`;
}

export function warnOfIntervals(name: string, duckType: string, { file, notify }: FileRequest): void {
  if (duckType !== 'INTERVAL') return;
  const cause = `the column ${quote(name)} holds intervals, which are read as text, and so do not sort by length`;
  notify(`${file}: ${cause}. Store them as numbers of seconds`);
}

/**
 * Returns the columns whose times are in UTC though DuckDB gives them no zone: those with only the older marks
 * `TIMESTAMP_MILLIS` and `TIMESTAMP_MICROS`. `--zone` must not move them. The still older INT96 does not say.
 */
export async function findUtcColumns(duck: DuckDatabase, sqlPath: string, request: FileRequest): Promise<Set<string>> {
  const { file, options, notify } = request;
  const names = new Set<string>();
  if (options.zone === undefined) return names;

  const query = `select name, type, converted_type, logical_type from parquet_schema(${sqlPath})`;
  for (const [name, type, convertedType, logicalType] of (await duck.connection.runAndReadAll(query)).getRows()) {
    if (logicalType === null && String(convertedType).startsWith('TIMESTAMP')) names.add(String(name));
    if (type === 'INT96') {
      const cause = `the times in ${quote(String(name))} are INT96, which states no zone, so --zone applies to them`;
      notify(`${file}: ${cause}. If they are in UTC, as Spark writes them, leave --zone out`);
    }
  }
  return names;
}

function isInfinite(time: number): boolean {
  // Rounding down takes the negative one a millisecond further.
  const isEndOfNanoseconds = time === INFINITE_NANOSECONDS_MS || time === -INFINITE_NANOSECONDS_MS - 1;
  return isEndOfNanoseconds || Math.abs(time) > MAX_DATED_MS;
}

/** PostgreSQL and DuckDB write an open start or end as an infinite time. Here that is null. */
export function withoutInfiniteTimes(column: Column): Column {
  if (column.type !== 'time' || !column.values.some(isInfinite)) return column;
  const times = column.values.map((time) => (isInfinite(time) ? Number.NaN : time));
  return numbers(times, 'time');
}

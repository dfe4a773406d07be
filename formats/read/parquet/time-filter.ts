/**
 * Turns the time that a query needs into conditions in SQL, by which DuckDB skips whole row groups of a Parquet file.
 * The conditions keep at least the rows that touch that time. The query itself cuts exactly, so every bound here is
 * widened rather than risked, and a bound that cannot be worked out is left out.
 */
import { DAY_MS, parseDurationMs, parseTime, type TimeUnit } from '../../../columns/time.ts';
import type { ReadOptions } from '../../events/options.ts';
import { guessUnixUnit, UNIX_UNITS } from '../../events/unix-times.ts';
import type { Needs } from '../needs.ts';
import type { ParquetColumn, ParquetFile } from './parquet-file.ts';

interface Bound {
  readonly column?: ParquetColumn;
  /** The time as the user typed it. */
  readonly text?: string;
  /** How far the bound is moved outwards, in ticks or milliseconds. It is positive for an upper bound. */
  readonly margin: number;
}

function conditionFor({ column, text, margin }: Bound, unit: TimeUnit, options: ReadOptions): string | undefined {
  if (!column || text === undefined) return undefined;
  if (column.type !== 'time' && column.type !== 'number') return undefined;

  const outwards = Math.sign(margin);
  const isTicks = column.type === 'number' && unit === 'tick';
  // A zone moves a stored time by less than a day.
  const zoneMargin = options.zone && !isTicks ? outwards * DAY_MS : 0;
  const time = (isTicks ? Number(text) : parseTime(text)) + margin + zoneMargin;
  if (!Number.isSafeInteger(time)) return undefined;

  let literal: string;
  if (column.type === 'time') literal = `epoch_ms(${time})`;
  else if (unit === 'tick') literal = String(time);
  else literal = String(BigInt(Math.round(time / 10 ** UNIX_UNITS[unit].exponent) + outwards));
  return `(${column.sql} is null or ${column.sql} ${margin > 0 ? '<=' : '>='} ${literal})`;
}

/** `sample` holds the file's first times, which show their unit. */
export function timeConditions(
  { roles }: ParquetFile,
  sample: readonly string[],
  { from, to }: Needs,
  options: ReadOptions,
): string[] {
  if (options.timeFormat || options.timeUnit === 'excel' || options.inclusiveEnd) return [];
  const unit = options.timeUnit ?? guessUnixUnit(sample.map(Number)) ?? 'tick';
  const { duration = '1' } = options;
  const instantDuration = /^\d+$/.test(duration) ? Number(duration) : parseDurationMs(duration);
  const areInstants = !roles.has('start') && !roles.has('end');

  const bounds: Bound[] = [
    { column: roles.get('start') ?? roles.get('time'), text: to, margin: 1 },
    { column: roles.get('end'), text: from, margin: -1 },
    { column: areInstants ? roles.get('time') : undefined, text: from, margin: -instantDuration },
  ];
  return bounds.flatMap((bound) => conditionFor(bound, unit, options) ?? []);
}

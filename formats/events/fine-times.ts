/**
 * Times that are finer than the milliseconds of a dated graph. Rounding them does harm only where it makes different
 * times equal, since their order is then lost. The remedy is to count finer ticks in place of dates.
 */
import { type FileTimeUnit, formatTime } from '../../columns/time.ts';
import { columnInExpression, shellWord } from '../remedies.ts';
import type { TimeColumn } from './time-cells.ts';
import { UNIX_UNITS } from './unix-times.ts';

/** How many times are remembered. Two times are compared unless one between them in the file has taken their slot. */
const SLOT_COUNT = 65_521;
const DECIMAL = /^[+-]?(\d+)(?:[.,](\d*))?$/;

/** Returns the digits of a time that come after its milliseconds, without zeros at the end. */
function digitsBelowMs(text: string, unit?: FileTimeUnit): string {
  const decimal = DECIMAL.exec(text);
  if (!decimal) return /:\d\d[.,]\d{3}(\d*[1-9])/.exec(text)?.[1] ?? '';
  if (!unit || unit === 'tick' || unit === 'excel') return '';
  const [, whole, fraction = ''] = decimal;
  return (whole + fraction).slice(Math.max(0, whole.length + UNIX_UNITS[unit].exponent)).replace(/0+$/, '');
}

/** Adds the nanoseconds below its milliseconds to a time like `2024-02-29T20:00:00.123Z`. */
export function withNanos(isoTime: string, nanos: number): string {
  const digits = String(nanos)
    .padStart(6, '0')
    .replace(/(000)+$/, '');
  return `${isoTime.slice(0, -1)}${digits}Z`;
}

/** Returns the flags that read each time column through an expression, as ticks. */
function flagsForTicks(columns: readonly TimeColumn[], expressionOf: (column: string) => string): string {
  const flags = columns.map(({ name, dateName, role }) => {
    const names = dateName ? [dateName, name] : [name];
    const text = names.map(columnInExpression).join(" || ' ' || ");
    return `--set ${shellWord(`${expressionOf(text)} as ${role}`)}`;
  });
  return `${flags.join(' ')} --time-unit tick`;
}

/** Returns the flags that read times which are written like `example` as ticks of a microsecond. */
export function flagsForMicroseconds(columns: readonly TimeColumn[], example: string, unit?: FileTimeUnit): string {
  if (!DECIMAL.test(example)) return flagsForTicks(columns, (column) => `epoch_us(${column})`);
  if (unit === 'ns') return flagsForTicks(columns, (column) => `left(${column}, -3)`);
  if (unit === 'us' && !/[.,]/.test(example)) return '--time-unit tick';

  const factor = 1000 * 10 ** UNIX_UNITS[unit === 's' || unit === 'us' ? unit : 'ms'].exponent;
  return flagsForTicks(columns, (column) => `round(cast(${column} as number) * ${factor})`);
}

/** Returns how to keep the order of two times that have become equal. */
function remedyFor(columns: readonly TimeColumn[], texts: readonly string[], unit?: FileTimeUnit): string {
  const [first, second] = texts.map((text) => digitsBelowMs(text, unit).padEnd(3, '0').slice(0, 3));
  if (first !== second) return `To count microseconds as ticks, add ${flagsForMicroseconds(columns, texts[0], unit)}`;
  if (unit !== 'ns') return 'To keep their order, write the times as whole ticks below 2^53';
  const flags = flagsForTicks(columns, (column) => `cast(right(${column}, 15) as number)`);
  return `If all times begin with ${texts[0].slice(0, -15)}, count nanoseconds from there as ticks: add ${flags}`;
}

/** Watches the times of one file for two that differ, and are equal as milliseconds. */
export class RoundingWatch {
  private readonly times = new Float64Array(SLOT_COUNT).fill(Number.NaN);
  private readonly texts = new Array<string>(SLOT_COUNT).fill('');
  private readonly nanos = new Int32Array(SLOT_COUNT);
  private hasFound = false;

  /** Remembers a time. For the first one that has become equal to another, it returns a notice. */
  see(time: number, text: string, columns: readonly TimeColumn[], unit?: FileTimeUnit): string | undefined {
    if (this.hasFound) return undefined;
    // The count is a prime, which spreads whole seconds over all slots.
    const slot = Math.abs(time % SLOT_COUNT);
    const earlier = this.times[slot] === time ? this.texts[slot] : text;
    this.times[slot] = time;
    this.texts[slot] = text;
    if (earlier === text || digitsBelowMs(earlier, unit) === digitsBelowMs(text, unit)) return undefined;

    return this.describe(earlier, text, columns, unit);
  }

  /** As `see`, for a column whose format states its times. `nanos` is missing if all are whole milliseconds. */
  seeStated(times: Float64Array, nanos: Int32Array | undefined, columns: readonly TimeColumn[]): string | undefined {
    for (let row = 0; row < times.length && !this.hasFound; row++) {
      const time = times[row];
      if (!Number.isFinite(time)) continue;
      const slot = Math.abs(time % SLOT_COUNT);
      const own = nanos?.[row] ?? 0;
      if (this.times[slot] === time && this.nanos[slot] !== own) {
        return this.describe(withNanos(formatTime(time), this.nanos[slot]), withNanos(formatTime(time), own), columns);
      }
      this.times[slot] = time;
      this.nanos[slot] = own;
    }
    return undefined;
  }

  private describe(earlier: string, text: string, columns: readonly TimeColumn[], unit?: FileTimeUnit): string {
    this.hasFound = true;
    const cause = `rounding to milliseconds made different times equal, such as ${earlier} and ${text}`;
    return `${cause}, so their order is lost. ${remedyFor(columns, [earlier, text], unit)}`;
  }
}

/** Numbers, sizes, durations and the cells of results, as the page shows them. */
import type { Value, ValueType } from '../columns/column.ts';

/** A list shows only its first items. */
const SHOWN_ITEMS = 8;

/** Rounds to so many digits, and drops the zeros that `toPrecision` would leave at the end. */
const rounded = (value: number, digits: number): number => Number(value.toPrecision(digits));

export const count = (value: number): string => Math.round(value).toLocaleString('en-US');

/** A number with its noun, such as "1 row" or "1,200 rows". */
export function counted(value: number, noun: string, nouns = `${noun}s`): string {
  return `${count(value)} ${value === 1 ? noun : nouns}`;
}

/** A number in a few characters, such as "1.23M". */
export function compact(value: number): string {
  const notation = Math.abs(value) < 1000 ? 'standard' : 'compact';
  return value.toLocaleString('en-US', { notation, maximumSignificantDigits: 3 });
}

/** A share of nothing, which is NaN, shows as 0%. */
export const percent = (share: number): string => `${Math.round(100 * (share || 0))}%`;

export function bytes(value: number): string {
  const units = ['B', 'kB', 'MB', 'GB', 'TB'];
  const power = Math.min(units.length - 1, Math.floor(Math.log10(Math.max(1, value)) / 3));
  return `${rounded(value / 1000 ** power, 3)} ${units[power]}`;
}

export function duration(ms: number): string {
  if (ms < 10) return `${rounded(ms, 2)} ms`;
  if (ms < 1000) return `${rounded(ms, 3)} ms`;
  if (ms < 120_000) return `${rounded(ms / 1000, 3)} s`;
  return `${count(ms / 60_000)} min`;
}

/** A time in UTC without the zeros at its end, such as "2024-03-09" or "2024-03-09 14:30". */
export function date(ms: number): string {
  const iso = new Date(ms).toJSON() ?? '';
  return iso.replace(/(T00:00)?(:00)?\.000Z$|Z$/, '').replace('T', ' ');
}

export function cell(value: Value, type: ValueType): string {
  if (value === null) return '';
  if (Array.isArray(value)) {
    const items = value.slice(0, SHOWN_ITEMS).map((item) => cell(item, 'number'));
    if (value.length > SHOWN_ITEMS) items.push('…');
    return `[${items.join(', ')}]`;
  }
  if (typeof value !== 'number') return String(value);
  if (type === 'time') return date(value);
  const keepsAllDigits = Number.isInteger(value) || Math.abs(value) >= 1e5;
  return String(keepsAllDigits ? value : rounded(value, 7));
}

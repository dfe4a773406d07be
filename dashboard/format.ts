/** Values as text. */
import type { Value, ValueType } from '../columns/column.ts';

export const count = (value: number): string => Math.round(value).toLocaleString('en-US');
export const counted = (value: number, noun: string, nouns = `${noun}s`): string =>
  `${count(value)} ${value === 1 ? noun : nouns}`;
export const compact = (value: number): string =>
  value.toLocaleString('en-US', {
    notation: Math.abs(value) < 1000 ? 'standard' : 'compact',
    maximumSignificantDigits: 3,
  });
export const percent = (share: number): string => `${Math.round(100 * (share || 0))}%`;

export function bytes(value: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, value)) / 3));
  return `${Number((value / 1000 ** power).toPrecision(3))} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

export const duration = (ms: number): string =>
  ms < 1000
    ? `${Number(ms.toPrecision(ms < 10 ? 2 : 3))} ms`
    : ms < 120_000
      ? `${Number((ms / 1000).toPrecision(3))} s`
      : `${count(ms / 60_000)} min`;

/** In UTC, without the zeros at its end. */
export const date = (ms: number): string =>
  (new Date(ms).toJSON() ?? '').replace(/(T00:00)?(:00)?\.000Z$|Z$/, '').replace('T', ' ');

export function cell(value: Value, type: ValueType): string {
  if (value === null) return '';
  if (Array.isArray(value))
    return `[${value
      .slice(0, 8)
      .map((item) => cell(item, 'number'))
      .join(', ')}${value.length > 8 ? ', …' : ''}]`;
  if (typeof value !== 'number') return String(value);
  return type === 'time'
    ? date(value)
    : String(Number.isInteger(value) || Math.abs(value) >= 1e5 ? value : Number(value.toPrecision(7)));
}

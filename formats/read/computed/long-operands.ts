/**
 * Lets `--set` compute exactly with integers beyond 2^53. Whether some rows have one is known only once their cells
 * have been read as numbers, so the expression is then evaluated again, with longs.
 */
import { cast } from '../../../columns/cast.ts';
import { buildColumn, type Column, valueAt, valuesOf } from '../../../columns/column.ts';
import { isLongInteger } from '../../../columns/longs.ts';

const isBeyondDoubles = (value: number): boolean => Math.abs(value) > Number.MAX_SAFE_INTEGER;

/** Cells that have been read as numbers or times. */
export interface ReadValues {
  readonly numbers: Column;
  /** Returns a row's value with all its digits. */
  digitsAt(row: number): string;
}

export const hasLongInteger = ({ numbers, digitsAt }: ReadValues): boolean =>
  valuesOf(numbers).some((value, row) => isBeyondDoubles(value) && isLongInteger(digitsAt(row)));

export function asLongs({ numbers, digitsAt }: ReadValues): Column {
  const rounded = cast(numbers, 'long');
  return buildColumn('long', valuesOf(numbers).length, (row) => {
    const digits = digitsAt(row);
    return isLongInteger(digits) ? digits : valueAt(rounded, row);
  });
}

/** Returns longs as numbers if doubles hold them all, as they do the difference of two times in nanoseconds. */
export function narrowed(longs: Column): Column {
  const numbers = cast(longs, 'number');
  return valuesOf(numbers).some(isBeyondDoubles) ? longs : numbers;
}

/**
 * Converts values to a declared type. Live events, loads and `alter` all go by this one rule, which looks only at how a
 * value is written. So `12`, `"012"` and `"$12"` are all the number 12, and a word such as `N/A` is null.
 */
import { type DecimalMark, isAmbiguous, parseAmount, splitAmount } from '../../columns/amounts.ts';
import { cast, parseBoolean, parseNumber } from '../../columns/cast.ts';
import { numbers, type TextColumn, valueAt } from '../../columns/column.ts';
import { quote } from '../../columns/errors.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { parseLoneDate } from '../../columns/spelled-dates.ts';
import { UTC, type Zone } from '../../columns/time.ts';
import type { Property } from '../../graph/stored/batch.ts';
import type { DeclaredType } from '../../graph/stored/manifest.ts';
import { NULL_WORD } from '../null-words.ts';
import { floorTimesPowerOfTen, guessUnixUnit, UNIX_UNITS } from './unix-times.ts';

type NumericDeclaredType = Exclude<DeclaredType, 'text'>;

/** Whether a text stands for no value among numbers, booleans or times. */
export const meansNull = (text: string): boolean => text === '' || NULL_WORD.test(text);

function parseDeclaredNumber(text: string, mark?: DecimalMark): number {
  if (text === 'Infinity' || text === '-Infinity') return Number(text);
  const value = parseAmount(text, mark);
  return Number.isFinite(value) ? value : Number.NaN;
}

function parseDeclaredBoolean(text: string): number {
  const value = parseNumber(text);
  return value === 0 || value === 1 ? Math.abs(value) : parseBoolean(text);
}

/** A number is a Unix time, in the unit that its size shows. */
function parseDeclaredTime(text: string, zone: Zone): number {
  const unit = guessUnixUnit([parseNumber(text)]);
  if (unit === undefined || unit === 'tick') return parseLoneDate(text, zone);
  return floorTimesPowerOfTen(text, UNIX_UNITS[unit].exponent);
}

/** Returns a text's value as a column of that type stores it, or NaN if it has none. */
export function parseDeclared(text: string, type: NumericDeclaredType, zone: Zone, mark?: DecimalMark): number {
  if (type === 'number') return parseDeclaredNumber(text, mark);
  return type === 'boolean' ? parseDeclaredBoolean(text) : parseDeclaredTime(text, zone);
}

/** Returns the property as text, with each value as it was written. */
export function asText({ values, spelled, cleared }: Property): Property {
  return { values: spelled ?? cast(values, 'text'), cleared };
}

export interface Converted {
  readonly property: Property;
  /** The rows with a value that is neither of the type nor a word for null. They are null in `property`. */
  readonly unfitRows: Int32Array;
}

/** `mark` is the decimal mark of numbers in texts. Without it, a text that could be two numbers is unfit. */
export function convertProperty(
  property: Property,
  type: DeclaredType,
  zone: Zone = UTC,
  mark?: DecimalMark,
): Converted {
  const unfitRows = new IntList();
  if (property.values.type === type) return { property, unfitRows: unfitRows.view() };
  if (type === 'text') return { property: asText(property), unfitRows: unfitRows.view() };

  const texts = cast(property.values, 'text') as TextColumn;
  const values = new Float64Array(texts.codes.length).fill(Number.NaN);
  for (let row = 0; row < values.length; row++) {
    const text = (valueAt(texts, row) as string | null)?.trim();
    if (text === undefined || meansNull(text)) continue;
    values[row] = parseDeclared(text, type, zone, mark);
    if (Number.isNaN(values[row])) unfitRows.push(row);
  }
  return { property: { values: numbers(values, type), cleared: property.cleared }, unfitRows: unfitRows.view() };
}

/** Words why a value cannot be stored. */
export function describeUnfit(name: string, type: DeclaredType, written: string): string {
  if (type === 'number' && isAmbiguous(splitAmount(written))) {
    const cause = `${quote(written)} in the property ${quote(name)} could have a mark for thousands or for decimals`;
    return `${cause}. Write it as a plain number, or for a file say which with --decimal point or --decimal comma`;
  }
  const cause = `the property ${quote(name)} is declared as ${type}, and ${quote(written)} is no ${type}`;
  return `${cause}. Correct the value, or the declared type`;
}

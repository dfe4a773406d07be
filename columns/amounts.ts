/**
 * Reads numbers as banks and spreadsheets write them, such as `($1,234.50)`, `1.234,50 €` or `12.00-`. Loading,
 * declared types and `cast` all use this one parser.
 *
 * A text is first split into its currency, its sign and its digits. The digits have a value only together with a
 * decimal mark, since `1,234` is two different numbers.
 */
import { splitCurrency, writesDecimalPoint } from './currencies.ts';

export type DecimalMark = 'point' | 'comma';

export interface Amount {
  readonly currency?: string;
  readonly sign: 'none' | 'plus' | 'minus' | 'trailing minus' | 'brackets';
  /** The rest of the text, with its marks for thousands and decimals. It need not be a number. */
  readonly digits: string;
}

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

/** Reads a decimal number, or returns NaN. Unlike `Number`, it takes neither the empty text nor `0x10` for one. */
export const parseNumber = (text: string): number => (DECIMAL.test(text) ? Number(text) : Number.NaN);

/** A longer text is not searched for currencies and signs. */
const MAX_AMOUNT_LENGTH = 64;
/** The distance in Unicode from a character of ASCII to its full-width form. */
const FULL_WIDTH_OFFSET = 0xfee0;
/** Japanese accounts write a triangle for the minus. */
const MINUS_SIGNS = /[−–—▲△]/g;
/** Matches the end of `12,-` and `12.--`, whose dash stands for no cents, and is no minus. */
const NO_CENTS = /(?<=\d[.,])--?$/;

const SIGNS: readonly (readonly [Amount['sign'], RegExp])[] = [
  ['brackets', /^\(([^-+]+)\)$/],
  ['minus', /^-([^-+].*)$/],
  ['plus', /^\+([^-+].*)$/],
  ['trailing minus', /^([^-+]+)-$/],
];

/**
 * For each decimal mark, the ways to write thousands: `1,234.5`, and in India `12,34,567.5`. Each captures its mark.
 */
const GROUPINGS = {
  point: [/^[1-9]\d{0,2}([,'’\s])\d{3}(\1\d{3})*(\.\d+)?$/, /^[1-9]\d?(,)(\d\d,)+\d{3}(\.\d+)?$/],
  comma: [/^[1-9]\d{0,2}([.'’\s])\d{3}(\1\d{3})*(,\d+)?$/],
};

const withAsciiForms = (text: string): string =>
  text
    .replace(/[！-～]/g, (wide) => String.fromCharCode(wide.charCodeAt(0) - FULL_WIDTH_OFFSET))
    .replace(MINUS_SIGNS, '-');

/** Whether a text is nothing but a dash, which accounts write for zero and other tables for a missing value. */
export const isDash = (text: string): boolean => /^[-−–—－]$/.test(text);

export function splitAmount(text: string): Amount {
  if (text.length > MAX_AMOUNT_LENGTH) return { sign: 'none', digits: text };
  const { currency, rest } = splitCurrency(withAsciiForms(text).trim());
  if (currency && rest === '-') return { currency, sign: 'none', digits: '0' };

  const signed = rest.replace(NO_CENTS, '00');
  for (const [sign, pattern] of SIGNS) {
    const digits = pattern.exec(signed)?.[1];
    if (digits) return { currency, sign, digits: digits.trim() };
  }
  return { currency, sign: 'none', digits: signed };
}

export const isNegative = ({ sign }: Amount): boolean => sign !== 'none' && sign !== 'plus';

/** Returns the amount as programs write numbers, such as `-1234.50`. That is no number if the mark does not fit. */
export function plainText(amount: Amount, mark: DecimalMark): string {
  let { digits } = amount;
  for (const grouping of GROUPINGS[mark]) {
    const groupingMark = grouping.exec(digits)?.[1];
    if (groupingMark) digits = digits.replaceAll(groupingMark, '');
  }
  if (mark === 'comma' && digits.includes('.')) return '';
  const unsigned = mark === 'comma' ? digits.replace(',', '.') : digits;
  return isNegative(amount) ? `-${unsigned}` : unsigned;
}

const valueWith = (amount: Amount, mark: DecimalMark): number => parseNumber(plainText(amount, mark));

/** Whether the amount is a number with some decimal mark. */
export const isNumeric = (amount: Amount): boolean =>
  !Number.isNaN(valueWith(amount, 'point')) || !Number.isNaN(valueWith(amount, 'comma'));

/** Returns the decimal mark that an amount shows by itself: `1,5` and `$1,234` do, and `1,234` and `12` do not. */
export function markShownBy(amount: Amount): DecimalMark | undefined {
  const fitsPoint = !Number.isNaN(valueWith(amount, 'point'));
  const fitsComma = !Number.isNaN(valueWith(amount, 'comma'));
  if (fitsPoint !== fitsComma) return fitsPoint ? 'point' : 'comma';
  const hasThousands = fitsPoint && amount.digits.includes(',');
  return hasThousands && writesDecimalPoint(amount.currency) ? 'point' : undefined;
}

/** Whether the amount is two different numbers. A point counts as decimal, unless its currency says otherwise. */
export function isAmbiguous(amount: Amount): boolean {
  if (!isNumeric(amount) || markShownBy(amount)) return false;
  const { currency, digits } = amount;
  const mayGroupByPoints = currency !== undefined && !writesDecimalPoint(currency);
  return digits.includes(',') || (digits.includes('.') && mayGroupByPoints);
}

/** Reads one text by itself. Returns NaN if it is no number, or if it could be two and no `mark` says which. */
export function parseAmount(text: string, mark?: DecimalMark): number {
  const plainValue = mark === 'comma' ? Number.NaN : parseNumber(text);
  if (!Number.isNaN(plainValue) || !/[\d０-９]|[-−–—]/.test(text)) return plainValue;

  const amount = splitAmount(text);
  if (!mark && isAmbiguous(amount)) return Number.NaN;
  return valueWith(amount, mark ?? markShownBy(amount) ?? 'point');
}

/** Returns the currency of a text that is an amount, or null. */
export function currencyOf(text: string): string | null {
  const amount = splitAmount(text);
  return amount.currency && isNumeric(amount) ? amount.currency : null;
}

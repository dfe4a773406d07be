/**
 * Judges whole columns of amounts, whose single cells columns/amounts.ts reads. A column shows what a cell cannot:
 * whether `+44` is a number, which mark is decimal, and whether all amounts are in one currency.
 */
import {
  type Amount,
  type DecimalMark,
  isAmbiguous,
  isNegative,
  isNumeric,
  markShownBy,
  splitAmount,
} from '../../columns/amounts.ts';
import type { Column } from '../../columns/column.ts';
import { quote } from '../../columns/errors.ts';
import { textAt } from '../../columns/texts.ts';
import { columnInExpression, shellWord } from '../remedies.ts';

/** A phone number with its country code has at least this many digits. */
const MIN_PHONE_DIGITS = 7;

const isInteger = ({ digits }: Amount): boolean => /^\d+$/.test(digits);
const hasDigitsOfPhone = ({ digits }: Amount): boolean => digits.replace(/\D/g, '').length >= MIN_PHONE_DIGITS;

/** Whether it could as well be a phone number, a country code, or a span of years like `1990-`. */
function isDoubtful(amount: Amount): boolean {
  const { currency, sign, digits } = amount;
  if (currency) return false;
  if (sign === 'trailing minus') return /^(19|20)\d\d$/.test(digits);
  if (sign !== 'plus' || /,|\.\d\d?$/.test(digits)) return false;
  return !digits.includes('.') || hasDigitsOfPhone(amount);
}

/** Whether cells that can all be read as numbers are also meant so. */
export function areMeantAsNumbers(amounts: readonly Amount[]): boolean {
  const isFootnote = (amount: Amount): boolean => amount.sign === 'brackets' && !amount.currency && isInteger(amount);
  if (amounts.length > 0 && amounts.every(isFootnote)) return false;

  const doubtful = amounts.filter(isDoubtful);
  if (doubtful.length === 0) return true;
  const others = amounts.filter((amount) => !isDoubtful(amount));
  if (others.some((amount) => amount.currency || /[.,]/.test(amount.digits))) return true;
  // Among phone numbers, -1 may stand for a missing one.
  return others.some(isNegative) && !doubtful.some(hasDigitsOfPhone);
}

/** Whether an amount is written as only accounts write numbers. */
export const looksLikeMoney = (amount: Amount): boolean =>
  (amount.currency !== undefined || amount.sign === 'brackets' || /\d[.,]\d{3}[.,]\d\d$/.test(amount.digits)) &&
  isNumeric(amount);

/** Returns the decimal mark that some amounts show, unless they show none or both. */
export function markShownByAll(amounts: readonly Amount[]): DecimalMark | undefined {
  const marks = new Set(amounts.map(markShownBy));
  marks.delete(undefined);
  return marks.size === 1 ? [...marks][0] : undefined;
}

/** Returns each different text of a column as an amount. A column of another type has none. */
export function amountsIn(column: Column): Amount[] {
  if (column.type !== 'text') return [];
  const codes = [...new Set(column.codes)].filter((code) => code >= 0);
  return codes.map((code) => splitAmount(textAt(column.dictionary, code)));
}

export const currenciesOf = (amounts: readonly Amount[]): Set<string> =>
  new Set(amounts.flatMap(({ currency }) => currency ?? []));

/** Returns the flags that load a column as numbers. */
export function flagsForNumbers(name: string, amounts: readonly Amount[]): string {
  const types = `--types ${shellWord(name)}=number`;
  const needsMark = amounts.some(isAmbiguous) && !markShownByAll(amounts);
  return needsMark ? `${types} with --decimal point or --decimal comma` : types;
}

/** The text goes on from the words "the column NAME". */
export function describeMixedCurrencies(
  name: string,
  currencies: Iterable<string>,
  amounts: readonly Amount[],
): string {
  const [first, second] = [...currencies].map((currency) => quote(currency));
  const finding = `has amounts in ${first} and in ${second}, and is kept as text`;
  const dropping = `${flagsForNumbers(name, amounts)} drops the currencies`;
  // `cast` sees one value at a time, and gives null for one that could be two numbers.
  if (amounts.some(isAmbiguous)) return `${finding}. ${dropping}`;

  const column = columnInExpression(name);
  const by = shellWord(`currency(${column}) as currency`);
  const values = shellWord(`sum(cast(${column} as number)) as total`);
  return `${finding}. aggregate --by ${by} --values ${values} adds up each currency, and ${dropping}`;
}

/**
 * Finds the currency before or after an amount: a sign such as `€` or `R$`, a code of ISO 4217, or a word like `kr`.
 */

const CURRENCY = '[A-Z]{0,3}\\p{Sc}|[A-Z]{3}|(?:[Kk]r|Rs|Fr|Rp|руб|грн)\\.?|RM|zł|Kč|lei|[円元원]';
/** Each captures what stands before the currency, the currency, and what stands after it. */
const PLACINGS = [new RegExp(`^([-+(\\s]*)(${CURRENCY})(.*)$`, 'u'), new RegExp(`^(.*?)(${CURRENCY})([-)\\s]*)$`, 'u')];

/** Other ways to write one currency. `$` is not among them, since beside `USD` it is likely another dollar. */
const USUAL_FORMS = new Map(
  Object.entries({ EUR: '€', GBP: '£', '￡': '£', INR: '₹', US$: 'USD', '￥': '¥', 円: '¥', '￦': '₩', 원: '₩' }),
);

/** Amounts in these currencies have a decimal point or no decimals, so that `$1,234` is over a thousand. */
const POINT_CURRENCIES = new Set('$ £ ¥ ₹ ₩ 元 Rs USD JPY CNY KRW AUD HKD SGD A$ AU$ HK$ NZ$ S$'.split(' '));

/** These codes mean money wherever they touch a number, which those in `AMD64` and `SOS1` do not. */
const WELL_KNOWN_CODES = new Set('USD EUR GBP JPY CHF CNY INR'.split(' '));
/** These codes are also words, as in `TOP 10` and `PHP 8`. */
const WORD_LIKE_CODES = new Set('ALL AMD BOB CUP GEL MAD MOP PEN PHP RON SOS TOP TRY'.split(' '));
const CENTS_OR_THOUSANDS = /\d[.,]\d\d/;

/** It is filled on first use, since most runs never need it. */
let isoCodes: ReadonlySet<string> | undefined;

export const writesDecimalPoint = (currency?: string): boolean => POINT_CURRENCIES.has(currency ?? '');

/** Whether something that has the shape of a currency is one in this text, and not part of a name. */
function meansMoney(written: string, text: string): boolean {
  if (/\p{Sc}|[円元원]/u.test(written) || WELL_KNOWN_CODES.has(written)) return true;
  if (/^[A-Z]{3}$/.test(written)) {
    isoCodes ??= new Set(Intl.supportedValuesOf('currency'));
    if (!isoCodes.has(written)) return false;
  }
  const standsApart = /\s/.test(text) || written.endsWith('.');
  return CENTS_OR_THOUSANDS.test(text) || (standsApart && !WORD_LIKE_CODES.has(written));
}

/** Returns the currency of a text, if it has one, and the text without it. */
export function splitCurrency(text: string): { currency?: string; rest: string } {
  if (!/[\p{L}\p{Sc}]/u.test(text)) return { rest: text };
  for (const placing of PLACINGS) {
    const [, before, written, after] = placing.exec(text) ?? [];
    if (!written || !meansMoney(written, text)) continue;
    const currency = USUAL_FORMS.get(written) ?? written.replace(/\.$/, '');
    return { currency, rest: before.trim() + after.trim() };
  }
  return { rest: text };
}

/** Excel's day numbers, in which 45352.5 is noon on 1 March 2024. A sheet that is saved as text may have them. */
import { parseNumber } from '../../columns/cast.ts';
import { DAY_MS } from '../../columns/time.ts';

const DAY_OF_1970 = 25_569;
const DAY_OF_2100 = 73_051;
const DAY_OF_10000 = 2_958_466;
/** Excel counts a 29 February 1900, which never was. */
const PHANTOM_DAY = 60;

export const EXCEL_ADVICE = "If these are Excel's day numbers, add --time-unit excel";

export const parseDayNumber = (text: string): number => parseNumber(text.replace(',', '.'));

export function looksLikeExcelDay(text: string): boolean {
  const day = parseDayNumber(text);
  return (day >= DAY_OF_1970 && day < DAY_OF_2100) || Math.floor(day) === DAY_OF_10000 - 1;
}

/** Returns the wall-clock time of a day number, or NaN if Excel has no such day. */
export function wallClockOfExcelDay(text: string): number {
  const day = parseDayNumber(text);
  if (!(day >= 1 && day < DAY_OF_10000) || Math.floor(day) === PHANTOM_DAY) return Number.NaN;
  const ms = (day - DAY_OF_1970 + Number(day < PHANTOM_DAY)) * DAY_MS;

  // 8:00 is written as .33333, so a whole second is meant wherever the decimals allow for one.
  const decimalCount = /[.,](\d+)$/.exec(text)?.[1].length ?? 0;
  const wholeSecond = Math.round(ms / 1000) * 1000;
  return Math.abs(ms - wholeSecond) <= DAY_MS / 10 ** decimalCount / 2 ? wholeSecond : Math.round(ms);
}

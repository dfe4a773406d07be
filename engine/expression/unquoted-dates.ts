/**
 * Refuses dates that lack their quotes. `2024-01-06` would be the subtraction that gives 2017, and since a time can be
 * compared with a number of milliseconds, `start > 2024-01-06` would hold for every row.
 *
 * Some spellings are a date wherever they stand. Others, such as `2000/10/2` and `2024`, are one only beside a time.
 */
import { formatTime } from '../../columns/time.ts';
import type { Expression } from './expression.ts';
import type { Call, SyntaxNode } from './nodes.ts';

const YEAR = String.raw`(?:19\d\d|2[01]\d\d|9999)`;
const MONTH = '(?:0?[1-9]|1[0-2])';
const DAY = String.raw`(?:0?[1-9]|[12]\d|3[01])`;
const CLOCK = String.raw`(?<clock>[T ]\d\d?:\d\d[\d:.]*(?:Z|[+-]\d\d:?\d\d)?)?`;
const NO_MORE_DIGITS = String.raw`(?![\d.])`;

/** Each of these is matched at the start of a text. */
const FULL_DATES = [
  `(?<year>${YEAR})(?<mark>[-/.])(?<month>${MONTH})\\k<mark>(?<day>${DAY})${CLOCK}`,
  `(?<day>${DAY})(?<mark>[-/.])(?<month>${MONTH})\\k<mark>(?<year>${YEAR})${CLOCK}`,
  `(?<month>${MONTH})(?<mark>[-/.])(?<day>${DAY})\\k<mark>(?<year>${YEAR})${CLOCK}`,
].map((pattern) => new RegExp(`^${pattern}${NO_MORE_DIGITS}`));
const PARTIAL_DATES = [
  String.raw`(?<year>${YEAR})(?<month>0[1-9]|1[0-2])(?<day>[0-3]\d)`,
  `(?<year>${YEAR}) ?[-/] ?(?<month>${MONTH})(?: ?[-/] ?(?<day>${DAY}))?`,
  String.raw`(?<day>${DAY})/(?<month>${MONTH})/(?<year>\d\d)`,
  String.raw`(?<month>${MONTH})/(?<day>${DAY})/(?<year>\d\d)`,
  `(?<year>${YEAR})`,
].map((pattern) => new RegExp(String.raw`^${pattern}${NO_MORE_DIGITS}(?!\s*[*e])`));

/** The calls that bring their arguments to one type. */
const COMPARISONS = new Set(['=', '!=', '<', '<=', '>', '>=', 'between', 'in', 'least', 'greatest', 'coalesce']);

const dateAtStartOf = (text: string, patterns: readonly RegExp[]): RegExpExecArray | undefined =>
  patterns.map((pattern) => pattern.exec(text)).find((match) => match !== null);

function describe(date: RegExpExecArray): string {
  const { year, month = '1', day = '1', clock = '' } = date.groups ?? {};
  const quoted = `'${year.padStart(4, '20')}-${month.padStart(2, '0')}-${day.padStart(2, '0')}${clock}'`;
  const order = date[0].startsWith(year) ? '' : ', with the year first and then the month';
  return `${date[0]} has no quotes, so it is read as a number and not as a date. Quote it${order}: ${quoted}`;
}

/** If the text begins with what can only be a date, returns what to tell the user. */
export function faultOfUnquotedDate(text: string): string | undefined {
  const date = dateAtStartOf(text, FULL_DATES);
  if (!date?.groups) return undefined;
  const { mark, month, day, clock } = date.groups;
  const isPadded = month.startsWith('0') || day.startsWith('0');
  const isIso = mark === '-' && month.length === 2 && day.length === 2;
  return isPadded || isIso || clock ? describe(date) : undefined;
}

/** Returns the first number of a piece of arithmetic. */
function firstOperand(node: SyntaxNode): SyntaxNode {
  return node.kind === 'call' && /^[-+/]$/.test(node.name) ? firstOperand(node.args[0]) : node;
}

/** Seconds from 1990 to 2100. As milliseconds they all lie in the first weeks of 1970. */
const UNIX_SECONDS = { least: 631_152_000, most: 4_102_444_800 };

function faultOfUnixSeconds(node: SyntaxNode): string | undefined {
  if (node.kind !== 'literal' || typeof node.value !== 'number' || node.type !== 'number') return undefined;
  if (node.value < UNIX_SECONDS.least || node.value > UNIX_SECONDS.most) return undefined;
  const meant = formatTime(Math.floor(node.value * 1000));
  return `${node.spelled} looks like Unix seconds, but a number beside a time is milliseconds. Write the date: '${meant}'. To compare milliseconds, use epoch_ms(…)`;
}

/** If a call compares a time with a number that looks like a date, a year or seconds, returns what to tell the user. */
export function faultOfDateBesideTime(call: Call, args: readonly Expression[], source: string): string | undefined {
  if (!COMPARISONS.has(call.name) || !args.some(({ type }) => type === 'time')) return undefined;
  const firstNumbers = call.args.filter((_, at) => args[at].type === 'number').map(firstOperand);
  for (const { kind, at } of firstNumbers) {
    const date = kind === 'literal' && dateAtStartOf(source.slice(at), [...FULL_DATES, ...PARTIAL_DATES]);
    if (date) return `${describe(date)}. To compare years or milliseconds, use year(…) or epoch_ms(…)`;
  }
  return call.args.map(faultOfUnixSeconds).find((fault) => fault !== undefined);
}

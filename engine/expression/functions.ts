/** Functions of single values. Each gives null where an argument is null. Dates are read in UTC. */

import { idOfKey } from '../../columns/cast.ts';
import {
  buildColumn,
  type Column,
  isListType,
  isNull,
  itemType,
  type ListColumn,
  numbers,
  take,
  type Value,
  type ValueType,
  valueAt,
  valuesOf,
} from '../../columns/column.ts';
import { InputError, unknownName } from '../../columns/errors.ts';
import { indexOf } from '../../columns/int-index.ts';
import { textCount } from '../../columns/texts.ts';
import { checkArity, coerce, converted, describeType, type Expression, type Operator } from './expression.ts';
import { choosers, roundHalfAway } from './operators.ts';

/** Calls `apply` once a row, or once for each distinct text where one text column is all that varies. */
export function rowWise(type: ValueType, args: readonly Expression[], apply: (values: Value[]) => Value): Expression {
  const varying = args.filter((arg) => !arg.literal).length;
  return {
    type,
    evaluate(table) {
      const columns = args.map((arg) => (arg.literal ? undefined : arg.evaluate(table)));
      const values = args.map((arg) => arg.literal?.value ?? null);
      const over = (inputs: (Column | undefined)[], count: number): Column =>
        buildColumn(type, count, (row) => {
          for (let at = 0; at < inputs.length; at++) {
            const input = inputs[at];
            if (input) values[at] = valueAt(input, row);
          }
          return apply(values);
        });
      const only = varying === 1 ? columns.find(Boolean) : undefined;
      if (!only || !('codes' in only) || textCount(only.dictionary) >= table.rowCount)
        return over(columns, table.rowCount);
      const used = indexOf(only.codes.map((code) => code + 1));
      const distinct = { ...only, codes: used.keys.view().map((key) => key - 1) };
      const results = over(
        columns.map((column) => column && distinct),
        distinct.codes.length,
      );
      return take(
        results,
        only.codes.map((code) => used.find(code + 1)),
      );
    },
  };
}

interface Held {
  number: number;
  time: number;
  text: string;
}

/** A function over the given types, of which the last `optional` may be left out. */
function typed<const Types extends readonly (keyof Held)[]>(
  types: Types,
  returns: ValueType,
  apply: (...values: { [At in keyof Types]: Held[Types[At]] }) => Value,
  optional = 0,
): Operator {
  return (args, name) => {
    checkArity(args, name, types.length - optional, types.length);
    const coerced = args.map((arg, at) => coerce(arg, types[at], name));
    return rowWise(returns, coerced, (values) => (values.includes(null) ? null : apply(...(values as never))));
  };
}

const math =
  (apply: (value: number) => number): Operator =>
  (args, name) => {
    checkArity(args, name, 1);
    const operand = coerce(args[0], 'number', name);
    return {
      type: 'number',
      evaluate: (table) => numbers(valuesOf(operand.evaluate(table)).map((value) => apply(value))),
    };
  };

/** `%` is any run of characters and `_` any one. It backs up to the last `%` only, so no pattern takes exponential time. */
function matchesLike(text: string, pattern: string): boolean {
  const [characters, wanted] = [[...text], [...pattern]];
  let [at, next, retryAt, retryNext] = [0, 0, 0, -1];
  while (at < characters.length) {
    const escaped = wanted[next] === '\\' && next + 1 < wanted.length;
    if (wanted[next] === '%') [retryAt, retryNext] = [at, ++next];
    else if (wanted[next] === '_' || wanted[escaped ? next + 1 : next] === characters[at])
      [at, next] = [at + 1, next + (escaped ? 2 : 1)];
    else if (retryNext >= 0) [at, next] = [++retryAt, retryNext];
    else return false;
  }
  return wanted.slice(next).every((character) => character === '%');
}

const DAY_MS = 86_400_000;
const floorTo = (ms: number, width: number, origin = 0): number => Math.floor((ms - origin) / width) * width + origin;
const startOfMonths = (months: number) => (ms: number) => {
  const date = new Date(floorTo(ms, DAY_MS));
  return date.setUTCMonth(floorTo(date.getUTCMonth(), months), 1);
};

const TRUNCATIONS = new Map<string, (ms: number) => number>([
  ['second', (ms) => floorTo(ms, 1000)],
  ['minute', (ms) => floorTo(ms, 60_000)],
  ['hour', (ms) => floorTo(ms, 3_600_000)],
  ['day', (ms) => floorTo(ms, DAY_MS)],
  ['week', (ms) => floorTo(ms, 7 * DAY_MS, 4 * DAY_MS)], // 5 January 1970 was a Monday.
  ['month', startOfMonths(1)],
  ['quarter', startOfMonths(3)],
  ['year', startOfMonths(12)],
]);

const dateTrunc: Operator = (args, name) => {
  checkArity(args, name, 2);
  const unit = String(args[0].literal?.value ?? '').toLowerCase();
  const truncate = TRUNCATIONS.get(unit);
  if (!truncate) throw new InputError(unknownName('unit', unit, TRUNCATIONS.keys()));
  return typed(['time'], 'time', truncate)([args[1]], name);
};

const datePart = (read: (date: Date) => number): Operator => typed(['time'], 'number', (ms) => read(new Date(ms)));

const asText = (args: readonly Expression[]): Expression[] => args.map((arg) => converted(arg, 'text'));

const substring = typed(
  ['text', 'number', 'number'],
  'text',
  (text, from, length = Infinity) => {
    const characters = [...text];
    const first = from < 0 ? characters.length + from : from - 1;
    return characters.slice(Math.max(first, 0), Math.max(first + length, 0)).join('');
  },
  1,
);

const length: Operator = (args, name) => {
  if (args.length !== 1 || !isListType(args[0].type))
    return typed(['text'], 'number', (text) => [...text].length)(args, name);
  return rowWise('number', args, ([list]) => (list as Value[] | null)?.length ?? null);
};

/** Counts from 1, and from the end if negative. */
const element: Operator = (args) => {
  const [list, index] = args;
  if (!isListType(list.type)) throw new InputError(`only a list has elements, and this is ${describeType(list.type)}`);
  return rowWise(itemType(list.type), [list, coerce(index, 'number', 'an index')], ([items, at]) =>
    typeof at === 'number' && at !== 0 ? ((items as Value[] | null)?.at(at > 0 ? at - 1 : at) ?? null) : null,
  );
};

const dot: Operator = (args, name) => {
  checkArity(args, name, 2);
  const [left, right] = args.map((arg) => coerce(arg, 'number[]', name));
  return {
    type: 'number',
    evaluate(table) {
      const [a, b] = [left.evaluate(table) as ListColumn, right.evaluate(table) as ListColumn];
      const [xs, ys, products] = [valuesOf(a.items), valuesOf(b.items), new Float64Array(table.rowCount)];
      for (let row = 0; row < products.length; row++) {
        const [from, shift, to] = [a.offsets[row], b.offsets[row] - a.offsets[row], a.offsets[row + 1]];
        if (isNull(a, row) || isNull(b, row) || b.offsets[row + 1] !== to + shift) products[row] = Number.NaN;
        else for (let at = from; at < to; at++) products[row] += xs[at] * ys[at + shift];
      }
      return numbers(products);
    },
  };
};

const groupId: Operator = (args, name) => {
  checkArity(args, name, 1, Infinity);
  return {
    type: 'id',
    evaluate(table) {
      const keys = args.map((arg) => arg.evaluate(table));
      return buildColumn('id', table.rowCount, (row) =>
        keys.some((key) => isNull(key, row)) ? null : idOfKey(keys, row),
      );
    },
  };
};

function round(value: number, digits = 0): number {
  const scale = 10 ** Math.max(digits, -308);
  return Number.isFinite(value * scale) ? roundHalfAway(value * scale) / scale : value;
}

const power = typed(['number', 'number'], 'number', (base, exponent) => base ** exponent);

/** What the parser makes of `like`, `||` and `[ ]`. */
export const textOperators = new Map<string, Operator>([
  ['like', typed(['text', 'text'], 'boolean', matchesLike)],
  [
    'ilike',
    typed(['text', 'text'], 'boolean', (text, pattern) => matchesLike(text.toLowerCase(), pattern.toLowerCase())),
  ],
  ['||', (args, name) => typed(['text', 'text'], 'text', (a, b) => a + b)(asText(args), name)],
  ['element', element],
]);

export const functions = new Map<string, Operator>(
  Object.entries<Operator>({
    ...choosers,
    abs: math(Math.abs),
    sign: math(Math.sign),
    floor: math(Math.floor),
    ceil: math(Math.ceil),
    trunc: math(Math.trunc),
    sqrt: math(Math.sqrt),
    exp: math(Math.exp),
    ln: math(Math.log),
    log: math(Math.log10),
    log10: math(Math.log10),
    log2: math(Math.log2),
    sin: math(Math.sin),
    cos: math(Math.cos),
    tan: math(Math.tan),
    pow: power,
    power,
    round: typed(['number', 'number'], 'number', round, 1),
    length,
    lower: typed(['text'], 'text', (text) => text.toLowerCase()),
    upper: typed(['text'], 'text', (text) => text.toUpperCase()),
    trim: typed(['text'], 'text', (text) => text.trim()),
    ltrim: typed(['text'], 'text', (text) => text.trimStart()),
    rtrim: typed(['text'], 'text', (text) => text.trimEnd()),
    substr: substring,
    substring,
    left: typed(['text', 'number'], 'text', (text, count) => [...text].slice(0, count).join('')),
    right: typed(['text', 'number'], 'text', (text, count) => (count === 0 ? '' : [...text].slice(-count).join(''))),
    replace: typed(['text', 'text', 'text'], 'text', (text, from, to) =>
      from === '' ? text : text.split(from).join(to),
    ),
    split_part: typed(['text', 'text', 'number'], 'text', (text, separator, at) =>
      at === 0 ? '' : (text.split(separator).at(at > 0 ? at - 1 : at) ?? ''),
    ),
    contains: typed(['text', 'text'], 'boolean', (text, part) => text.includes(part)),
    starts_with: typed(['text', 'text'], 'boolean', (text, part) => text.startsWith(part)),
    ends_with: typed(['text', 'text'], 'boolean', (text, part) => text.endsWith(part)),
    // As in SQL, `concat` passes over nulls, and `||` does not.
    concat: (args) => rowWise('text', asText(args), (texts) => texts.join('')),
    year: datePart((date) => date.getUTCFullYear()),
    quarter: datePart((date) => Math.floor(date.getUTCMonth() / 3) + 1),
    month: datePart((date) => date.getUTCMonth() + 1),
    day: datePart((date) => date.getUTCDate()),
    dayofweek: datePart((date) => date.getUTCDay()),
    hour: datePart((date) => date.getUTCHours()),
    minute: datePart((date) => date.getUTCMinutes()),
    second: datePart((date) => date.getUTCSeconds()),
    date_trunc: dateTrunc,
    dot,
    group_id: groupId,
    epoch: typed(['time'], 'number', (ms) => ms / 1000),
    epoch_ms: typed(['time'], 'number', (ms) => ms),
    to_timestamp: typed(['number'], 'time', (seconds) => Math.round(seconds * 1000)),
  }),
);

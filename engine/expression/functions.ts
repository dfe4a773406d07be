/**
 * The built-in functions, which docs/expressions.md lists. The table at the end of this file has them all, and to add
 * one, a line there is often enough.
 *
 * Most give null where an argument is null. time-functions.ts has those on times. Text is counted in Unicode
 * code points, which is why it is spread into an array before it is cut.
 */
import { currencyOf } from '../../columns/amounts.ts';
import { idOfKey } from '../../columns/cast.ts';
import {
  buildColumn,
  isListType,
  isNull,
  itemType,
  type ListColumn,
  numbers,
  type Value,
  type ValueType,
  valuesOf,
} from '../../columns/column.ts';
import { InputError, unknownName } from '../../columns/errors.ts';
import { absOfLong, roundLong } from '../../columns/long-arithmetic.ts';
import { caseWhen, coalesce, greatest, least } from './choices.ts';
import {
  type CallCompiler,
  checkArity,
  coerce,
  converted,
  describeType,
  type Expression,
  evaluatedOnce,
  literal,
} from './expression.ts';
import { matchesLike } from './like.ts';
import { exactOnLong } from './long-operators.ts';
import { equals } from './operators.ts';
import { rowWise, typedFunction } from './row-wise.ts';
import { timeFunctions } from './time-functions.ts';

// Choice

const ifThenElse: CallCompiler = (args, name) => {
  checkArity(args, name, 3);
  return caseWhen(args, name);
};

const nullIf: CallCompiler = (args, name) => {
  checkArity(args, name, 2);
  const value = evaluatedOnce(args[0]);
  return caseWhen([equals([value, args[1]], name), literal('null', null), value], name);
};

// Numbers

/** A null is NaN, which every function of `Math` passes on. So these can run straight over the column. */
const mapNumbers = (operand: Expression, apply: (value: number) => number): Expression => ({
  type: 'number',
  evaluate: (table) => numbers(valuesOf(operand.evaluate(table)).map((value) => apply(value))),
});

function math(apply: (value: number) => number): CallCompiler {
  return (args, name) => {
    checkArity(args, name, 1);
    return mapNumbers(coerce(args[0], 'number', name), apply);
  };
}

/** Halves go away from zero, as in SQL. */
const roundHalfAway = (value: number): number => Math.sign(value) * Math.round(Math.abs(value));

function round(value: number, digits = 0): number {
  // A smaller power of ten could be 0, and a value that overflows when it is scaled has no digits to lose.
  const scale = 10 ** Math.max(digits, -308);
  return Number.isFinite(value * scale) ? roundHalfAway(value * scale) / scale : value;
}

/** Returns a function that rounds to a whole number. A long stays a long. */
const rounding = (apply: (value: number) => number, inDoubles = math(apply)): CallCompiler =>
  exactOnLong((long) => roundLong(long, apply), inDoubles);

const power = typedFunction(['number', 'number'], 'number', (base, exponent) => base ** exponent);

// Conversion

const CAST_TYPES = new Map<string, ValueType | 'integer'>([
  ...['number', 'double', 'float', 'real'].map((name) => [name, 'number'] as const),
  ...['integer', 'int', 'bigint'].map((name) => [name, 'integer'] as const),
  ...['text', 'varchar', 'string'].map((name) => [name, 'text'] as const),
  ...['time', 'timestamp'].map((name) => [name, 'time'] as const),
  ['boolean', 'boolean'],
  ['id', 'id'],
  ['long', 'long'],
]);

/** The parser has made the type in `cast(x as number)` a second argument. */
const castTo: CallCompiler = (args, name) => {
  checkArity(args, name, 2);
  const typeName = String(args[1].literal?.value);
  const type = CAST_TYPES.get(typeName);
  if (!type) throw new InputError(unknownName('type', typeName, CAST_TYPES.keys()));
  if (type !== 'integer') return converted(args[0], type);
  const operand = args[0].type === 'long' ? args[0] : converted(args[0], 'number');
  return rounding(roundHalfAway)([operand], name);
};

/** Gives the id that `azoom` gives the group with these keys. */
const groupId: CallCompiler = (args, name) => {
  checkArity(args, name, 1, Infinity);
  return {
    type: 'id',
    evaluate(table) {
      const keys = args.map((arg) => arg.evaluate(table));
      const hasNull = (row: number): boolean => keys.some((key) => isNull(key, row));
      return buildColumn('id', table.rowCount, (row) => (hasNull(row) ? null : idOfKey(keys, row)));
    },
  };
};

// Text and lists. Positions count from 1, and from the end if they are negative.

function itemAt<Item>(items: readonly Item[], position: number): Item | undefined {
  if (position === 0) return undefined;
  return items.at(position > 0 ? position - 1 : position);
}

const asText = (args: readonly Expression[]): Expression[] => args.map((arg) => converted(arg, 'text'));
const mapText = (apply: (text: string) => string): CallCompiler => typedFunction(['text'], 'text', apply);
const testText = (test: (text: string, other: string) => boolean): CallCompiler =>
  typedFunction(['text', 'text'], 'boolean', test);

function substringOf(text: string, position: number, length = Infinity): string {
  const characters = [...text];
  const first = position < 0 ? characters.length + position : position - 1;
  return characters.slice(Math.max(first, 0), Math.max(first + length, 0)).join('');
}

const substring = typedFunction(['text', 'number', 'number'], 'text', substringOf, { lastIsOptional: true });
const leftOf = (text: string, count: number): string => [...text].slice(0, count).join('');
const rightOf = (text: string, count: number): string => (count === 0 ? '' : [...text].slice(-count).join(''));
const replaceIn = (text: string, from: string, to: string): string => (from === '' ? text : text.split(from).join(to));
const splitPart = (text: string, separator: string, position: number): string =>
  itemAt(text.split(separator), position) ?? '';

const joinTwoTexts = typedFunction(['text', 'text'], 'text', (a, b) => a + b);
const textLength = typedFunction(['text'], 'number', (text) => [...text].length);

const length: CallCompiler = (args, name) => {
  const isOfList = args.length === 1 && isListType(args[0].type);
  if (!isOfList) return textLength(args, name);
  // A list may have millions of items, so they are counted without being read.
  return {
    type: 'number',
    evaluate(table) {
      const lists = args[0].evaluate(table) as ListColumn;
      const { offsets } = lists;
      return buildColumn('number', table.rowCount, (row) =>
        isNull(lists, row) ? null : offsets[row + 1] - offsets[row],
      );
    },
  };
};

const element: CallCompiler = (args, name) => {
  checkArity(args, name, 2);
  const [list, index] = args;
  if (!isListType(list.type)) throw new InputError(`only a list has elements, and this is ${describeType(list.type)}`);
  return rowWise(itemType(list.type), [list, coerce(index, 'number', 'an index')], ([items, position]) => {
    if (items === null || position === null) return null;
    return itemAt(items as Value[], position as number) ?? null;
  });
};

/** The product is null where a vector is, or where the two differ in length. */
function dotProducts(a: ListColumn, b: ListColumn, rowCount: number): Float64Array {
  const aValues = valuesOf(a.items);
  const bValues = valuesOf(b.items);
  const products = new Float64Array(rowCount);
  for (let row = 0; row < rowCount; row++) {
    const aFirst = a.offsets[row];
    const bFirst = b.offsets[row];
    const width = a.offsets[row + 1] - aFirst;
    if (isNull(a, row) || isNull(b, row) || b.offsets[row + 1] - bFirst !== width) {
      products[row] = Number.NaN;
    } else {
      for (let cell = 0; cell < width; cell++) products[row] += aValues[aFirst + cell] * bValues[bFirst + cell];
    }
  }
  return products;
}

const dot: CallCompiler = (args, name) => {
  checkArity(args, name, 2);
  const [a, b] = args.map((arg) => coerce(arg, 'number[]', name));
  return {
    type: 'number',
    evaluate: (table) =>
      numbers(dotProducts(a.evaluate(table) as ListColumn, b.evaluate(table) as ListColumn, table.rowCount)),
  };
};

// The functions by name

/** The calls that the parser makes of `like`, `||` and `list[index]`. operators.ts has those for other symbols. */
export const textAndListOperators = new Map<string, CallCompiler>([
  ['like', testText(matchesLike)],
  ['ilike', testText((text, pattern) => matchesLike(text.toLowerCase(), pattern.toLowerCase()))],
  ['||', (args, name) => joinTwoTexts(asText(args), name)],
  ['element', element],
]);

export const functions = new Map<string, CallCompiler>(
  Object.entries<CallCompiler>({
    coalesce,
    least,
    greatest,
    if: ifThenElse,
    nullif: nullIf,
    cast: castTo,
    currency: typedFunction(['text'], 'text', currencyOf),

    abs: exactOnLong(absOfLong, math(Math.abs)),
    sign: math(Math.sign),
    floor: rounding(Math.floor),
    ceil: rounding(Math.ceil),
    trunc: rounding(Math.trunc),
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
    round: rounding(roundHalfAway, typedFunction(['number', 'number'], 'number', round, { lastIsOptional: true })),

    length,
    lower: mapText((text) => text.toLowerCase()),
    upper: mapText((text) => text.toUpperCase()),
    trim: mapText((text) => text.trim()),
    ltrim: mapText((text) => text.trimStart()),
    rtrim: mapText((text) => text.trimEnd()),
    substr: substring,
    substring,
    left: typedFunction(['text', 'number'], 'text', leftOf),
    right: typedFunction(['text', 'number'], 'text', rightOf),
    replace: typedFunction(['text', 'text', 'text'], 'text', replaceIn),
    split_part: typedFunction(['text', 'text', 'number'], 'text', splitPart),
    contains: testText((text, wanted) => text.includes(wanted)),
    starts_with: testText((text, prefix) => text.startsWith(prefix)),
    ends_with: testText((text, suffix) => text.endsWith(suffix)),
    // As in SQL, `concat` passes over nulls, and `||` does not.
    concat: (args) => rowWise('text', asText(args), (texts) => texts.join('')),

    dot,
    group_id: groupId,
    ...timeFunctions,
  }),
);

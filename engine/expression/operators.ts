/**
 * Arithmetic, comparisons and logic, with SQL's rules for nulls.
 *
 * Numbers, times and booleans are all doubles in a column. True is 1, false is 0, and null is NaN. So arithmetic passes
 * nulls on by itself, and `not x` is just 1 - x. Each operator has its own loop, so that each is compiled on its own.
 */

import { type Column, isNull, numbers, valueAt, valuesOf } from '../../columns/column.ts';
import { addLongs, multiplyLongs, negateLong, remainderOfLongs, subtractLongs } from '../../columns/long-arithmetic.ts';
import { comparator } from '../../columns/order.ts';
import { caseWhen, isCaseTest } from './choices.ts';
import { type CallCompiler, checkArity, coerce, type Expression, evaluatedOnce, literal, unify } from './expression.ts';
import { exactOnLong, exactOnLongs } from './long-operators.ts';

const NULL = Number.NaN;

/** Fills `out` from the values of the two operands. */
type Kernel = (out: Float64Array, a: Float64Array, b: Float64Array) => void;

const binary = (type: 'number' | 'boolean', kernel: Kernel, a: Expression, b: Expression): Expression => ({
  type,
  evaluate(table) {
    const out = new Float64Array(table.rowCount);
    kernel(out, valuesOf(a.evaluate(table)), valuesOf(b.evaluate(table)));
    return numbers(out, type);
  },
});

// Arithmetic

const add: Kernel = (out, a, b) => {
  for (let row = 0; row < out.length; row++) out[row] = a[row] + b[row];
};
const subtract: Kernel = (out, a, b) => {
  for (let row = 0; row < out.length; row++) out[row] = a[row] - b[row];
};
const multiply: Kernel = (out, a, b) => {
  for (let row = 0; row < out.length; row++) out[row] = a[row] * b[row];
};
const divide: Kernel = (out, a, b) => {
  for (let row = 0; row < out.length; row++) out[row] = a[row] / b[row];
};
const remainder: Kernel = (out, a, b) => {
  for (let row = 0; row < out.length; row++) out[row] = a[row] % b[row];
};

const isTime = (expression: Expression): boolean => expression.type === 'time';

/** The result is a number, unless `givesTime` says that it is a time for these operands. */
function arithmetic(kernel: Kernel, givesTime?: (a: Expression, b: Expression) => boolean): CallCompiler {
  return (args, name) => {
    // In `start - '2024-01-01'`, the text is a time.
    const [a, b] = args.map((arg) => (arg.type === 'text' && args.some(isTime) ? coerce(arg, 'time', name) : arg));
    const result = binary('number', kernel, coerce(a, 'number', name), coerce(b, 'number', name));
    if (!givesTime?.(a, b)) return result;
    // A time is a whole number of milliseconds.
    return { type: 'time', evaluate: (table) => numbers(valuesOf(result.evaluate(table)).map(Math.floor), 'time') };
  };
}

const isFraction = ({ literal }: Expression): boolean =>
  typeof literal?.value === 'number' && !Number.isInteger(literal.value);

/** `wei * 1e-18` is a division in other words, and so gives a number too. */
const product: CallCompiler = (args, name) => {
  const inDoubles = arithmetic(multiply);
  return args.some(isFraction) ? inDoubles(args, name) : exactOnLongs(multiplyLongs, inDoubles)(args, name);
};

// Logic. A null is "unknown", so `false and null` is false, and `true or null` is true.

function logic(kernel: Kernel): CallCompiler {
  return ([a, b], name) => binary('boolean', kernel, coerce(a, 'boolean', name), coerce(b, 'boolean', name));
}

const and = logic((out, a, b) => {
  for (let row = 0; row < out.length; row++) out[row] = a[row] === 0 || b[row] === 0 ? 0 : a[row] * b[row];
});

const or = logic((out, a, b) => {
  for (let row = 0; row < out.length; row++) out[row] = a[row] === 1 || b[row] === 1 ? 1 : a[row] + b[row];
});

// Comparisons

/** What a comparison gives, as 1 or 0, where its left side is less than the right, equal to it, and greater. */
interface Outcomes {
  readonly less: number;
  readonly equal: number;
  readonly greater: number;
}

function compareNumbers(out: Float64Array, a: Float64Array, b: Float64Array, outcomes: Outcomes): void {
  const { less, equal, greater } = outcomes;
  for (let row = 0; row < out.length; row++) {
    if (a[row] < b[row]) out[row] = less;
    else if (a[row] > b[row]) out[row] = greater;
    else out[row] = a[row] === b[row] ? equal : NULL;
  }
}

function compareColumns(out: Float64Array, a: Column, b: Column, { less, equal, greater }: Outcomes): void {
  const compare = comparator(a, b);
  for (let row = 0; row < out.length; row++) {
    const order = isNull(a, row) || isNull(b, row) ? NULL : compare(row, row);
    if (order < 0) out[row] = less;
    else if (order > 0) out[row] = greater;
    else out[row] = order === 0 ? equal : NULL;
  }
}

function comparison(outcomes: Outcomes): CallCompiler {
  return (args, name) => {
    const [left, right] = unify(args, name);
    return {
      type: 'boolean',
      evaluate(table) {
        const a = left.evaluate(table);
        const b = right.evaluate(table);
        const out = new Float64Array(table.rowCount);
        if ('values' in a) compareNumbers(out, a.values, valuesOf(b), outcomes);
        else compareColumns(out, a, b, outcomes);
        return numbers(out, 'boolean');
      },
    };
  };
}

export const equals = comparison({ less: 0, equal: 1, greater: 0 });
const atMost = comparison({ less: 1, equal: 1, greater: 0 });
const atLeast = comparison({ less: 0, equal: 1, greater: 1 });

const between: CallCompiler = ([operand, low, high], name) => {
  const value = evaluatedOnce(operand);
  return and([atLeast([value, low], name), atMost([value, high], name)], name);
};

/** Returns a condition that asks `test` about each row of the operand. That answers 1, 0 or null. */
const testEach = (operand: Expression, test: (column: Column, row: number) => number): Expression => ({
  type: 'boolean',
  evaluate(table) {
    const column = operand.evaluate(table);
    const results = new Float64Array(table.rowCount).map((_, row) => test(column, row));
    return numbers(results, 'boolean');
  },
});

/** Joins conditions by `or`. Halving keeps the tree shallow, however long the list is. */
function anyOf(conditions: readonly Expression[]): Expression {
  if (conditions.length === 1) return conditions[0];
  const half = conditions.length >> 1;
  return or([anyOf(conditions.slice(0, half)), anyOf(conditions.slice(half))], 'in');
}

const isIn: CallCompiler = (args, name) => {
  const [value, ...choices] = unify([evaluatedOnce(args[0]), ...args.slice(1)], name);
  if (!choices.every((choice) => choice.literal)) return anyOf(choices.map((choice) => equals([value, choice], name)));

  const constants = new Set(choices.map((choice) => choice.literal?.value));
  // A null in the list could be any value, so with one there, no value is known to be absent.
  const ifAbsent = constants.has(null) ? NULL : 0;
  return testEach(value, (column, row) => {
    if (isNull(column, row)) return NULL;
    return constants.has(valueAt(column, row)) ? 1 : ifAbsent;
  });
};

/** `case x when a then …` is short for `case when x = a then …`. */
const caseOfSubject: CallCompiler = ([operand, ...args], name) => {
  const subject = evaluatedOnce(operand);
  const expanded = args.map((arg, at) => (isCaseTest(args, at) ? equals([subject, arg], name) : arg));
  return caseWhen(expanded, name);
};

// The names of these two are no keywords, so users can also call them as functions, with any number of arguments.

const negate: CallCompiler = (args, name) => {
  checkArity(args, name, 1);
  return binary('number', subtract, literal('number', 0), coerce(args[0], 'number', '-'));
};

/** The parser has already turned the length of time into milliseconds. */
const interval: CallCompiler = (args, name) => {
  checkArity(args, name, 1);
  return args[0];
};

/** The calls that the parser makes of symbols and keywords. functions.ts has those for text and lists. */
export const operators = new Map<string, CallCompiler>(
  Object.entries<CallCompiler>({
    '+': exactOnLongs(
      addLongs,
      arithmetic(add, (a, b) => isTime(a) !== isTime(b)),
    ),
    '-': exactOnLongs(
      subtractLongs,
      arithmetic(subtract, (a, b) => isTime(a) && !isTime(b)),
    ),
    '*': product,
    '/': arithmetic(divide),
    '%': exactOnLongs(remainderOfLongs, arithmetic(remainder)),
    negate: exactOnLong(negateLong, negate),
    interval,
    '=': equals,
    '!=': comparison({ less: 1, equal: 0, greater: 1 }),
    '<': comparison({ less: 1, equal: 0, greater: 0 }),
    '<=': atMost,
    '>': comparison({ less: 0, equal: 0, greater: 1 }),
    '>=': atLeast,
    between,
    in: isIn,
    'is null': ([operand]) => testEach(operand, (column, row) => Number(isNull(column, row))),
    and,
    or,
    not: ([operand], name) => binary('boolean', subtract, literal('number', 1), coerce(operand, 'boolean', name)),
    case: caseWhen,
    'case of': caseOfSubject,
  }),
);

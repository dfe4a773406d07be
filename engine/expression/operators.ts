/** Arithmetic, comparison, logic and choice, with SQL's nulls. NaN is null, so arithmetic passes nulls on by itself. */
import { range } from '../../columns/arrays.ts';
import {
  type Column,
  concatColumns,
  isNull,
  numbers,
  take,
  type ValueType,
  valueAt,
  valuesOf,
} from '../../columns/column.ts';
import { InputError, unknownName } from '../../columns/errors.ts';
import { comparator } from '../../columns/order.ts';
import {
  checkArity,
  coerce,
  converted,
  type Expression,
  evaluatedOnce,
  literal,
  type Operator,
  unify,
} from './expression.ts';

type Kernel = (out: Float64Array, a: Float64Array, b: Float64Array) => void;

const binary = (type: 'number' | 'time' | 'boolean', kernel: Kernel, a: Expression, b: Expression): Expression => ({
  type,
  evaluate(table) {
    const out = new Float64Array(table.rowCount);
    kernel(out, valuesOf(a.evaluate(table)), valuesOf(b.evaluate(table)));
    return numbers(out, type);
  },
});

const arithmetic =
  (kernel: Kernel, givesTime: (a: boolean, b: boolean) => boolean = () => false): Operator =>
  (args, name) => {
    // In `start - '2024-01-01'`, the text is a time.
    const [a, b] = args.map((arg) =>
      arg.type === 'text' && args.some((other) => other.type === 'time') ? coerce(arg, 'time', name) : arg,
    );
    const result = binary('number', kernel, coerce(a, 'number', name), coerce(b, 'number', name));
    if (!givesTime(a.type === 'time', b.type === 'time')) return result;
    return { type: 'time', evaluate: (table) => numbers(valuesOf(result.evaluate(table)).map(Math.floor), 'time') };
  };

const logic =
  (kernel: Kernel): Operator =>
  ([a, b], name) =>
    binary('boolean', kernel, coerce(a, 'boolean', name), coerce(b, 'boolean', name));

const and = logic((out, a, b) => {
  for (let i = 0; i < out.length; i++) out[i] = a[i] === 0 || b[i] === 0 ? 0 : a[i] * b[i];
});

const or = logic((out, a, b) => {
  for (let i = 0; i < out.length; i++) out[i] = a[i] === 1 || b[i] === 1 ? 1 : a[i] + b[i];
});

const minus: Kernel = (out, a, b) => {
  for (let i = 0; i < out.length; i++) out[i] = a[i] - b[i];
};

/** The three numbers are the results where the left side is less, equal and greater. */
const comparison =
  (less: number, equal: number, greater: number): Operator =>
  (args, name) => {
    const [left, right] = unify(args, name);
    return {
      type: 'boolean',
      evaluate(table) {
        const [a, b] = [left.evaluate(table), right.evaluate(table)];
        const out = new Float64Array(table.rowCount);
        if ('values' in a) {
          const [x, y] = [a.values, valuesOf(b)];
          for (let i = 0; i < out.length; i++)
            out[i] = x[i] < y[i] ? less : x[i] > y[i] ? greater : x[i] === y[i] ? equal : Number.NaN;
        } else {
          const compare = comparator(a, b);
          for (let i = 0; i < out.length; i++) {
            const order = isNull(a, i) || isNull(b, i) ? Number.NaN : compare(i, i);
            out[i] = order < 0 ? less : order > 0 ? greater : order === 0 ? equal : Number.NaN;
          }
        }
        return numbers(out, 'boolean');
      },
    };
  };

const equals = comparison(0, 1, 0);
const atMost = comparison(1, 1, 0);
const atLeast = comparison(0, 1, 1);

const test = (operand: Expression, result: (column: Column, row: number) => number): Expression => ({
  type: 'boolean',
  evaluate(table) {
    const column = operand.evaluate(table);
    return numbers(
      new Float64Array(table.rowCount).map((_, row) => result(column, row)),
      'boolean',
    );
  },
});

/** Halving keeps the tree shallow however long the list is. */
function anyOf(tests: readonly Expression[]): Expression {
  const half = tests.length >> 1;
  return half === 0 ? tests[0] : or([anyOf(tests.slice(0, half)), anyOf(tests.slice(half))], 'in');
}

const isIn: Operator = (args, name) => {
  const [value, ...choices] = unify([evaluatedOnce(args[0]), ...args.slice(1)], name);
  if (!choices.every((choice) => choice.literal)) return anyOf(choices.map((choice) => equals([value, choice], name)));
  const known = new Set(choices.map((choice) => choice.literal?.value));
  const otherwise = known.has(null) ? Number.NaN : 0;
  return test(value, (column, row) =>
    isNull(column, row) ? Number.NaN : known.has(valueAt(column, row)) ? 1 : otherwise,
  );
};

/** Gives each row the value of one of the `results`. `choose` sees those, and after them the `others`. */
function choice(
  results: readonly Expression[],
  others: readonly Expression[],
  choose: (columns: Column[]) => (row: number) => number,
): Expression {
  return {
    type: results[0].type,
    evaluate(table) {
      const columns = [...results, ...others].map((expression) => expression.evaluate(table));
      const chosen = choose(columns);
      const rows = range(0, table.rowCount).map((row) => (chosen(row) < 0 ? -1 : chosen(row) * table.rowCount + row));
      return take(concatColumns(columns.slice(0, results.length)), rows);
    },
  };
}

const isCondition = (args: readonly Expression[], at: number): boolean => at % 2 === 0 && at < args.length - 1;

const caseOf: Operator = (args, name) => {
  const conditions = args.filter((_, at) => isCondition(args, at)).map((arg) => coerce(arg, 'boolean', 'a condition'));
  const results = unify(
    args.filter((_, at) => !isCondition(args, at)),
    name,
  );
  return choice(results, conditions, (columns) => {
    const holds = columns.slice(results.length).map(valuesOf);
    return (row) => {
      let at = 0;
      while (at < holds.length && holds[at][row] !== 1) at++;
      return at;
    };
  });
};

/** The least (`sign` 1), greatest (-1) or first (0) value that is not null. */
const firstBy =
  (sign: number): Operator =>
  (args, name) => {
    checkArity(args, name, 1, Infinity);
    return choice(unify(args, name), [], (columns) => {
      const comparators = sign === 0 ? [] : columns.map((a) => columns.map((b) => comparator(a, b)));
      return (row) => {
        let best = -1;
        for (let at = 0; at < columns.length; at++) {
          if (!isNull(columns[at], row) && (best < 0 || (sign !== 0 && sign * comparators[at][best](row, row) < 0)))
            best = at;
        }
        return best;
      };
    });
  };

const orElse: Kernel = (out, a, b) => {
  for (let i = 0; i < out.length; i++) out[i] = Number.isNaN(a[i]) ? b[i] : a[i];
};

const coalesce: Operator = (args, name) => {
  const general = firstBy(0)(args, name);
  const { type } = general;
  if (args.length !== 2 || (type !== 'number' && type !== 'time')) return general;
  const [a, b] = unify(args, name);
  return binary(type, orElse, a, b);
};

const CAST_TYPES = new Map<string, ValueType | 'integer'>([
  ...['number', 'double', 'float', 'real'].map((name) => [name, 'number'] as const),
  ...['integer', 'int', 'bigint'].map((name) => [name, 'integer'] as const),
  ...['text', 'varchar', 'string'].map((name) => [name, 'text'] as const),
  ...['time', 'timestamp'].map((name) => [name, 'time'] as const),
  ['boolean', 'boolean'],
  ['id', 'id'],
]);

/** Halves go away from zero, as in SQL. */
export const roundHalfAway = (value: number): number => Math.sign(value) * Math.round(Math.abs(value));

const castTo: Operator = (args, name) => {
  checkArity(args, name, 2);
  const typed = String(args[1].literal?.value);
  const type = CAST_TYPES.get(typed);
  if (!type) throw new InputError(unknownName('type', typed, CAST_TYPES.keys()));
  if (type !== 'integer') return converted(args[0], type);
  const number = converted(args[0], 'number');
  return { type: 'number', evaluate: (table) => numbers(valuesOf(number.evaluate(table)).map(roundHalfAway)) };
};

/** What the parser makes of symbols and keywords. */
export const operators = new Map<string, Operator>(
  Object.entries<Operator>({
    '+': arithmetic(
      (out, a, b) => {
        for (let i = 0; i < out.length; i++) out[i] = a[i] + b[i];
      },
      (a, b) => a !== b,
    ),
    '-': arithmetic(minus, (a, b) => a && !b),
    '*': arithmetic((out, a, b) => {
      for (let i = 0; i < out.length; i++) out[i] = a[i] * b[i];
    }),
    '/': arithmetic((out, a, b) => {
      for (let i = 0; i < out.length; i++) out[i] = a[i] / b[i];
    }),
    '%': arithmetic((out, a, b) => {
      for (let i = 0; i < out.length; i++) out[i] = a[i] % b[i];
    }),
    negate: ([a]) => binary('number', minus, literal('number', 0), coerce(a, 'number', '-')),
    interval: ([ms]) => ms,
    '=': equals,
    '!=': comparison(1, 0, 1),
    '<': comparison(1, 0, 0),
    '<=': atMost,
    '>': comparison(0, 0, 1),
    '>=': atLeast,
    between: ([operand, low, high], name) => {
      const value = evaluatedOnce(operand);
      return and([atLeast([value, low], name), atMost([value, high], name)], name);
    },
    in: isIn,
    'is null': ([a]) => test(a, (column, row) => Number(isNull(column, row))),
    and,
    or,
    not: ([a], name) => binary('boolean', minus, literal('number', 1), coerce(a, 'boolean', name)),
    case: caseOf,
    'case of': ([operand, ...args], name) => {
      const value = evaluatedOnce(operand);
      return caseOf(
        args.map((arg, at) => (isCondition(args, at) ? equals([value, arg], name) : arg)),
        name,
      );
    },
  }),
);

/** Functions that choose between values of any type, and so do not simply give null for a null. */
export const choosers: Readonly<Record<string, Operator>> = {
  coalesce,
  least: firstBy(1),
  greatest: firstBy(-1),
  if: (args, name) => {
    checkArity(args, name, 3);
    return caseOf(args, name);
  },
  nullif: (args, name) => {
    checkArity(args, name, 2);
    const value = evaluatedOnce(args[0]);
    return caseOf([equals([value, args[1]], name), literal('null', null), value], name);
  },
  cast: castTo,
};

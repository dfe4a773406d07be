/**
 * Expressions that give each row the value of one of their arguments: `case`, `coalesce`, `least` and `greatest`. They
 * work on values of any type, and a null argument need not make their result null.
 *
 * All arguments are evaluated for all rows, and only then is one picked for each row.
 */
import { range } from '../../columns/arrays.ts';
import { type Column, concatColumns, isNull, numbers, take, valuesOf } from '../../columns/column.ts';
import { comparator } from '../../columns/order.ts';
import type { Table } from '../../columns/table.ts';
import { type CallCompiler, checkArity, coerce, type Expression, unify } from './expression.ts';

/** Returns the position of the argument that a row takes its value from, or `NONE` for a null. */
type Chooser = (row: number) => number;
const NONE = -1;

/** `chooserFor` is called once for each table, with the values of the candidates. */
function choice(
  candidates: readonly Expression[],
  chooserFor: (values: Column[], table: Table) => Chooser,
): Expression {
  return {
    type: candidates[0].type,
    evaluate(table) {
      const { rowCount } = table;
      const values = candidates.map((candidate) => candidate.evaluate(table));
      const choose = chooserFor(values, table);
      // With the candidates' columns laid end to end, choosing is one `take`.
      const rows = range(0, rowCount).map((row) => {
        const chosen = choose(row);
        return chosen === NONE ? NONE : chosen * rowCount + row;
      });
      return take(concatColumns(values), rows);
    },
  };
}

/** The arguments of a `case` are pairs of a test and a result, followed by the result for when no test holds. */
export const isCaseTest = (args: readonly Expression[], at: number): boolean => at % 2 === 0 && at < args.length - 1;

export const caseWhen: CallCompiler = (args, name) => {
  const tests = args.filter((_, at) => isCaseTest(args, at)).map((test) => coerce(test, 'boolean', 'a condition'));
  const results = args.filter((_, at) => !isCaseTest(args, at));
  return choice(unify(results, name), (_, table) => {
    const holds = tests.map((test) => valuesOf(test.evaluate(table)));
    return (row) => {
      let branch = 0;
      while (branch < holds.length && holds[branch][row] !== 1) branch++;
      return branch;
    };
  });
};

/** Chooses the value that sorts first, or with a `direction` of -1 last. It passes over nulls. */
function extreme(direction: 1 | -1): CallCompiler {
  return (args, name) => {
    checkArity(args, name, 1, Infinity);
    return choice(unify(args, name), (values) => {
      const comparators = values.map((a) => values.map((b) => comparator(a, b)));
      return (row) => {
        let best = NONE;
        for (let at = 0; at < values.length; at++) {
          if (isNull(values[at], row)) continue;
          if (best === NONE || direction * comparators[at][best](row, row) < 0) best = at;
        }
        return best;
      };
    });
  };
}

export const least = extreme(1);
export const greatest = extreme(-1);

/** The common case of `coalesce`, as in `coalesce(amount, 0)`, needs only one plain loop. */
const coalesceTwoNumbers = (type: 'number' | 'time', first: Expression, second: Expression): Expression => ({
  type,
  evaluate(table) {
    const a = valuesOf(first.evaluate(table));
    const b = valuesOf(second.evaluate(table));
    const out = new Float64Array(table.rowCount);
    for (let row = 0; row < out.length; row++) out[row] = Number.isNaN(a[row]) ? b[row] : a[row];
    return numbers(out, type);
  },
});

/** Chooses the first value that is not null. */
export const coalesce: CallCompiler = (args, name) => {
  checkArity(args, name, 1, Infinity);
  const candidates = unify(args, name);
  const [first, second] = candidates;
  if (candidates.length === 2 && (first.type === 'number' || first.type === 'time')) {
    return coalesceTwoNumbers(first.type, first, second);
  }
  return choice(candidates, (values) => (row) => {
    for (let at = 0; at < values.length; at++) {
      if (!isNull(values[at], row)) return at;
    }
    return NONE;
  });
};

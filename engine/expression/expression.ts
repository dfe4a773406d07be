/**
 * Expressions are the small subset of SQL in which users write conditions and computed columns (docs/expressions.md).
 * One goes through these files:
 *
 *     tokens.ts, parser.ts            From text to a tree.
 *     nodes.ts, trees.ts              That tree, and tools that take one apart or print it.
 *     compile.ts                      From a tree to an `Expression`, with its names and types checked.
 *     operators.ts, choices.ts        Arithmetic, comparisons and logic; `case`, `coalesce` and their kin.
 *     long-operators.ts               Where arithmetic is exact, because an operand is a long.
 *     functions.ts                    The table of all functions. They are built with row-wise.ts and like.ts.
 *     aggregates.ts, aggregation.ts   `sum` and its kin; expressions over those.
 *
 * This file has the compiled form, and the rules for converting between types. A compiled expression is a tree of
 * closures, each of which runs one loop over whole columns. No text from a user ever becomes code.
 */
import { cast } from '../../columns/cast.ts';
import { type Column, constantColumn, isTextType, type Value, type ValueType, valueAt } from '../../columns/column.ts';
import { InputError, quote } from '../../columns/errors.ts';
import { parseLong } from '../../columns/longs.ts';
import type { Table } from '../../columns/table.ts';
import { noteLostDigits, noteLostTexts } from './cast-notices.ts';

export interface Expression {
  readonly type: ValueType;
  /** Set for a literal. `spelled` keeps the digits of a number too long for a double, for use as an id or a long. */
  readonly literal?: { readonly value: Value; readonly spelled: string };
  /** Set for a literal text that names its zone: the time that it means, should a time be wanted. */
  readonly asTime?: number;
  /** Returns the expression's value for every row. */
  evaluate(table: Table): Column;
}

/**
 * Builds a call of an operator or a function from its compiled arguments. It throws an `InputError` if their types do
 * not fit, in which it calls itself by the `name` that it is given.
 */
export type CallCompiler = (args: readonly Expression[], name: string) => Expression;

export const literal = (type: ValueType, value: Value, spelled = String(value)): Expression => ({
  type,
  literal: { value, spelled },
  evaluate: (table) => constantColumn(type, value, table.rowCount),
});

/** Converts to any type, as `cast` does. A literal is converted at once, and stays a literal. */
export function converted(expression: Expression, type: ValueType): Expression {
  if (expression.type === type) return expression;
  if (type === 'time' && expression.asTime !== undefined) return literal(type, expression.asTime);
  function evaluate(table: Table): Column {
    const given = expression.evaluate(table);
    const results = cast(given, type);
    noteLostTexts(given, results);
    noteLostDigits(given, results);
    return results;
  }
  if (!expression.literal) return { type, evaluate };

  const { value, spelled } = expression.literal;
  if (expression.type === 'number' && type === 'id') return literal(type, spelled);
  if (expression.type === 'number' && type === 'long' && Number(spelled) === value) {
    return literal(type, parseLong(spelled));
  }
  const oneRow = constantColumn(expression.type, value, 1);
  return literal(type, valueAt(cast(oneRow, type), 0));
}

/** Returns a type as an error message names it, such as "a number". */
export function describeType(type: ValueType): string {
  if (type.endsWith('[]')) return 'a list';
  if (type === 'text' || type === 'null') return type;
  return type === 'id' ? 'an id' : `a ${type}`;
}

const spellsLong = (value: Value | undefined): boolean => typeof value === 'string' && parseLong(value) !== null;

/** Returns whether an expression may stand where this type is wanted, without a `cast`. */
function fits(expression: Expression, wanted: ValueType): boolean {
  const { type, literal: constant } = expression;
  if (type === wanted || type === 'null') return true;
  if (wanted === 'number') return type === 'boolean' || type === 'time' || type === 'id' || type === 'long';
  // As in `wei > 5` and `wei = '1500000000000000000'`. With any other text, a long is compared as text.
  if (wanted === 'long') return type === 'number' || (type === 'text' && spellsLong(constant?.value));
  // As in `start > '2024-01-01'`.
  if (wanted === 'time') return type === 'text' && constant !== undefined;
  // As in `id = 7`.
  if (wanted === 'id' && type === 'number') return /^-?\d+$/.test(constant?.spelled ?? '');
  return isTextType(wanted) && isTextType(type);
}

function remedyFor(given: ValueType, wanted: ValueType): string {
  if (wanted === 'boolean') return 'Compare it with something';
  const remedy = `Convert it with cast(… as ${wanted})`;
  if (wanted !== 'time' || given !== 'number') return remedy;
  return `${remedy}, or if these are ticks that mean dates, load them with --time-unit or --time-format`;
}

/** Converts where that needs no `cast`, and otherwise fails. `neededBy` names what wants the type, for the error. */
export function coerce(expression: Expression, type: ValueType, neededBy: string): Expression {
  if (!fits(expression, type)) {
    const remedy = remedyFor(expression.type, type);
    throw new InputError(`${neededBy} needs ${describeType(type)}, not ${describeType(expression.type)}. ${remedy}`);
  }
  const result = converted(expression, type);
  const isUnreadableTime = type === 'time' && expression.type === 'text' && result.literal?.value === null;
  if (isUnreadableTime) {
    throw new InputError(
      `${quote(String(expression.literal?.value))} is not a time. Write it like '2024-02-29' or '2024-02-29T20:00:00Z'`,
    );
  }
  return result;
}

/** Brings values that are compared, or chosen between, to one type. That is always the type of one of them. */
export function unify(expressions: readonly Expression[], neededBy: string): Expression[] {
  const types = new Set(expressions.map((expression) => expression.type));
  const suitsAll = (type: ValueType) => types.has(type) && expressions.every((expression) => fits(expression, type));
  const byPreference: ValueType[] = ['id', 'time', 'long', 'number', ...types];
  const commonType = byPreference.find(suitsAll);
  if (commonType) return expressions.map((expression) => coerce(expression, commonType, neededBy));

  types.delete('null');
  throw new InputError(
    `${neededBy} cannot mix ${[...types].map(describeType).join(' and ')}. Put text in 'single quotes', or convert a value with cast(… as number)`,
  );
}

function describeArity(min: number, max: number): string {
  if (min === max) return `${min}`;
  return max === Infinity ? `at least ${min}` : `${min} to ${max}`;
}

/** Fails unless the function `name` is given from `min` to `max` arguments. */
export function checkArity(args: readonly unknown[], name: string, min: number, max = min): void {
  if (args.length >= min && args.length <= max) return;
  throw new InputError(`${name} takes ${describeArity(min, max)} argument${max === 1 ? '' : 's'}, not ${args.length}`);
}

/**
 * Returns an expression that remembers its result for each table. `x between a and b` uses x twice, and without this,
 * each nesting of such a shorthand would double the work.
 */
export function evaluatedOnce(expression: Expression): Expression {
  const results = new WeakMap<Table, Column>();
  return {
    ...expression,
    evaluate(table) {
      const result = results.get(table) ?? expression.evaluate(table);
      results.set(table, result);
      return result;
    },
  };
}

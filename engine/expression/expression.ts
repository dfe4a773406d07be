/** A compiled expression: a tree of closures that each run one loop over whole columns. No text ever becomes code. */
import { cast } from '../../columns/cast.ts';
import { type Column, constantColumn, isTextType, type Value, type ValueType, valueAt } from '../../columns/column.ts';
import { InputError, quote } from '../../columns/errors.ts';
import type { Table } from '../../columns/table.ts';

export interface Expression {
  readonly type: ValueType;
  /** Set for a literal. `spelled` keeps the digits of a number too long for a double, in case it means an id. */
  readonly literal?: { readonly value: Value; readonly spelled: string };
  evaluate(table: Table): Column;
}

/** Checks the types of its arguments, throwing an `InputError` if they do not fit, and builds the call. */
export type Operator = (args: readonly Expression[], name: string) => Expression;

export const literal = (type: ValueType, value: Value, spelled = String(value)): Expression => ({
  type,
  literal: { value, spelled },
  evaluate: (table) => constantColumn(type, value, table.rowCount),
});

export function converted(expression: Expression, type: ValueType): Expression {
  if (expression.type === type) return expression;
  if (!expression.literal) return { type, evaluate: (table) => cast(expression.evaluate(table), type) };
  const { value, spelled } = expression.literal;
  if (expression.type === 'number' && type === 'id') return literal(type, spelled);
  return literal(type, valueAt(cast(constantColumn(expression.type, value, 1), type), 0));
}

export function describeType(type: ValueType): string {
  if (type.endsWith('[]')) return 'a list';
  return type === 'text' || type === 'null' ? type : type === 'id' ? 'an id' : `a ${type}`;
}

/** Whether a value may stand where another type is wanted, without a `cast`. */
function fits(expression: Expression, type: ValueType): boolean {
  const from = expression.type;
  if (from === type || from === 'null') return true;
  if (type === 'number') return from === 'boolean' || from === 'time' || from === 'id';
  if (type === 'time') return from === 'text' && !!expression.literal;
  if (type === 'id' && from === 'number') return /^-?\d+$/.test(expression.literal?.spelled ?? '');
  return isTextType(type) && isTextType(from);
}

export function coerce(expression: Expression, type: ValueType, user: string): Expression {
  if (!fits(expression, type)) {
    const ticks =
      type === 'time' && expression.type === 'number'
        ? ', or if these are ticks that mean dates, load them with --time-unit or --time-format'
        : '';
    const remedy = type === 'boolean' ? 'Compare it with something' : `Convert it with cast(… as ${type})${ticks}`;
    throw new InputError(`${user} needs ${describeType(type)}, not ${describeType(expression.type)}. ${remedy}`);
  }
  const result = converted(expression, type);
  if (type === 'time' && expression.type === 'text' && result.literal?.value === null) {
    throw new InputError(
      `${quote(String(expression.literal?.value))} is not a time. Write it like '2024-02-29' or '2024-02-29T20:00:00Z'`,
    );
  }
  return result;
}

/** Brings values that are compared or chosen between to one type. */
export function unify(expressions: readonly Expression[], user: string): Expression[] {
  const types = new Set(expressions.map((expression) => expression.type));
  const preferred: ValueType[] = ['id', 'time', 'number', ...types];
  const type = preferred.find((each) => types.has(each) && expressions.every((expression) => fits(expression, each)));
  if (type) return expressions.map((expression) => coerce(expression, type, user));
  types.delete('null');
  throw new InputError(
    `${user} cannot mix ${[...types].map(describeType).join(' and ')}. Put text in 'single quotes', or convert a value with cast(… as number)`,
  );
}

export function checkArity(args: readonly unknown[], name: string, min: number, max = min): void {
  if (args.length >= min && args.length <= max) return;
  const wanted = min === max ? `${min}` : max === Infinity ? `at least ${min}` : `${min} to ${max}`;
  throw new InputError(`${name} takes ${wanted} argument${max === 1 ? '' : 's'}, not ${args.length}`);
}

/** For an operand that a shorthand uses several times. Evaluating it each time would double the work at every nesting. */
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

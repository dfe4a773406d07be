/** Decides where an operator or a function computes with longs, which is exact, and not with doubles. */
import type { LongOperation } from '../../columns/long-arithmetic.ts';
import { isLongInteger } from '../../columns/longs.ts';
import { type CallCompiler, coerce, converted, type Expression } from './expression.ts';
import { rowWise } from './row-wise.ts';

function hasLongOperand(args: readonly Expression[]): boolean {
  if (args.some(({ type }) => type === 'time')) return false;
  if (args.some(({ type }) => type === 'long')) return true;
  // As in `wei > 1500000000000000000 + 1`.
  const spellings = args.map(({ type, literal }) => (type === 'number' ? literal?.spelled : undefined));
  return !spellings.includes(undefined) && spellings.some((spelled) => isLongInteger(spelled ?? ''));
}

/** Whatever counts as a number counts as a long, and anything else gets the error that it would get among numbers. */
function asLong(operand: Expression, name: string): Expression {
  coerce(operand, 'number', name);
  return converted(operand, 'long');
}

/** Returns an operator that is `exact` where an operand is a long, and is `inDoubles` otherwise. */
export function exactOnLongs(exact: LongOperation, inDoubles: CallCompiler): CallCompiler {
  return (args, name) => {
    if (!hasLongOperand(args)) return inDoubles(args, name);
    const operands = args.map((arg) => asLong(arg, name));
    return rowWise('long', operands, ([a, b]) => (a === null || b === null ? null : exact(a as string, b as string)));
  };
}

/** The same for a function, when it is given one argument. */
export function exactOnLong(exact: (long: string) => string, inDoubles: CallCompiler): CallCompiler {
  return (args, name) => {
    if (args.length !== 1 || args[0].type !== 'long') return inDoubles(args, name);
    return rowWise('long', args, ([long]) => (long === null ? null : exact(long as string)));
  };
}

const EXACT_CALLS = new Set(['+', '-', '*', '%', 'negate', 'abs', 'floor', 'ceil', 'trunc', 'round']);

/** Returns the operands with which a call computes in doubles, as it did in the views of formats 1 and 2. */
export function roundedOperands(name: string, args: readonly Expression[]): readonly Expression[] {
  const isCastToInteger = name === 'cast' && args[1]?.literal?.value === 'integer';
  if (!EXACT_CALLS.has(name) && !isCastToInteger) return args;
  if (!hasLongOperand(args)) return args;
  return args.map((arg) => {
    if (arg.type !== 'long' && arg.type !== 'number') return arg;
    // A literal would still have all its digits.
    return { ...converted(arg, 'number'), literal: undefined };
  });
}

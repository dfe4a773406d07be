/**
 * Compiles a parsed expression, and checks its names and types on the way. This happens while a query is planned, so a
 * mistake is reported before any step runs. A step makes a `Scope` of the columns that its expressions may read:
 *
 *     const scope = new Scope(schema, plugins);
 *     const condition = scope.condition('amount > 100');   // `scope.used` now has "amount".
 *     const rows = rowsWhere(condition, table);
 */

import { indicesWhere } from '../../columns/arrays.ts';
import { type ValueType, valuesOf } from '../../columns/column.ts';
import { didYouMean, InputError, quote, unknownName } from '../../columns/errors.ts';
import { get, type Schema, type Table } from '../../columns/table.ts';
import type { Plugins } from '../plugins.ts';
import { aggregates } from './aggregates.ts';
import { type CallCompiler, coerce, type Expression, literal } from './expression.ts';
import { functions, textAndListOperators } from './functions.ts';
import { roundedOperands } from './long-operators.ts';
import { type Call, type Item, isStar, type SyntaxNode } from './nodes.ts';
import { operators } from './operators.ts';
import { parseExpression } from './parser.ts';
import { aggregateNamed, replaceableAggregates, replaceableFunctions } from './replaceable.ts';
import { errorAt } from './tokens.ts';
import { faultOfDateBesideTime } from './unquoted-dates.ts';

/** Is asked about every node first. It either compiles the node itself, or returns undefined to leave it. */
export type Override = (node: SyntaxNode, source: string) => Expression | undefined;

export const columnReference = (name: string, type: ValueType): Expression => ({
  type,
  evaluate: (table) => get(table.columns, name),
});

/** Runs a check, and makes any `InputError` from it point at a position in an expression. */
export function pointingAt<Result>(source: string, at: number, check: () => Result): Result {
  try {
    return check();
  } catch (error) {
    throw error instanceof InputError ? errorAt(source, at, error.message) : error;
  }
}

/** Returns the rows for which a condition is true, and not false or null. */
export function rowsWhere(condition: Expression, table: Table): Int32Array {
  const holds = valuesOf(condition.evaluate(table));
  return indicesWhere(table.rowCount, (row) => holds[row] === 1);
}

/** Only what follows the last dot is the property: `A.Name` becomes `A.name`. */
const withLowerCaseProperty = (name: string): string => name.replace(/[^.]*$/, (property) => property.toLowerCase());

export class Scope {
  /** The columns that the expressions compiled so far read. Only these need be built. */
  readonly used = new Set<string>();

  constructor(
    readonly schema: Schema,
    readonly plugins: Plugins,
  ) {}

  /** Compiles a parsed expression. `source` is its text, for errors. */
  compile({ node, source }: Pick<Item, 'node' | 'source'>, override?: Override): Expression {
    const overridden = override?.(node, source);
    if (overridden) return overridden;
    if (node.kind === 'literal') return literal(node.type, node.value, node.spelled);
    if (node.kind === 'column') return pointingAt(source, node.at, () => this.column(node.name));

    const operator = pointingAt(source, node.at, () => this.operatorOf(node));
    const args = node.args.map((arg) => this.compile({ node: arg, source }, override));
    const dateFault = faultOfDateBesideTime(node, args, source);
    if (dateFault) throw errorAt(source, node.at, dateFault);
    const isSymbol = !/^\w/.test(node.name);
    const operands = this.plugins.hasRoundedArithmetic ? roundedOperands(node.name, args) : args;
    return pointingAt(source, node.at, () => operator(operands, isSymbol ? quote(node.name) : node.name));
  }

  /** Compiles text, to any type. Text that is just a column's name needs no quotes, however unusual that is. */
  any(source: string): Expression {
    return this.schema.has(source) ? this.column(source) : this.compile(parseExpression(source));
  }

  /** Compiles text that must have this type. `neededBy` names what wants the type, for the error. */
  typed(source: string, type: ValueType, neededBy: string): Expression {
    const expression = this.any(source);
    return pointingAt(source, 0, () => coerce(expression, type, neededBy));
  }

  condition(source: string): Expression {
    return this.typed(source, 'boolean', 'a condition');
  }

  /** Returns a reference to a column, and marks the column as used. */
  column(written: string): Expression {
    const name = this.schema.has(written) ? written : (this.inOtherLetterCase(written) ?? written);
    const type = this.schema.get(name);
    if (!type) throw this.unknownColumn(name);
    this.used.add(name);
    return columnReference(name, type);
  }

  /** A property may be written in another letter case, if only one column can be meant. */
  private inOtherLetterCase(written: string): string | undefined {
    const wanted = withLowerCaseProperty(written);
    const matches = [...this.schema.keys()].filter(
      (name) => this.schema.get(name) !== 'id' && withLowerCaseProperty(name) === wanted,
    );
    return matches.length === 1 ? matches[0] : undefined;
  }

  private unknownColumn(name: string): InputError {
    // The user may write `a.name` after a step that has kept only the id `a`.
    const [owner] = name.split('.');
    const hasProperties = [...this.schema.keys()].some((column) => column.startsWith(`${owner}.`));
    const wasDropped = this.schema.get(owner) === 'id' && !hasProperties;
    const remedy = wasDropped ? '. To keep a property of a match or triplet for later, `select` it there' : '';
    return new InputError(unknownName('column', name, this.schema.keys()) + remedy);
  }

  /** Refuses the calls that have no place in a plain expression. `Aggregation` compiles those before they get here. */
  private checkPlain(call: Call): void {
    const { name } = call;
    if (isStar(call)) throw new InputError('* stands only in count(*), or alone in the step `select`');
    if (aggregateNamed(name, this.plugins)) {
      throw new InputError(
        `${name} is an aggregate, which cannot stand here. Use it in the step \`aggregate\`, as in: aggregate --values 'count(*) as n'`,
      );
    }
    if (call.distinct) throw new InputError('"distinct" belongs in an aggregate, as in count(distinct x)');
  }

  private operatorOf(call: Call): CallCompiler {
    const { name } = call;
    const { plugins } = this;
    if (name === 'interval' && this.schema.get('start') === 'number') {
      throw new InputError(
        'this graph counts ticks, so an interval means nothing here. Write a number of ticks, or load the times with --time-unit',
      );
    }
    this.checkPlain(call);

    const operator =
      operators.get(name) ??
      textAndListOperators.get(name) ??
      functions.get(name) ??
      plugins.functions.get(name) ??
      replaceableFunctions.get(name);
    if (operator) return operator;
    const names = [
      functions,
      aggregates,
      replaceableFunctions,
      replaceableAggregates,
      plugins.functions,
      plugins.aggregates,
    ].flatMap((table) => [...table.keys()]);
    throw new InputError(
      `there is no function ${quote(name)}.${didYouMean(name, names)} Your own functions need --plugin`,
    );
  }
}

/** Checks an expression's names and types against the columns in reach, and compiles it. */
import { indicesWhere } from '../../columns/arrays.ts';
import { type ValueType, valuesOf } from '../../columns/column.ts';
import { didYouMean, InputError, quote, unknownName } from '../../columns/errors.ts';
import { get, type Schema, type Table } from '../../columns/table.ts';
import type { Plugins } from '../plugins.ts';
import { aggregates } from './aggregates.ts';
import { coerce, type Expression, literal } from './expression.ts';
import { functions, textOperators } from './functions.ts';
import { operators } from './operators.ts';
import { type Call, type Item, isStar, type Node, parseExpression } from './parser.ts';
import { errorAt } from './tokens.ts';

/** Takes over the compiling of a node, or leaves it by returning nothing. */
export type Override = (node: Node, source: string) => Expression | undefined;

export const columnReference = (name: string, type: ValueType): Expression => ({
  type,
  evaluate: (table) => get(table.columns, name),
});

/** Runs a check whose errors should point at a place in an expression. */
export function pointingAt<T>(source: string, at: number, check: () => T): T {
  try {
    return check();
  } catch (error) {
    throw error instanceof InputError ? errorAt(source, at, error.message) : error;
  }
}

/** The rows for which a condition is true, and not false or null. */
export function rowsWhere(condition: Expression, table: Table): Int32Array {
  const holds = valuesOf(condition.evaluate(table));
  return indicesWhere(table.rowCount, (row) => holds[row] === 1);
}

export class Scope {
  /** The columns that the expressions compiled so far read. Only these need be built. */
  readonly used = new Set<string>();

  constructor(
    readonly schema: Schema,
    readonly plugins: Plugins,
  ) {}

  compile({ node, source }: Pick<Item, 'node' | 'source'>, override?: Override): Expression {
    const overridden = override?.(node, source);
    if (overridden) return overridden;
    if (node.kind === 'literal') return literal(node.type, node.value, node.spelled);
    if (node.kind === 'column') return pointingAt(source, node.at, () => this.column(node.name));
    const operator = pointingAt(source, node.at, () => this.operator(node));
    const args = node.args.map((arg) => this.compile({ node: arg, source }, override));
    return pointingAt(source, node.at, () => operator(args, /^\w/.test(node.name) ? node.name : quote(node.name)));
  }

  /** A column's bare name needs no quotes here, however unusual. */
  any(source: string): Expression {
    return this.schema.has(source) ? this.column(source) : this.compile(parseExpression(source));
  }

  /** The same where it must be of a type. */
  typed(source: string, type: ValueType, user: string): Expression {
    const expression = this.any(source);
    return pointingAt(source, 0, () => coerce(expression, type, user));
  }

  condition(source: string): Expression {
    return this.typed(source, 'boolean', 'a condition');
  }

  /** A property may be written in another letter case, if that leaves no doubt. */
  column(written: string): Expression {
    const folded = (name: string): string => name.replace(/[^.]*$/, (own) => own.toLowerCase());
    const alike = this.schema.has(written)
      ? []
      : [...this.schema].filter(([name, type]) => type !== 'id' && folded(name) === folded(written));
    const name = alike.length === 1 ? alike[0][0] : written;
    const type = this.schema.get(name);
    if (!type) {
      const [owner] = name.split('.');
      const isGone =
        this.schema.get(owner) === 'id' && ![...this.schema.keys()].some((each) => each.startsWith(`${owner}.`));
      const remedy = isGone ? '. To keep a property of a match or triplet for later, `select` it there' : '';
      throw new InputError(unknownName('column', name, this.schema.keys()) + remedy);
    }
    this.used.add(name);
    return columnReference(name, type);
  }

  private operator(call: Call) {
    const { name } = call;
    const { plugins } = this;
    if (isStar(call)) throw new InputError('* stands only in count(*), or alone in the step `select`');
    if (aggregates.has(name) || plugins.aggregates.has(name)) {
      throw new InputError(
        `${name} is an aggregate, which cannot stand here. Use it in the step \`aggregate\`, as in: aggregate --values 'count(*) as n'`,
      );
    }
    if (name === 'interval' && this.schema.get('start') === 'number') {
      throw new InputError(
        'this graph counts ticks, so an interval means nothing here. Write a number of ticks, or load the times with --time-unit',
      );
    }
    if (call.distinct) throw new InputError('"distinct" belongs in an aggregate, as in count(distinct x)');
    const operator =
      operators.get(name) ?? textOperators.get(name) ?? functions.get(name) ?? plugins.functions.get(name);
    if (operator) return operator;
    const known = [functions, aggregates, plugins.functions, plugins.aggregates].flatMap((each) => [...each.keys()]);
    throw new InputError(
      `there is no function ${quote(name)}.${didYouMean(name, known)} Your own functions need --plugin`,
    );
  }
}

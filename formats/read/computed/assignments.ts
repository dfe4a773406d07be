/**
 * Parses and evaluates the `EXPRESSION as NAME` of `--set` and `--vertex-set`. The language is that of queries, and
 * every cell is text. Where text meets arithmetic, it is read as the loader would read a column of numbers.
 */
import { range } from '../../../columns/arrays.ts';
import { isNumberOrLong } from '../../../columns/cast.ts';
import { type Column, valueAt } from '../../../columns/column.ts';
import { InputError } from '../../../columns/errors.ts';
import type { Schema, Table } from '../../../columns/table.ts';
import type { Zone } from '../../../columns/time.ts';
import { type Override, Scope } from '../../../engine/expression/compile.ts';
import type { Expression } from '../../../engine/expression/expression.ts';
import type { Call, Item, SyntaxNode } from '../../../engine/expression/nodes.ts';
import { parseNamed } from '../../../engine/expression/parser.ts';
import { columnsIn } from '../../../engine/expression/trees.ts';
import { combinePlugins } from '../../../engine/plugins.ts';
import { convertProperty } from '../../events/declared-types.ts';
import type { ReadOptions } from '../../events/options.ts';
import type { ColumnSpelling } from '../delimited/column-spelling.ts';
import { asLongs, hasLongInteger, type ReadValues } from './long-operands.ts';
import { cellsOfTexts, textsIn } from './result-cells.ts';

export interface Assignment extends Item {
  readonly flag: '--set' | '--vertex-set';
  /** The kind of the rows that it is for. */
  readonly kind: 'edge' | 'vertex';
  /** The names of the columns that it reads, as they were typed. */
  readonly inputs: readonly string[];
}

/** What an expression needs in order to read text as numbers or times. */
export interface TextReading {
  readonly zone: Zone;
  /** Returns the spelling of the text at a node. It lasts for the whole file. */
  spellingAt(node: SyntaxNode): ColumnSpelling;
  onNoNumber(row: number, text: string): void;
}

const NO_PLUGINS = combinePlugins([]);

/** The calls that take nothing but numbers. */
const ARITHMETIC = /^([-+*/%]|negate|abs|sign|floor|ceil|trunc|round|sqrt|exp|ln|log(2|10)?|pow(er)?|to_timestamp)$/;
/** The calls whose arguments all have one type, so that a number among them makes the others numbers. */
const COMPARISON = /^([<>!]?=|[<>]|between|in|least|greatest)$/;

/** Runs `work`, and puts `place` before the message of any `InputError` from it. */
export function blaming<Result>(place: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${place}: ${error.message}`) : error;
  }
}

function parseOne(source: string): Item[] {
  const items = parseNamed([source]);
  // An item with no `as` is named after its own text.
  const isUnnamed = ({ node, name }: Item): boolean =>
    node.kind === 'column' ? !/\bas\b/i.test(source) : name === '' || (items.length === 1 && name === source.trim());
  if (items.some(isUnnamed) || !/\bas\b/i.test(source)) {
    throw new InputError(`the result has no name. Write it like: ${source.trim()} as NAME`);
  }
  return items;
}

export function parseAssignments({ set = [], vertexSet = [] }: ReadOptions): Assignment[] {
  function parseAll(sources: readonly string[], flag: Assignment['flag'], kind: Assignment['kind']): Assignment[] {
    const items = blaming(flag, () => sources.flatMap(parseOne));
    return items.map((item) => ({ ...item, flag, kind, inputs: columnsIn(item.node) }));
  }
  return [...parseAll(vertexSet, '--vertex-set', 'vertex'), ...parseAll(set, '--set', 'edge')];
}

/** Reads a column of texts as the loader would. */
function readAs(type: 'number' | 'time', column: Column, node: SyntaxNode, reading: TextReading): ReadValues {
  const texts = textsIn(column);
  const inferred = cellsOfTexts(texts, reading.spellingAt(node)).property(range(0, texts.length), reading.zone);
  const { property, unfitRows } = convertProperty(inferred, type, reading.zone);
  if (type === 'number') {
    for (const row of unfitRows) reading.onNoNumber(row, String(texts[row]));
  }
  const digits = inferred.values.type === 'long' ? inferred.values : column;
  return { numbers: property.values, digitsAt: (row) => String(valueAt(digits, row)).trim() };
}

function isCastToTime({ name, args }: Call): boolean {
  return name === 'cast' && args[1]?.kind === 'literal' && /^time(stamp)?$/.test(String(args[1].value));
}

/** Returns the expression that reads the text at a node as a number. */
type NumberReader = (text: Expression, node: SyntaxNode) => Expression;

function compileReading(
  assignment: Assignment,
  scope: Scope,
  reading: TextReading,
  asNumber: NumberReader,
): Expression {
  const asTime = (text: Expression, node: SyntaxNode): Expression => ({
    type: 'time',
    evaluate: (table) => readAs('time', text.evaluate(table), node, reading).numbers,
  });
  const readText: Override = (call, source) => {
    if (call.kind !== 'call') return undefined;
    const isArithmetic = ARITHMETIC.test(call.name);
    if (!isArithmetic && !COMPARISON.test(call.name) && !isCastToTime(call)) return undefined;

    const args = new Map(call.args.map((node) => [node, scope.compile({ node, source }, readText)]));
    const wantsNumbers = isArithmetic || [...args.values()].some(({ type }) => isNumberOrLong(type));
    for (const [node, arg] of args) {
      if (arg.type !== 'text' || arg.literal) continue;
      if (isCastToTime(call)) args.set(node, asTime(arg, node));
      else if (wantsNumbers) args.set(node, asNumber(arg, node));
    }
    return scope.compile({ node: call, source }, (node) => args.get(node));
  };
  return scope.compile(assignment, readText);
}

/** Returns the expression, and the columns that it reads as the schema names them. */
export function compileAssignment(
  assignment: Assignment,
  schema: Schema,
  reading: TextReading,
): { expression: Pick<Expression, 'evaluate'>; used: ReadonlySet<string> } {
  const scope = new Scope(schema, NO_PLUGINS);
  let hasMetLongs = false;
  const asDouble: NumberReader = (text, node) => ({
    type: 'number',
    evaluate(table) {
      const values = readAs('number', text.evaluate(table), node, reading);
      hasMetLongs ||= hasLongInteger(values);
      return values.numbers;
    },
  });
  const asLong: NumberReader = (text, node) => ({
    type: 'long',
    evaluate: (table) => asLongs(readAs('number', text.evaluate(table), node, reading)),
  });

  const inDoubles = compileReading(assignment, scope, reading, asDouble);
  function evaluate(table: Table): Column {
    const result = inDoubles.evaluate(table);
    return hasMetLongs ? compileReading(assignment, scope, reading, asLong).evaluate(table) : result;
  }
  return { expression: { evaluate }, used: scope.used };
}

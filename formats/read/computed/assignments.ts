/**
 * Parses and evaluates the `EXPRESSION as NAME` of `--set` and `--vertex-set`. The language is that of queries, and
 * every cell is text. Where text meets arithmetic, it is read as the loader would read a column of numbers.
 */
import { range } from '../../../columns/arrays.ts';
import type { Column } from '../../../columns/column.ts';
import { InputError } from '../../../columns/errors.ts';
import type { Schema } from '../../../columns/table.ts';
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

function readAs(type: 'number' | 'time', text: Expression, node: SyntaxNode, reading: TextReading): Expression {
  return {
    type,
    evaluate(table): Column {
      const texts = textsIn(text.evaluate(table));
      const inferred = cellsOfTexts(texts, reading.spellingAt(node)).property(range(0, texts.length), reading.zone);
      const { property, unfitRows } = convertProperty(inferred, type, reading.zone);
      if (type === 'number') {
        for (const row of unfitRows) reading.onNoNumber(row, String(texts[row]));
      }
      return property.values;
    },
  };
}

function isCastToTime({ name, args }: Call): boolean {
  return name === 'cast' && args[1]?.kind === 'literal' && /^time(stamp)?$/.test(String(args[1].value));
}

/** Returns the expression, and the columns that it reads as the schema names them. */
export function compileAssignment(
  assignment: Assignment,
  schema: Schema,
  reading: TextReading,
): { expression: Expression; used: ReadonlySet<string> } {
  const scope = new Scope(schema, NO_PLUGINS);
  const readText: Override = (call, source) => {
    if (call.kind !== 'call') return undefined;
    const isArithmetic = ARITHMETIC.test(call.name);
    if (!isArithmetic && !COMPARISON.test(call.name) && !isCastToTime(call)) return undefined;

    const args = new Map(call.args.map((node) => [node, scope.compile({ node, source }, readText)]));
    const wantsNumbers = isArithmetic || [...args.values()].some(({ type }) => type === 'number');
    for (const [node, arg] of args) {
      if (arg.type !== 'text' || arg.literal) continue;
      if (isCastToTime(call)) args.set(node, readAs('time', arg, node, reading));
      else if (wantsNumbers) args.set(node, readAs('number', arg, node, reading));
    }
    return scope.compile({ node: call, source }, (node) => args.get(node));
  };
  return { expression: scope.compile(assignment, readText), used: scope.used };
}

/**
 * Compiles a list of expressions over aggregates, such as `max(x) / min(x) as spread, count(*) as n`, so that they can
 * be folded, merged and finished as one aggregate is (see aggregates.ts).
 *
 * Each aggregate is taken out of its expression, and a reference to its result is left in its place. With one grouping
 * key, the example becomes the aggregates `max(x)`, `min(x)` and `count(*)`, and the expressions `"1" / "2"` and `"3"`.
 * Those read a table whose columns are named by position: first the keys, and then the results of the aggregates.
 */

import { atOnce, type Chunked, mapInChunks } from '../../columns/chunks.ts';
import type { Column, ValueType } from '../../columns/column.ts';
import { quote } from '../../columns/errors.ts';
import type { Groups } from '../../columns/grouping.ts';
import { isLongInteger } from '../../columns/longs.ts';
import { type Columns, mapValues, type Schema, type Table, tableOf } from '../../columns/table.ts';
import { type Aggregate, chunkedStagesOf, inBinary, overDistinct } from './aggregates.ts';
import { columnReference, type Override, pointingAt, type Scope } from './compile.ts';
import { type Expression, literal } from './expression.ts';
import { type Call, type Item, isStar, type SyntaxNode } from './nodes.ts';
import { aggregateNamed } from './replaceable.ts';
import { errorAt } from './tokens.ts';

/** A grouping key. It has one value in a group, so the expressions may use it outside aggregates. */
export interface Key {
  readonly item: Item;
  readonly type: ValueType;
}

/** Two long integers may round to the same double. */
const differInLongDigits = (a: string, b: string): boolean => a !== b && isLongInteger(a) && isLongInteger(b);

function isSameTree(a: SyntaxNode, b: SyntaxNode): boolean {
  if (a.kind === 'literal') {
    return b.kind === 'literal' && a.value === b.value && !differInLongDigits(a.spelled, b.spelled);
  }
  if (a.kind === 'column') return b.kind === 'column' && a.name === b.name;
  if (b.kind !== 'call' || a.name !== b.name || a.args.length !== b.args.length) return false;
  return a.args.every((arg, at) => isSameTree(arg, b.args[at]));
}

/** A key can be written out again, or be called by its name. */
const refersTo = (node: SyntaxNode, { item }: Key): boolean =>
  isSameTree(item.node, node) || (node.kind === 'column' && node.name === item.name);

/** Compiles items into a map by their names. It refuses a name that is given twice, or is among the `taken`. */
export function byName<Compiled>(
  items: readonly Item[],
  compile: (item: Item) => Compiled,
  taken: Iterable<string> = [],
): Map<string, Compiled> {
  const takenNames = new Set(taken);
  const compiled = new Map<string, Compiled>();
  for (const item of items) {
    const { name, source, node } = item;
    if (takenNames.has(name) || compiled.has(name)) {
      throw errorAt(source, node.at, `the name ${quote(name)} is taken. Give this one another with "as"`);
    }
    compiled.set(name, compile(item));
  }
  return compiled;
}

export class Aggregation {
  /** The names and types of the results. */
  readonly schema: Schema;
  /** The aggregates in all expressions. A state of the whole has their states' columns side by side. */
  readonly aggregates: Aggregate[] = [];
  private readonly results: ReadonlyMap<string, Expression>;

  /** A result may not have the name of a key, nor one of the `taken` names. */
  constructor(
    items: readonly Item[],
    private readonly scope: Scope,
    private readonly keys: readonly Key[] = [],
    taken: Iterable<string> = [],
  ) {
    const takenNames = [...keys.map((key) => key.item.name), ...taken];
    const override: Override = (node, source) => this.compileOutsideAggregates(node, source);
    this.results = byName(items, (item) => scope.compile(item, override), takenNames);
    this.schema = mapValues(this.results, (result) => result.type);
  }

  fold(table: Table, groups: Groups): Column[] {
    return this.aggregates.flatMap(
      (each) => each.foldTable?.(table, groups) ?? each.fold(each.input.evaluate(table), groups),
    );
  }

  merge(states: readonly Column[], groups: Groups): Column[] {
    return atOnce(this.mergeInChunks(states, groups));
  }

  *mergeInChunks(states: readonly Column[], groups: Groups): Chunked<Column[]> {
    const byAggregate = this.splitStates(states);
    const merged = yield* mapInChunks(this.aggregates, (each, at) =>
      chunkedStagesOf(each).merge(byAggregate[at], groups),
    );
    return merged.flat();
  }

  /** Returns the results from the states. `keys` has a column for each grouping key. */
  finish(states: readonly Column[], groupCount: number, keys: readonly Column[] = []): Columns {
    return this.resultsOf(atOnce(this.finishAggregates(states)), groupCount, keys);
  }

  /** Returns the finished value of each of the `aggregates`. */
  finishAggregates(states: readonly Column[]): Chunked<Column[]> {
    const byAggregate = this.splitStates(states);
    return mapInChunks(this.aggregates, (each, at) => chunkedStagesOf(each).finish(byAggregate[at]));
  }

  /** Returns the results from the finished value of each of the `aggregates`, for callers that compute those. */
  resultsOf(values: readonly Column[], groupCount: number, keys: readonly Column[] = []): Columns {
    const table = tableOf(groupCount, [...keys, ...values]);
    return mapValues(this.results, (result) => result.evaluate(table));
  }

  /** Returns the columns that belong to each aggregate. */
  private splitStates(states: readonly Column[]): Column[][] {
    const remaining = [...states];
    return this.aggregates.map(({ stateWidth }) => remaining.splice(0, stateWidth));
  }

  /** Turns keys and aggregates into references, refuses other columns, and leaves all else to the scope. */
  private compileOutsideAggregates(node: SyntaxNode, source: string): Expression | undefined {
    const keyIndex = this.keys.findIndex((key) => refersTo(node, key));
    if (keyIndex >= 0) return columnReference(String(keyIndex), this.keys[keyIndex].type);
    if (node.kind === 'call') return this.extractAggregate(node, source);
    if (node.kind === 'literal') return undefined;

    // If there is no such column at all, that is the better error.
    pointingAt(source, node.at, () => this.scope.column(node.name));
    const remedy = 'Put it inside an aggregate, such as max(…) or list(…)';
    throw errorAt(source, node.at, `${quote(node.name)} has many values in a group. ${remedy}`);
  }

  /** If the call is an aggregate, adds it to `aggregates` and returns a reference to its result. */
  private extractAggregate({ name, args, at, distinct }: Call, source: string): Expression | undefined {
    const factory = aggregateNamed(name, this.scope.plugins);
    if (!factory) return undefined;

    // `count(*)` counts a value that is never null.
    const countsRows = name === 'count' && !distinct && args.length === 1 && isStar(args[0]);
    const inputs = countsRows ? [literal('number', 1)] : args.map((node) => this.scope.compile({ node, source }));
    const built = pointingAt(source, at, () => factory(inputs, name));
    const aggregate = this.scope.plugins.hasBinarySums ? inBinary(built) : built;
    const position = this.keys.length + this.aggregates.length;
    this.aggregates.push(distinct ? overDistinct(aggregate) : aggregate);
    return columnReference(String(position), aggregate.type);
  }
}

/** A list of expressions over aggregates, such as `max(x) / min(x) as spread`, compiled into one combiner. */
import type { Column, ValueType } from '../../columns/column.ts';
import { InputError, quote } from '../../columns/errors.ts';
import type { Groups } from '../../columns/grouping.ts';
import { type Columns, mapValues, type Schema, type Table, tableOf } from '../../columns/table.ts';
import { type Aggregate, aggregates, overDistinct } from './aggregates.ts';
import { columnReference, type Override, pointingAt, type Scope } from './compile.ts';
import { checkArity, type Expression, literal } from './expression.ts';
import { type Call, type Item, isStar, type Node } from './parser.ts';
import { errorAt } from './tokens.ts';

/** A grouping key, which the expressions may use outside aggregates. */
export interface Key {
  readonly item: Item;
  readonly type: ValueType;
}

function sameTree(a: Node, b: Node): boolean {
  if (a.kind === 'literal') return b.kind === 'literal' && a.value === b.value;
  if (a.kind === 'column') return b.kind === 'column' && a.name === b.name;
  return (
    b.kind === 'call' &&
    a.name === b.name &&
    a.args.length === b.args.length &&
    a.args.every((arg, at) => sameTree(arg, b.args[at]))
  );
}

/** Compiles items into a map by name, and refuses a name that is given twice or is among the `taken`. */
export function byName<T>(
  items: readonly Item[],
  compile: (item: Item) => T,
  taken: Iterable<string> = [],
): Map<string, T> {
  const names = new Set(taken);
  return new Map(
    items.map((item) => {
      if (names.has(item.name))
        throw errorAt(
          item.source,
          item.node.at,
          `the name ${quote(item.name)} is taken. Give this one another with "as"`,
        );
      names.add(item.name);
      return [item.name, compile(item)];
    }),
  );
}

export class Aggregation {
  readonly schema: Schema;
  readonly aggregates: Aggregate[] = [];
  /** They read a table that has the keys, then each aggregate's result, by position. */
  private readonly results: ReadonlyMap<string, Expression>;

  /** Results may not have the name of a key, nor one of the `taken` names. */
  constructor(
    items: readonly Item[],
    private readonly scope: Scope,
    private readonly keys: readonly Key[] = [],
    taken: Iterable<string> = [],
  ) {
    const names = [...keys.map((key) => key.item.name), ...taken];
    this.results = byName(items, (item) => scope.compile(item, this.outsideAggregates), names);
    this.schema = mapValues(this.results, (result) => result.type);
  }

  fold(table: Table, groups: Groups): Column[] {
    return this.aggregates.flatMap((aggregate) => aggregate.fold(aggregate.input.evaluate(table), groups));
  }

  merge(states: readonly Column[], groups: Groups): Column[] {
    return this.each(states, (aggregate, own) => aggregate.merge(own, groups)).flat();
  }

  finish(states: readonly Column[], groupCount: number, keys: readonly Column[] = []): Columns {
    return this.resultsOf(
      this.each(states, (aggregate, own) => aggregate.finish(own)),
      groupCount,
      keys,
    );
  }

  /** From the value of each of `aggregates`. */
  resultsOf(values: readonly Column[], groupCount: number, keys: readonly Column[] = []): Columns {
    const table = tableOf(groupCount, [...keys, ...values]);
    return mapValues(this.results, (result) => result.evaluate(table));
  }

  private each<T>(states: readonly Column[], use: (aggregate: Aggregate, own: Column[]) => T): T[] {
    const rest = [...states];
    return this.aggregates.map((aggregate) => use(aggregate, rest.splice(0, aggregate.width)));
  }

  private readonly outsideAggregates: Override = (node, source) => {
    const key = this.keys.findIndex(
      ({ item }) => sameTree(item.node, node) || (node.kind === 'column' && node.name === item.name),
    );
    if (key >= 0) return columnReference(String(key), this.keys[key].type);
    if (node.kind === 'call') return this.aggregate(node, source);
    if (node.kind === 'literal') return undefined;
    return pointingAt(source, node.at, () => {
      this.scope.column(node.name);
      throw new InputError(
        `${quote(node.name)} has many values in a group. Put it inside an aggregate, such as max(…) or list(…)`,
      );
    });
  };

  private aggregate({ name, args, at, distinct }: Call, source: string): Expression | undefined {
    const factory = aggregates.get(name) ?? this.scope.plugins.aggregates.get(name);
    if (!factory) return undefined;
    pointingAt(source, at, () => checkArity(args, name, 1));
    const input =
      name === 'count' && !distinct && isStar(args[0])
        ? literal('number', 1)
        : this.scope.compile({ node: args[0], source });
    const aggregate = pointingAt(source, at, () => factory(input, name));
    this.aggregates.push(distinct ? overDistinct(aggregate) : aggregate);
    return columnReference(String(this.keys.length + this.aggregates.length - 1), aggregate.type);
  }
}

/** Users' own functions, aggregates and vertex programs: the contract, and their adaptation to columns. */
import { deserialize, serialize } from 'node:v8';
import * as z from 'zod';
import {
  buildColumn,
  type Column,
  isListType,
  isTextType,
  itemType,
  type TextColumn,
  textColumn,
  type Value,
  type ValueType,
  valueAt,
} from '../columns/column.ts';
import { InputError, messageOf, quote } from '../columns/errors.ts';
import { TextsBuilder, textBytes } from '../columns/texts.ts';
import { type AggregateFactory, aggregates } from './expression/aggregates.ts';
import { describeType, type Operator } from './expression/expression.ts';
import { functions, rowWise } from './expression/functions.ts';
import type { VertexProgramFactory } from './vertex-program.ts';

export const pluginType = z.enum(['boolean', 'number', 'time', 'text', 'id', 'number[]', 'text[]', 'id[]']);
/** A time is passed and returned as milliseconds. */
export type PluginType = z.infer<typeof pluginType>;

export interface UserFunction {
  readonly returns: PluginType;
  /** Sees nulls too. It must depend on its arguments alone: equal ones may share a call. */
  apply(...values: Value[]): Value | undefined;
}

/** `merge` must be commutative and associative. A state is anything that `structuredClone` can copy. */
export interface UserAggregate<State = unknown> {
  readonly returns: PluginType;
  init(): State;
  /** Never sees a null. */
  add(state: State, value: NonNullable<Value>): State;
  merge(a: State, b: State): State;
  /** By default, the state is the result. */
  finish?(state: State): Value | undefined;
}

/** For `embed` and `predict`. Layers count from 0, and each function returns as many numbers as its first argument has. */
export interface MessagePassing {
  /** What an edge sends to the aggregator; by default `source`. */
  message?(source: number[], target: number[], edge: number[], layer: number): ArrayLike<number>;
  /** The layer's output, from the two terms that it would add up and rectify. */
  update?(own: number[], aggregated: number[], layer: number): ArrayLike<number>;
}

/** What a plugin module exports, by name or as its default export. */
export interface Plugin {
  readonly functions?: Readonly<Record<string, UserFunction>>;
  readonly aggregates?: Readonly<Record<string, UserAggregate>>;
  readonly programs?: Readonly<Record<string, VertexProgramFactory>>;
  readonly passing?: Readonly<Record<string, MessagePassing>>;
}

export interface Plugins {
  readonly functions: ReadonlyMap<string, Operator>;
  readonly aggregates: ReadonlyMap<string, AggregateFactory>;
  readonly programs: ReadonlyMap<string, VertexProgramFactory>;
  readonly passing: ReadonlyMap<string, MessagePassing>;
  /** The files of stored models, by name. Each job has its own. */
  readonly models: ReadonlyMap<string, Uint8Array>;
}

export const callable = z.custom((value) => typeof value === 'function', 'expected a function');

const pluginSchema = z.object({
  functions: z.record(z.string(), z.object({ returns: pluginType, apply: callable })).optional(),
  aggregates: z
    .record(
      z.string(),
      z.object({ returns: pluginType, init: callable, add: callable, merge: callable, finish: callable.optional() }),
    )
    .optional(),
  programs: z.record(z.string(), callable).optional(),
  passing: z.record(z.string(), z.object({ message: callable.optional(), update: callable.optional() })).optional(),
});

export function checkShape(schema: z.ZodType, value: unknown, subject: string): void {
  const issue = schema.safeParse(value).error?.issues[0];
  if (issue)
    throw new InputError(
      `${subject}: ${issue.path.join('.') || 'the value'} is wrong (${issue.message}). docs/plugins.md gives the form`,
    );
}

/** Runs users' code, so that what it throws is reported as its fault. */
export function guarded<T>(subject: string, run: () => T): T {
  try {
    return run();
  } catch (cause) {
    throw new InputError(`${subject} failed: ${messageOf(cause)}`, { cause });
  }
}

/** What users' code returned, if it is of the type that it declared. */
export function checkedValue(value: unknown, type: ValueType): Value {
  if (value === null || value === undefined) return null;
  if (isListType(type) && (Array.isArray(value) || ArrayBuffer.isView(value))) {
    return Array.from(value as ArrayLike<unknown>, (item) => checkedValue(item, itemType(type)));
  }
  if (type === 'time' && value instanceof Date) return value.getTime();
  const wanted = isListType(type) ? 'list' : isTextType(type) ? 'string' : type === 'boolean' ? type : 'number';
  if (typeof value === wanted) return value as Value;
  throw new TypeError(`it returned ${quote(String(value))} (${typeof value}), but declares ${describeType(type)}`);
}

const adaptFunction =
  (user: UserFunction): Operator =>
  (args, name) =>
    rowWise(user.returns, args, (values) =>
      guarded(`the function ${name}`, () => checkedValue(user.apply(...values), user.returns)),
    );

/** A state travels as its serialised bytes, in a text column that nothing reads as text. */
function packStates(states: readonly unknown[]): Column[] {
  const packed = new TextsBuilder();
  for (const bytes of states.map((state) => serialize(state))) packed.addBytes(bytes, 0, bytes.length);
  return [textColumn(packed.finish(), 'text')];
}

function unpackStates(column: Column): unknown[] {
  const { codes, dictionary } = column as TextColumn;
  return Array.from(codes, (code) => deserialize(textBytes(dictionary, code)));
}

const adaptAggregate =
  (user: UserAggregate): AggregateFactory =>
  (input, name) => {
    const subject = `the aggregate ${name}`;
    const fresh = (count: number): unknown[] => Array.from({ length: count }, () => user.init());
    return {
      input,
      type: user.returns,
      width: 1,
      fold: (values, { ofRow, count }) =>
        guarded(subject, () => {
          const states = fresh(count);
          ofRow.forEach((group, row) => {
            const value = valueAt(values, row);
            if (value !== null) states[group] = user.add(states[group], value);
          });
          return packStates(states);
        }),
      merge: ([packed], { ofRow, count }) =>
        guarded(subject, () => {
          const states = fresh(count);
          unpackStates(packed).forEach((state, row) => {
            states[ofRow[row]] = user.merge(states[ofRow[row]], state);
          });
          return packStates(states);
        }),
      finish: ([packed]) =>
        guarded(subject, () => {
          const results = unpackStates(packed).map((state) => (user.finish ? user.finish(state) : state));
          return buildColumn(user.returns, results.length, (group) => checkedValue(results[group], user.returns));
        }),
    };
  };

/** Checks the exports of plugin modules, each given with its file name, and joins them. */
export function combinePlugins(modules: readonly (readonly [string, unknown])[]): Plugins {
  const all = {
    functions: new Map<string, Operator>(),
    aggregates: new Map<string, AggregateFactory>(),
    programs: new Map<string, VertexProgramFactory>(),
    passing: new Map<string, MessagePassing>(),
    models: new Map<string, Uint8Array>(),
  };
  for (const [file, exported] of modules) {
    checkShape(pluginSchema, exported, `the plugin ${file}`);
    const plugin = exported as Plugin;
    if (!plugin.functions && !plugin.aggregates && !plugin.programs && !plugin.passing) {
      throw new InputError(
        `the plugin ${file} exports none of functions, aggregates, programs and passing. docs/plugins.md gives the form`,
      );
    }
    const unused = (name: string, ...taken: ReadonlyMap<string, unknown>[]): string => {
      if (taken.some((names) => names.has(name)))
        throw new InputError(`the plugin ${file}: the name ${quote(name)} is taken. Choose another`);
      return name;
    };
    // Calls are written in any letter case, as in SQL.
    const callName = (name: string): string =>
      unused(name.toLowerCase(), functions, aggregates, all.functions, all.aggregates);
    for (const [name, user] of Object.entries(plugin.functions ?? {}))
      all.functions.set(callName(name), adaptFunction(user));
    for (const [name, user] of Object.entries(plugin.aggregates ?? {}))
      all.aggregates.set(callName(name), adaptAggregate(user));
    for (const [name, factory] of Object.entries(plugin.programs ?? {}))
      all.programs.set(unused(name, all.programs), factory);
    for (const [name, own] of Object.entries(plugin.passing ?? {})) all.passing.set(unused(name, all.passing), own);
  }
  return all;
}

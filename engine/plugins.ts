/**
 * Plugins are JavaScript modules with users' own functions, aggregates, vertex programs and message passing
 * (docs/plugins.md). This file has the contract that they are written to, checks what they export, and adapts their
 * code, which sees one value at a time, to the engine's columns.
 *
 * Whatever a plugin throws, or returns of the wrong type, becomes an `InputError` that names it.
 */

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
import type { Groups } from '../columns/grouping.ts';
import { TextsBuilder, textBytes } from '../columns/texts.ts';
import { type AggregateFactory, aggregates } from './expression/aggregates.ts';
import { type CallCompiler, describeType } from './expression/expression.ts';
import { functions } from './expression/functions.ts';
import { rowWise } from './expression/row-wise.ts';
import { type PluginType, pluginType } from './plugin-types.ts';
import type { VertexProgramFactory } from './vertex-program.ts';

// The contract

export interface UserFunction {
  readonly returns: PluginType;
  /** It is called for nulls too. It must depend on its arguments alone, since equal ones may share a call. */
  apply(...values: Value[]): Value | undefined;
}

/** An aggregate keeps a state for each group. That can be anything that `structuredClone` can copy. */
export interface UserAggregate<State = unknown> {
  readonly returns: PluginType;
  /** Returns the state of a group without values. */
  init(): State;
  /** Returns the state after one more value. It is never called for a null. */
  add(state: State, value: NonNullable<Value>): State;
  /** Joins two states of one group. It must be commutative and associative. */
  merge(a: State, b: State): State;
  /** Returns the group's result. By default, that is the state itself. */
  finish?(state: State): Value | undefined;
}

/**
 * Replaces steps of a graph neural network, in `embed` and `predict`. Layers count from 0. Each function must return
 * as many numbers as its first argument has.
 */
export interface MessagePassing {
  /** Returns what an edge sends to the aggregator. By default, that is `source`. */
  message?(source: number[], target: number[], edge: number[], layer: number): ArrayLike<number>;
  /** Returns the layer's output. By default, that is the sum of the two terms, with ReLU in all layers but the last. */
  update?(own: number[], aggregated: number[], layer: number): ArrayLike<number>;
}

/** What a plugin module exports, by name or as its default export. */
export interface Plugin {
  readonly functions?: Readonly<Record<string, UserFunction>>;
  readonly aggregates?: Readonly<Record<string, UserAggregate>>;
  readonly programs?: Readonly<Record<string, VertexProgramFactory>>;
  readonly passing?: Readonly<Record<string, MessagePassing>>;
}

/** All that users have added to the engine, by name and ready to use. */
export interface Plugins {
  readonly functions: ReadonlyMap<string, CallCompiler>;
  readonly aggregates: ReadonlyMap<string, AggregateFactory>;
  readonly programs: ReadonlyMap<string, VertexProgramFactory>;
  readonly passing: ReadonlyMap<string, MessagePassing>;
  /** The files of stored models. No module exports these: each job is given those that it names. */
  readonly models: ReadonlyMap<string, Uint8Array>;
  /** Set for a job that must give the rows of a view again whose sums do not keep their decimals. */
  readonly hasBinarySums?: boolean;
  /** The same for a view that computed with longs, and found quantiles, in doubles. */
  readonly hasRoundedArithmetic?: boolean;
}

// Checking users' code

export const callable = z.custom((value) => typeof value === 'function', 'expected a function');

const functionSchema = z.object({ returns: pluginType, apply: callable });
const aggregateSchema = z.object({
  returns: pluginType,
  init: callable,
  add: callable,
  merge: callable,
  finish: callable.optional(),
});
const passingSchema = z.object({ message: callable.optional(), update: callable.optional() });
const pluginSchema = z.object({
  functions: z.record(z.string(), functionSchema).optional(),
  aggregates: z.record(z.string(), aggregateSchema).optional(),
  programs: z.record(z.string(), callable).optional(),
  passing: z.record(z.string(), passingSchema).optional(),
});

/** Fails unless an object from a plugin has the right members. `subject` names the object in the error. */
export function checkShape(schema: z.ZodType, value: unknown, subject: string): void {
  const issue = schema.safeParse(value).error?.issues[0];
  if (!issue) return;
  const member = issue.path.join('.') || 'the value';
  throw new InputError(`${subject}: ${member} is wrong (${issue.message}). docs/plugins.md gives the form`);
}

/** Runs users' code, and reports whatever that throws as a failure of `subject`. */
export function guarded<Result>(subject: string, run: () => Result): Result {
  try {
    return run();
  } catch (cause) {
    throw new InputError(`${subject} failed: ${messageOf(cause)}`, { cause });
  }
}

/** Returns what `typeof` says of a single value of this type. */
function javaScriptType(type: ValueType): string {
  if (isTextType(type)) return 'string';
  return type === 'boolean' ? 'boolean' : 'number';
}

/** Returns what users' code has given as a value, if it is of the type that was declared. Call it within `guarded`. */
export function checkedValue(value: unknown, type: ValueType): Value {
  if (value === null || value === undefined) return null;
  if (isListType(type)) {
    const isList = Array.isArray(value) || ArrayBuffer.isView(value);
    if (isList) return Array.from(value as ArrayLike<unknown>, (item) => checkedValue(item, itemType(type)));
  } else {
    if (type === 'time' && value instanceof Date) return value.getTime();
    if (typeof value === javaScriptType(type)) return value as Value;
  }
  throw new TypeError(`it returned ${quote(String(value))} (${typeof value}), but declares ${describeType(type)}`);
}

// From single values to columns

function adaptFunction(userFunction: UserFunction): CallCompiler {
  const { returns } = userFunction;
  return (args, name) => {
    const subject = `the function ${name}`;
    return rowWise(returns, args, (values) =>
      guarded(subject, () => checkedValue(userFunction.apply(...values), returns)),
    );
  };
}

/** A user's state travels as its serialised bytes, in a text column that nothing reads as text. */
function packStates(states: readonly unknown[]): Column[] {
  const packed = new TextsBuilder();
  for (const state of states) {
    const bytes = serialize(state);
    packed.addBytes(bytes, 0, bytes.length);
  }
  return [textColumn(packed.finish(), 'text')];
}

function unpackStates([packed]: readonly Column[]): unknown[] {
  const { codes, dictionary } = packed as TextColumn;
  return Array.from(codes, (code) => deserialize(textBytes(dictionary, code)));
}

function adaptAggregate(userAggregate: UserAggregate): AggregateFactory {
  const { returns } = userAggregate;
  const initialStates = (count: number): unknown[] => Array.from({ length: count }, () => userAggregate.init());

  function fold(values: Column, { ofRow, count }: Groups): Column[] {
    const states = initialStates(count);
    for (let row = 0; row < ofRow.length; row++) {
      const value = valueAt(values, row);
      if (value !== null) states[ofRow[row]] = userAggregate.add(states[ofRow[row]], value);
    }
    return packStates(states);
  }

  function merge(packed: readonly Column[], { ofRow, count }: Groups): Column[] {
    const states = initialStates(count);
    for (const [row, state] of unpackStates(packed).entries()) {
      states[ofRow[row]] = userAggregate.merge(states[ofRow[row]], state);
    }
    return packStates(states);
  }

  function finish(packed: readonly Column[]): Column {
    const results = unpackStates(packed).map((state) => (userAggregate.finish ? userAggregate.finish(state) : state));
    return buildColumn(returns, results.length, (group) => checkedValue(results[group], returns));
  }

  return (input, name) => {
    const subject = `the aggregate ${name}`;
    return {
      input,
      type: returns,
      stateWidth: 1,
      fold: (values, groups) => guarded(subject, () => fold(values, groups)),
      merge: (states, groups) => guarded(subject, () => merge(states, groups)),
      finish: (states) => guarded(subject, () => finish(states)),
    };
  };
}

// Joining modules

function checkedPlugin(file: string, exported: unknown): Plugin {
  checkShape(pluginSchema, exported, `the plugin ${file}`);
  const plugin = exported as Plugin;
  if (!plugin.functions && !plugin.aggregates && !plugin.programs && !plugin.passing) {
    throw new InputError(
      `the plugin ${file} exports none of functions, aggregates, programs and passing. docs/plugins.md gives the form`,
    );
  }
  return plugin;
}

function checkNameIsFree(file: string, name: string, tables: readonly ReadonlyMap<string, unknown>[]): void {
  if (tables.some((table) => table.has(name))) {
    throw new InputError(`the plugin ${file}: the name ${quote(name)} is taken. Choose another`);
  }
}

/** Checks the exports of plugin modules, and joins them. No name may be given twice, or be that of a built-in. */
export function combinePlugins(modules: readonly (readonly [file: string, exported: unknown])[]): Plugins {
  const all = {
    functions: new Map<string, CallCompiler>(),
    aggregates: new Map<string, AggregateFactory>(),
    programs: new Map<string, VertexProgramFactory>(),
    passing: new Map<string, MessagePassing>(),
    models: new Map<string, Uint8Array>(),
  };
  // Functions and aggregates share their names. As in SQL, a call may be written in any letter case.
  const callables = [functions, aggregates, all.functions, all.aggregates];

  for (const [file, exported] of modules) {
    const plugin = checkedPlugin(file, exported);
    for (const [name, userFunction] of Object.entries(plugin.functions ?? {})) {
      checkNameIsFree(file, name.toLowerCase(), callables);
      all.functions.set(name.toLowerCase(), adaptFunction(userFunction));
    }
    for (const [name, userAggregate] of Object.entries(plugin.aggregates ?? {})) {
      checkNameIsFree(file, name.toLowerCase(), callables);
      all.aggregates.set(name.toLowerCase(), adaptAggregate(userAggregate));
    }
    for (const [name, factory] of Object.entries(plugin.programs ?? {})) {
      checkNameIsFree(file, name, [all.programs]);
      all.programs.set(name, factory);
    }
    for (const [name, passing] of Object.entries(plugin.passing ?? {})) {
      checkNameIsFree(file, name, [all.passing]);
      all.passing.set(name, passing);
    }
  }
  return all;
}

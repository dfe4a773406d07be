/**
 * The built-in functions and aggregates whose names a plugin may take for its own, which then wins. A new built-in
 * belongs here, so that it breaks no plugin that already has its name.
 */
import type { Plugins } from '../plugins.ts';
import { type Aggregate, aggregates } from './aggregates.ts';
import { argMax, argMin } from './arg-extreme.ts';
import { interpolateInBinary, median, quantile, stddev } from './distribution.ts';
import { type CallCompiler, checkArity, type Expression } from './expression.ts';
import { regexpExtract } from './regexp.ts';
import { typedFunction } from './row-wise.ts';

/** Builds an aggregate from all its arguments. `name` is what it calls itself in errors. */
type AggregateCompiler = (args: readonly Expression[], name: string) => Aggregate;

const split = (text: string, separator: string): string[] =>
  (separator === '' ? [...text] : text.split(separator)).map((item) => item.trim());

export const replaceableFunctions = new Map<string, CallCompiler>([
  ['split', typedFunction(['text', 'text'], 'text[]', split)],
  ['regexp_extract', regexpExtract],
]);

export const replaceableAggregates = new Map<string, AggregateCompiler>([
  ['median', median],
  ['quantile', quantile],
  ['stddev', stddev],
  ['arg_min', argMin],
  ['arg_max', argMax],
]);

const binaryQuantiles = new Map<string, AggregateCompiler>([
  ['median', (args, name) => median(args, name, interpolateInBinary)],
  ['quantile', (args, name) => quantile(args, name, interpolateInBinary)],
]);

function replaceableAggregateNamed(name: string, plugins: Plugins): AggregateCompiler | undefined {
  if (plugins.functions.has(name)) return undefined;
  const inBinary = plugins.hasRoundedArithmetic ? binaryQuantiles.get(name) : undefined;
  return inBinary ?? replaceableAggregates.get(name);
}

/** Returns the aggregate that a name means, if it means one. */
export function aggregateNamed(name: string, plugins: Plugins): AggregateCompiler | undefined {
  const factory = aggregates.get(name) ?? plugins.aggregates.get(name);
  if (!factory) return replaceableAggregateNamed(name, plugins);
  return (args) => {
    checkArity(args, name, 1);
    return factory(args[0], name);
  };
}

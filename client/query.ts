/**
 * The library's chains, as in `tide.graph('mail').pagerank().sort('rank desc').limit(5).rows()`.
 *
 * No step is written out here. Each step in the registry becomes a method of `Chain` when this file is loaded, and the
 * types at the end derive that method's signature from the step's declaration.
 */

import type * as z from 'zod';
import { rowsIn } from '../columns/cast.ts';
import type { ValueType } from '../columns/column.ts';
import type { Table } from '../columns/table.ts';
import type { StepRequest } from '../engine/planning/data.ts';
import { withZone } from '../engine/planning/query-zone.ts';
import type { Step } from '../engine/step.ts';
import type { Channel } from '../protocol/channel.ts';
import type { PlannedStep } from '../protocol/messages/plans.ts';
import { type AnyStep, steps as allSteps, registry } from '../steps/registry.ts';
import { type CallOptions, withRetries } from './call.ts';
import { runChain, splitOffSql } from './chain.ts';
import type { ChainOptions, QueryOptions } from './job.ts';
import { camelCase } from './names.ts';
import { inlineFiles } from './step-files.ts';
import type { WriteOptions } from './write-result.ts';

/** A value as JSON has it: ids are text, and times on a dated graph are ISO 8601 text. */
export type Cell = null | boolean | number | string | readonly Cell[];
export type Row = Record<string, Cell>;

/** How a chain would run, and the columns that it would give. */
export interface Explanation {
  readonly steps: readonly PlannedStep[];
  readonly columns: readonly { readonly name: string; readonly type: ValueType }[];
}

/** A chain is a value: each step gives a new one, and nothing runs until rows are asked for. */
export class Chain implements AsyncIterable<Row> {
  constructor(
    protected readonly channel: Channel,
    protected readonly graph: string,
    private readonly defaults: CallOptions,
    /** The chain in its wire form. */
    readonly steps: readonly StepRequest[] = [],
  ) {}

  /** Adds steps in their wire form. */
  pipe(steps: readonly StepRequest[]): GraphQuery {
    return new Chain(this.channel, this.graph, this.defaults, [...this.steps, ...steps]) as GraphQuery;
  }

  /** Returns all rows at once. */
  async rows(options: QueryOptions = {}): Promise<Row[]> {
    const rows: Row[] = [];
    for await (const page of this.pages(options)) {
      for (const row of rowsIn(page)) rows.push(row);
    }
    return rows;
  }

  /** Yields the rows as they come, for results too large to hold. Leaving the loop stops the job. */
  async *stream(options: QueryOptions = {}): AsyncGenerator<Row> {
    for await (const page of this.pages(options)) {
      for (const row of rowsIn(page)) {
        options.signal?.throwIfAborted();
        yield row;
      }
    }
  }

  [Symbol.asyncIterator](): AsyncGenerator<Row> {
    return this.stream();
  }

  /**
   * Writes the result as `--out` does: a table to .csv, .jsonl or .parquet, and a graph to .graphml, .gexf or a folder.
   */
  async write(path: string, options: WriteOptions = {}): Promise<void> {
    const { writeResult } = await import('./write-result.ts');
    await writeResult(this.channel, this.graph, this.steps, path, { ...this.defaults, ...options });
  }

  /** Checks the chain and says how it would run, without running it. */
  async explain({ signal, zone }: ChainOptions = {}): Promise<Explanation> {
    const { clusterSteps, sql } = splitOffSql(withZone(registry, this.steps, zone));
    const request = { graph: this.graph, steps: await inlineFiles(clusterSteps, this.defaults) };
    const plan = await withRetries(this.channel, signal, (line) => line.ask('coordinator', 'explain', request));
    if (sql === undefined) {
      return { steps: plan.steps, columns: [...plan.columns].map(([name, type]) => ({ name, type })) };
    }

    const sqlStep: PlannedStep = {
      step: 'sql',
      options: { query: sql },
      method: 'DuckDB runs it in the client',
      inView: 'recomputed',
    };
    // Only running the query would tell its columns.
    return { steps: [...plan.steps, sqlStep], columns: [] };
  }

  private pages(options: QueryOptions): AsyncGenerator<Table> {
    return runChain(this.channel, this.graph, this.steps, { ...this.defaults, ...options });
  }
}

function isOptionsObject(argument: unknown): argument is Record<string, unknown> {
  if (typeof argument !== 'object' || argument === null) return false;
  return !Array.isArray(argument) && !(argument instanceof Date);
}

/**
 * Names the positional values. Where there are too many, the last option is a list that was spread, and takes the rest.
 */
function namePositionalValues(names: readonly string[], values: readonly unknown[]): Record<string, unknown> {
  const last = names.length - 1;
  const gathered = values.length > names.length ? [...values.slice(0, last), values.slice(last).flat()] : values;
  return Object.fromEntries(gathered.map((value, at) => [names[at], value]));
}

/**
 * Turns the arguments of a step's method into its wire form. Positional options come first, and an object with the
 * other options comes last: `select('id', 'rank')`, `pagerank({ iterations: 20 })`.
 */
function requestFor({ name, positional = [] }: Step, args: readonly unknown[]): StepRequest {
  const lastArgument = args.at(-1);
  const hasNamedOptions = isOptionsObject(lastArgument);
  const named = hasNamedOptions ? { ...lastArgument } : {};
  // A step that takes a second chain, as `union` does, may be given it as a `Chain`.
  if (named.steps instanceof Chain) named.steps = named.steps.steps;

  const values = (hasNamedOptions ? args.slice(0, -1) : args).filter((value) => value !== undefined);
  if (values.length > 0 && positional.length === 0) {
    throw new TypeError(`${camelCase(name)} takes its options as one object`);
  }
  return { ...named, ...namePositionalValues(positional, values), op: name };
}

for (const step of allSteps) {
  Object.defineProperty(Chain.prototype, camelCase(step.name), {
    value(this: Chain, ...args: unknown[]) {
      return this.pipe([requestFor(step, args)]);
    },
  });
}

/** Does for a type what `camelCase` does for a text. */
type CamelCase<Name extends string> = Name extends `${infer Head}-${infer Tail}`
  ? `${Head}${Capitalize<CamelCase<Tail>>}`
  : Name;

type OptionsOf<S extends AnyStep> = z.input<z.ZodObject<S['options']>>;

/** The last parameter of a method. It may be left out if none of the options is required. */
type Named<Options> = Record<never, never> extends Options ? [options?: Options] : [options: Options];

/**
 * The parameters of a method: one for each positional option, and then an object with the other options. A positional
 * list of texts may be spread, and so nothing can follow it.
 */
type Arguments<Options, Positional> = Positional extends readonly [infer First extends keyof Options, ...infer Rest]
  ? readonly string[] extends Options[First]
    ? [first: Options[First], ...more: string[]]
    : [Options[First], ...Arguments<Omit<Options, First>, Rest>]
  : Named<Options>;

/** A method for each of the steps. */
type Methods<Steps extends AnyStep> = {
  readonly [S in Steps as CamelCase<S['name']>]: (
    ...args: Arguments<OptionsOf<S>, NonNullable<S['positional']>>
  ) => S['to'] extends 'graph' ? GraphQuery : TableQuery;
};

/** A chain that has made a table. */
export interface TableQuery extends Chain, Methods<Extract<AnyStep, { from: 'table' }>> {}

/** A chain that has made a graph, which stands for its vertices where a table is needed. */
export interface GraphQuery extends Chain, Methods<AnyStep> {}

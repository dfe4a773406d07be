/** The library's chains. Each step in the registry is a method, typed from its declaration. */
import type * as z from 'zod';
import { rowsIn } from '../columns/cast.ts';
import type { ValueType } from '../columns/column.ts';
import type { Table } from '../columns/table.ts';
import type { StepRequest } from '../engine/planning/data.ts';
import type { Step } from '../engine/step.ts';
import type { Channel } from '../protocol/channel.ts';
import type { PlannedStep } from '../protocol/messages/plans.ts';
import { type AnyStep, steps as allSteps } from '../steps/registry.ts';
import { type CallOptions, insist } from './call.ts';
import { runChain, splitSql, withTables } from './chain.ts';
import type { QueryOptions } from './job.ts';
import { camelCase } from './names.ts';
import type { WriteOptions } from './write-result.ts';

/** As in JSON: ids are text, and times on a dated graph are ISO 8601 text. */
export type Cell = null | boolean | number | string | readonly Cell[];
export type Row = Record<string, Cell>;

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

  /** All rows at once. */
  async rows(options: QueryOptions = {}): Promise<Row[]> {
    const rows: Row[] = [];
    for await (const page of this.pages(options)) for (const row of rowsIn(page)) rows.push(row);
    return rows;
  }

  /** The rows as they come, for results too large to hold. Leaving the loop stops the job. */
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

  /** Writes the result as `--out` does: a table to .csv, .jsonl or .parquet, and a graph to .graphml, .gexf or a folder. */
  async write(path: string, options: WriteOptions = {}): Promise<void> {
    await (await import('./write-result.ts')).writeResult(this.channel, this.graph, this.steps, path, {
      ...this.defaults,
      ...options,
    });
  }

  /** Checks the chain and says how it would run, without running it. */
  async explain({ signal }: CallOptions = {}): Promise<Explanation> {
    const [own, query] = splitSql(this.steps);
    const sent = await withTables(own, this.defaults);
    const { steps, columns } = await insist(this.channel, signal, (line) =>
      line.ask('coordinator', 'explain', { graph: this.graph, steps: sent }),
    );
    if (query !== undefined) {
      const sql = {
        step: 'sql',
        options: { query },
        method: 'DuckDB runs it in the client',
        inView: 'recomputed',
      } as const;
      return { steps: [...steps, sql], columns: [] };
    }
    return { steps, columns: [...columns].map(([name, type]) => ({ name, type })) };
  }

  private pages(options: QueryOptions): AsyncGenerator<Table> {
    return runChain(this.channel, this.graph, this.steps, { ...this.defaults, ...options });
  }
}

/** Positional options come first, and a list may be spread; an object with the other options comes last. */
function requestFor({ name, positional = [] }: Step, args: readonly unknown[]): StepRequest {
  const last = args.at(-1);
  const named =
    typeof last === 'object' && last !== null && !Array.isArray(last) && !(last instanceof Date) ? last : undefined;
  const values = args.slice(0, named ? -1 : undefined).filter((value) => value !== undefined);
  if (values.length > 0 && positional.length === 0)
    throw new TypeError(`${camelCase(name)} takes its options as one object`);
  const spread =
    values.length > positional.length
      ? [...values.slice(0, positional.length - 1), values.slice(positional.length - 1).flat()]
      : values;
  const other = named && 'steps' in named && named.steps instanceof Chain ? { steps: named.steps.steps } : {};
  return { ...named, ...other, ...Object.fromEntries(spread.map((value, at) => [positional[at], value])), op: name };
}

for (const step of allSteps) {
  Object.defineProperty(Chain.prototype, camelCase(step.name), {
    value(this: Chain, ...args: unknown[]) {
      return this.pipe([requestFor(step, args)]);
    },
  });
}

type CamelCase<Name extends string> = Name extends `${infer Head}-${infer Tail}`
  ? `${Head}${Capitalize<CamelCase<Tail>>}`
  : Name;
type OptionsOf<S extends AnyStep> = z.input<z.ZodObject<S['options']>>;
type Named<Options> = Record<never, never> extends Options ? [options?: Options] : [options: Options];

type Arguments<Options, Positional> = Positional extends readonly [infer First extends keyof Options, ...infer Rest]
  ? readonly string[] extends Options[First]
    ? [first: Options[First], ...more: string[]]
    : [Options[First], ...Arguments<Omit<Options, First>, Rest>]
  : Named<Options>;

type Methods<Steps extends AnyStep> = {
  readonly [S in Steps as CamelCase<S['name']>]: (
    ...args: Arguments<OptionsOf<S>, NonNullable<S['positional']>>
  ) => S['to'] extends 'graph' ? GraphQuery : TableQuery;
};

/** A chain that has made a table. */
export interface TableQuery extends Chain, Methods<Extract<AnyStep, { from: 'table' }>> {}

/** A chain that has made a graph, which stands for its vertices where a table is needed. */
export interface GraphQuery extends Chain, Methods<AnyStep> {}

/**
 * The contract between the engine and a step. A step goes through three phases:
 *
 * 1. It is declared once, as a `Step`. Flags, help, checks on the wire, the library's method and the reference page
 *    all derive from that.
 * 2. `Step.plan` checks the options of one use against the schema of its input, and gives a `Planned`.
 * 3. `Planned.run` computes the result. Every shard runs it on its own share of the data.
 *
 * Most steps need only `schema`, `method` and `run`. docs/adding-a-step.md has an example on graphs and one on tables.
 */
import type * as z from 'zod';
import type { ValueType } from '../columns/column.ts';
import type { Schema } from '../columns/table.ts';
import type { Shard } from '../graph/shard/cut.ts';
import type { Graph } from '../graph/shard/graph.ts';
import type { GraphSchema, Manifest } from '../graph/stored/manifest.ts';
import type { SyntaxNode } from './expression/nodes.ts';
import type { ShardVersion } from './history/shard-rows.ts';
import type { Data, Demand, Kind, Reads, Schemas, StepRequest, TimeRange } from './planning/data.ts';
import type { Lookup, Pushdown } from './planning/lookup.ts';
import type { Plugins } from './plugins.ts';
import type { Rows } from './rows.ts';
import type { Program } from './superstep/program.ts';
import type { Content } from './views/content.ts';
import type { Incremental } from './views/incremental.ts';

// Declaring

export interface Step<
  Name extends string = string,
  Options extends z.ZodRawShape = z.ZodRawShape,
  Positional extends readonly string[] = readonly string[],
  From extends Kind = Kind,
  To extends Kind = Kind,
> {
  readonly name: Name;
  readonly from: From;
  readonly to: To;
  readonly summary: string;
  /** The words after the step's name in a command that uses it, or a whole command. */
  readonly example: string;
  /** A zod schema for each option, with a description. */
  readonly options: Options;
  /** The options that take no flag on the command line, and are the first arguments in the library. */
  readonly positional?: Positional;
  /** The options that list results, each of which is named after its text unless it has `as` and a name. */
  readonly namingOptions?: readonly string[];
  /** Whether it is given a `seed` when the user names none. */
  readonly isRandom?: boolean;
  /** For a step on tables: whether it gives one row for each that it gets, in order, so a `limit` reaches past it. */
  readonly keepsRows?: boolean;
  /** For a step that starts a chain from a view, in place of the stored graph: the name of that view. */
  viewName?(options: z.output<z.ZodObject<Options>>): string;
  /**
   * Checks the options against the input, and throws an `InputError` for what is wrong.
   * Plans are not sent around. The coordinator and every worker call this, and must get the same result.
   */
  plan(options: z.output<z.ZodObject<Options>>, input: Schemas[From], planner: Planner): Planned<From, To>;
}

/** Returns its argument. It is there to infer the types from which the library's methods are derived. */
export const defineStep = <
  const Name extends string,
  Options extends z.ZodRawShape,
  From extends Kind,
  To extends Kind,
  const Positional extends readonly (keyof Options & string)[] = [],
>(
  step: Step<Name, Options, Positional, From, To>,
): Step<Name, Options, Positional, From, To> => step;

/** All that the engine knows of particular steps. steps/registry.ts has the one registry. */
export interface Registry {
  readonly steps: readonly Step[];
  /** What a query without steps runs. */
  readonly defaultChain: readonly StepRequest[];
  /** The step that the planner puts in where a graph meets a table step, or ends a chain. */
  readonly graphAsTable: Step;
  /** Throws an error that says what to write instead, if the text is a query in another language. */
  refuseForeignQuery(text: string): void;
  /** Looks at the stored graph before a chain runs on it, and may give the user a notice. */
  inspectInput(graph: Graph, chain: readonly CheckedStep[]): Program<void>;
}

// Planning

/** One use of a step, with its options checked and their defaults filled in. */
export interface CheckedStep {
  readonly step: Step;
  readonly options: Readonly<Record<string, unknown>>;
}

/** What a step can ask while it is planned. */
export interface Planner {
  readonly plugins: Plugins;
  /** The schema of the stored graph, with which every chain begins. */
  readonly stored: GraphSchema;
  /** The views of that graph. */
  readonly views: readonly KnownView[];
  /** The rest of the chain, before and after this step. */
  readonly earlier: readonly Stage[];
  readonly later: readonly CheckedStep[];
  /** Set if the step runs once for each window of time. It is the type of the windows' bounds. */
  readonly windowType?: ValueType;
  /** Set if the result must be the same to the last bit under every placement, so sums may not round by their order. */
  readonly needsExactSums?: boolean;
  /** Has the job tell the user something. */
  notify(text: string): void;
  /** Plans another chain on the stored graph, for `StepContext.run`. */
  planNested(steps: unknown, result: 'table' | 'either'): Plan;
  /** Plans the chain of a view. */
  planView(view: KnownView): Plan;
  /** Plans another step for this one to run as a part of its own work. */
  planStep<From extends Kind, To extends Kind>(
    request: StepRequest,
    input: Schemas[From],
    needs?: Pick<Planner, 'needsExactSums'>,
  ): Planned<From, To>;
}

export interface KnownView {
  readonly id: string;
  readonly name: string;
  readonly steps: readonly StepRequest[];
  /** The refresh whose result the workers hold at the job's version, if they hold one. */
  readonly refreshId?: string;
  /** Whether it waits for its graph's first events, and is empty until then. */
  readonly isPending?: boolean;
  /** Whether its rows still come from a release that computed with longs in doubles, and so have other types. */
  readonly hasRoundedArithmetic?: boolean;
}

/** One use of a step, ready to run. The optional members let the planner save work, and `Incremental` serves views. */
export interface Planned<From extends Kind, To extends Kind> extends Incremental<From, To>, Pushdown {
  /** The schema of its result. */
  readonly schema: Schemas[To];
  /** How it will run, in words, for `--explain`. */
  readonly method: string;
  /** A step that makes a table may leave out the columns that are not in `demand`. */
  run(input: Data[From], job: StepContext, demand: Demand): Program<Data[To]>;

  /** Whether its result is the same when adjacent states with equal values have not been merged. */
  readonly takesLoose?: boolean;
  /** For a chain's first step: the stretch of time that it reads. */
  readonly reads?: Reads;
  /** For a chain's first step: whether it does without the stored graph as its input. */
  readonly readsNothing?: boolean;
  /** For a step that takes a table: the columns that it needs in order to give those `wanted`. By default, all. */
  needs?(wanted: ReadonlySet<string>): Iterable<string>;
  /** For a step that takes a table: whether it can use rows with weights, or hands them on. */
  readonly weights?: 'takes' | 'passes';

  /** For a step that only filters rows. If the step before has `absorb`, that takes the condition over. */
  readonly condition?: SyntaxNode;
  absorb?(condition: SyntaxNode): void;
  /** Is called once the whole chain is planned, with what the later steps need of this one. */
  review?(demand: Demand): void;
  /** The views that could save it work. The job waits until they are current. */
  viewsFor?(demand: Demand): readonly KnownView[];
  /** Whether it picks its method from the data, so that `--explain` has to start it. */
  readonly plansFromData?: boolean;

  /** For a step that has the steps after it run once for each window of time. */
  readonly repeats?: Repetition;
  /** For the step that ends such a repetition: makes one table of the windows' results. */
  collects?(results: readonly WindowResult[]): Rows;
}

export interface Repetition {
  /** Returns the windows in order. Small ones come in groups. */
  groupsOf(graph: Graph): Program<readonly WindowGroup[]>;
  /** The step that the planner puts at the end of the chain, if the user has not ended the repetition. */
  readonly endedBy: Step;
}

/** Consecutive windows that are small enough to be in memory together. */
export interface WindowGroup {
  readonly windowCount: number;
  windows(): Program<readonly Window[]>;
}

export interface Window {
  readonly range: TimeRange;
  graph(): Program<Graph>;
}

export interface WindowResult {
  readonly range: TimeRange;
  /** Runs the repeated steps on this window. */
  rows(): Program<Rows>;
}

/** A step in its place in a plan. */
export interface Stage extends CheckedStep, Planned<Kind, Kind> {}

/** A whole chain, ready to run. */
export interface Plan {
  /** The user's steps, and those that the planner has put in. */
  readonly stages: readonly Stage[];
  /** For each stage, what the later ones need of its result. */
  readonly demands: readonly Demand[];
  /** The columns of the result. A graph has none. */
  readonly columns: Schema;
  readonly notices: readonly string[];
  /** The views that it reads, or that could save it work. */
  readonly views: readonly KnownView[];
  /** Those among them that the user has named. */
  readonly namedViews: readonly KnownView[];
  /** Set if the stages before `upTo` make a view's graph. Where the workers hold that graph, those are skipped. */
  readonly shortcut?: { readonly view: string; readonly upTo: number };
  /** Set if the indexes can find all that the chain needs of the stored graph. */
  readonly lookup?: Lookup;
  /** The registry's `inspectInput`, for this chain. */
  inspectInput(graph: Graph): Program<void>;
  /** Plans another chain on the same graph. */
  planOther(requests: unknown): Plan;
}

// Running

/** What a step can ask while it runs on one shard. */
export interface StepContext {
  readonly shard: Shard;
  /** The manifest of the stored graph with which the chain began. */
  readonly manifest: Manifest;
  /** What this shard stores of that graph, for a first step that `readsNothing` and goes its own way. */
  readonly stored: ShardVersion;
  /** Gives such a step the graph after all. */
  readStored(): Program<Graph>;
  /** Whether the job is an `--explain`, for which a step need only give its details. */
  readonly isExplaining: boolean;
  /** Adds a line under this step in `--explain` and `--profile`. */
  detail(text: string, estimatedRows?: number): Detail;
  /** Tells of work that a view could save. `view suggest` is made of these. */
  offer(fragment: Fragment): void;
  /** What this shard holds of a view, at the job's version. */
  contentOf(view: string): Content | undefined;
  /** Runs another chain on the stored graph. */
  run(plan: Plan): Program<Data[Kind]>;
}

/** A line of the plan within a step. The step counts its `rows`. */
export interface Detail {
  readonly text: string;
  readonly estimated?: number;
  rows: number;
}

/** A result that a step computes on its way, as the chain of a view that would hold it. */
export interface Fragment {
  readonly steps: readonly StepRequest[];
  /** The estimated size of that view. */
  readonly rows: number;
  readonly bytes: number;
  /** The share of the step's cost that the view would save. */
  readonly share: number;
}

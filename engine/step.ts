/** How a step is declared. Flags, help, wire validation, library methods and the reference page all derive from it. */

import * as z from 'zod';
import { InputError } from '../columns/errors.ts';
import type { Schema } from '../columns/table.ts';
import type { Shard } from '../graph/shard/cut.ts';
import type { Graph } from '../graph/shard/graph.ts';
import type { GraphSchema, Manifest } from '../graph/stored/manifest.ts';
import type { Fragment } from '../steps/patterns/fragments.ts';
import type { Shape } from '../steps/patterns/shape.ts';
import type { Node } from './expression/parser.ts';
import type { Plan } from './planning/plan.ts';
import type { StepRequest } from './planning/request.ts';
import type { Plugins } from './plugins.ts';
import type { Rows } from './rows.ts';
import type { Program } from './superstep/program.ts';
import type { Content } from './views/content.ts';
import type { Incremental } from './views/incremental.ts';

export interface TableSchema {
  readonly columns: Schema;
  /** Columns that are not shown, but that expressions can read. */
  readonly extra?: Schema;
  /** Whether the order of the rows is part of the result. */
  readonly sorted: boolean;
}

export const readable = ({ columns, extra }: TableSchema): Schema =>
  extra ? new Map([...columns, ...extra]) : columns;

/** What flows between steps, while planning and while running. */
export interface Schemas {
  graph: GraphSchema;
  table: TableSchema;
}
export interface Data {
  graph: Graph;
  table: Rows;
}
export type Kind = keyof Data;

export interface Planner {
  readonly plugins: Plugins;
  /** Set where a `limit` follows, so that no more than this many rows will be read. */
  readonly rowsWanted?: number;
  /** The names of the steps before and after it. */
  readonly previous?: string;
  readonly next?: string;
  /** Whether `merge-edges` comes next, so that there is no need to advise it. */
  readonly mergesEdges: boolean;
  /** Whether the step runs once for each window, in some of which a vertex that it names may not exist. */
  readonly inWindows: boolean;
  /** Has the job tell the user something. */
  notify(text: string): void;
  /** Of the graph that the chain begins with, and of any that is `nested` in it. */
  readonly stored: GraphSchema;
  nested(steps: unknown, result: 'table' | 'either'): Plan;
  /** For `match`: the views of patterns on the same input. */
  readonly patternViews: readonly (KnownView & { readonly shape: Shape })[];
}

export interface KnownView {
  readonly id: string;
  readonly name: string;
  readonly steps: readonly StepRequest[];
  /** Names what the workers hold of it at the job's version, if they do. */
  readonly stamp?: string;
  /** It waits for its graph's first events, and is empty until then. */
  readonly isPending?: boolean;
}

/** A line of the plan within a step. The step counts its `rows`. */
export interface Detail {
  readonly text: string;
  readonly estimated?: number;
  rows: number;
}

export interface Job {
  readonly shard: Shard;
  /** Of the stored graph that the chain began with. */
  readonly manifest: Manifest;
  /** Whether a step need only give its details. */
  readonly isExplaining: boolean;
  detail(text: string, estimated?: number): Detail;
  /** Tells of work that a view could save. */
  offer(fragment: Fragment): void;
  /** What this shard holds of a view, at the job's version. */
  contentOf(view: string): Content | undefined;
  /** Runs another chain on the stored graph. */
  run(plan: Plan): Program<Data[Kind]>;
}

/** What the later steps need of a table. */
export interface Demand {
  readonly columns: ReadonlySet<string>;
  /** Whether a row with a weight will do in place of many equal ones. */
  readonly weighted: boolean;
}

export type TimeRange = readonly [from: number, to: number];

/** The only time that a step reads, if it can tell. It is given the graph's last moment where that is known. */
export type Reads = (last?: number) => TimeRange | undefined;

export interface Window {
  readonly range: TimeRange;
  graph(): Program<Graph>;
}

/** The graphs that the steps up to `collect` run on, one after the other. */
export type Repeats = (graph: Graph) => Program<readonly Window[]>;

export interface Planned<From extends Kind, To extends Kind> extends Incremental {
  readonly schema: Schemas[To];
  /** How it will run, for `--explain`. */
  readonly method: string;
  /** Whether its result is the same if the states that it gets are not coalesced. */
  readonly takesLoose?: boolean;
  readonly reads?: Reads;
  readonly readsNothing?: boolean;
  readonly repeats?: Repeats;
  /** For a step that takes a table: the columns that it needs in order to give those `wanted`. By default, all. */
  needs?(wanted: ReadonlySet<string>): Iterable<string>;
  /** Whether it can use rows with weights, or hands them on. */
  readonly weights?: 'takes' | 'passes';
  /** For `where`, and for the `match` that can settle it. */
  readonly condition?: Node;
  absorb?(condition: Node): void;
  /** For `match`: what it looks for, and the views that could help. */
  shapes?(): Shape[];
  viewsFor?(demand: Demand): readonly KnownView[];
  /** Hears what the later steps need of it, once they are planned. */
  review?(demand: Demand): void;
  /** A step that makes a table may leave out the columns that are not in `demand`. */
  run(input: Data[From], job: Job, demand: Demand): Program<Data[To]>;
}

export interface Step<
  Name extends string = string,
  Shape extends z.ZodRawShape = z.ZodRawShape,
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
  /** Each with a description. */
  readonly options: Shape;
  /** The options that take no flag on the command line, and are the first arguments in the library. */
  readonly positional?: Positional;
  /** Whether it is given a `seed` if it comes without one. */
  readonly isRandom?: boolean;
  /** Checks the options against the input, throwing `InputError`. Every actor plans for itself, with the same result. */
  plan(options: z.output<z.ZodObject<Shape>>, input: Schemas[From], planner: Planner): Planned<From, To>;
}

export const defineStep = <
  const Name extends string,
  Shape extends z.ZodRawShape,
  From extends Kind,
  To extends Kind,
  const Positional extends readonly (keyof Shape & string)[] = [],
>(
  step: Step<Name, Shape, Positional, From, To>,
): Step<Name, Shape, Positional, From, To> => step;

/** Puts a place in front of a user's error. */
export const within = (place: string, error: unknown): unknown =>
  error instanceof InputError
    ? Object.assign(
        new InputError(`${place}${/^(option|position) /.test(error.message) ? ',' : ':'} ${error.message}`, {
          cause: error.cause,
        }),
        error,
      )
    : error;

/** Runs the checks of one option, so that their errors name it. */
export function inOption<T>(name: string, check: () => T): T {
  try {
    return check();
  } catch (error) {
    throw within(`option "${name}"`, error);
  }
}

type Id = string | number | bigint;
const idText = (id: Id): unknown => (typeof id === 'bigint' || Number.isSafeInteger(id) ? String(id) : id);
const asList = <T>(value: T | readonly T[]): readonly T[] => (Array.isArray(value) ? value : [value as T]);

/** Kinds of option that many steps have. One value may stand for a list of one, and an integer for an id. */
export const option = {
  text: z.string().min(1),
  texts: z.preprocess((texts: string | readonly string[]) => asList(texts), z.array(z.string().min(1)).min(1)),
  id: z.preprocess(idText, z.string().min(1)),
  ids: z.preprocess((ids: Id | readonly Id[]) => asList(ids).map(idText), z.array(z.string().min(1)).min(1)),
};

/**
 * How a step keeps its result current in a view: by an operator, which takes a batch of signed changes and gives one.
 * That is all there is to it, for graphs and tables alike. A step without an operator is recomputed, and so is every
 * step after it.
 *
 *     new rows of the graph ─▶ operator ─▶ operator ─▶ … ─▶ recomputed steps, if any
 *
 * The changes of a table are rows with weights: 1 adds the row, and -1 removes it. When ann's count goes from 2 to 3,
 * they are (ann, 2) with -1 and (ann, 3) with 1. The changes of a graph are two small graphs: one that goes, and one
 * that comes in its place. strategy.ts makes the operators of a chain, and maintainer.ts runs them.
 */
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { Block, RowKind } from '../../graph/stored/batch.ts';
import type { Element, Manifest } from '../../graph/stored/manifest.ts';
import type { Span } from '../../graph/time/bounds.ts';
import type { Data, Demand, Kind, StepRequest, TimeRange } from '../planning/data.ts';
import type { Rows } from '../rows.ts';
import type { Program } from '../superstep/program.ts';
import type { Locality } from './locality.ts';

/**
 * What is to be listed: the edges, the vertices, or the vertices as their own rows `declared` them, without edges.
 * `pairs` is like `edges`, but a changed edge comes with all others between its two ends, in either direction.
 */
export type Scope = Element | 'declared' | 'pairs';

/** Listing a scope in `after`, and subtracting the listing of `before`, gives the changes of that whole listing. */
export interface Subgraphs {
  /** It may be missing if nothing goes, and is so in the first batch, whose `after` has everything. */
  readonly before?: Graph;
  readonly after: Graph;
}

/** The changes of a graph. They are worked out only in the forms that the next operator asks for. */
export interface GraphChanges {
  /**
   * Operators may keep state in order to answer, so a scope must be asked for in the first batch if in any.
   * Where snapshots are guaranteed, what exists within `alsoDuring` counts as changed too.
   */
  affected(scope: Scope, alsoDuring?: readonly TimeRange[]): Program<Subgraphs>;
  /** The whole graph as it is now. */
  whole(): Program<Graph>;
  /** The graph as it is now, within one stretch of time. */
  during(range: TimeRange): Program<Graph>;
  /** The stretches of time in which a snapshot can have changed. */
  times(): Program<TimeRange[]>;
  /** This shard's new rows of the stored graph. They are not known in the first batch. */
  newRows(kind: RowKind): Block[] | undefined;
  /** All rows that this shard has of the stored graph. */
  allRows(kind: RowKind): Block[];
  /** The span of the stored graph, given the one that it had. */
  storedSpan(oldSpan: Span | undefined): Program<Span | undefined>;
}

/** Which answers of some `GraphChanges` are right, after the steps that they have been through. `whole` always is. */
export interface Guarantees extends Readonly<Record<Scope, boolean>> {
  /** In the subgraphs for `edges`, the ends have their properties. */
  readonly ends: boolean;
  /** `during` and `times`. */
  readonly snapshots: boolean;
  /** Each vertex has one state, even if the graph has time. */
  readonly flatVertices?: boolean;
}

export const OF_STORED_GRAPH: Guarantees = {
  edges: true,
  pairs: true,
  ends: true,
  vertices: true,
  declared: true,
  snapshots: true,
};

export const NO_GUARANTEES: Guarantees = {
  edges: false,
  pairs: false,
  ends: false,
  vertices: false,
  declared: false,
  snapshots: false,
};

export interface Changes {
  graph: GraphChanges;
  /** They must be read to their end. */
  table: Rows;
}

/** Runs the operator's own step, as a query would. */
export type RunStep<From extends Kind, To extends Kind> = (input: Data[From]) => Program<Data[To]>;

export interface Operator<From extends Kind = 'table', To extends Kind = 'table'> {
  /** The first batch adds everything. Only an operator with a `state` may give nothing, if its result is as it was. */
  push(changes: Changes[From], runStep: RunStep<From, To>): Program<Changes[To] | undefined>;
  /** If it gives a graph: what holds of its changes. */
  readonly guarantees?: Guarantees;
  /** Whether it can give its whole result for less than running the step. If that is a table, it gives nothing else. */
  readonly givesWhole?: boolean;
  /** Whether a row's `id` is its own, and always on the same shard. Its changes then cancel without a shuffle. */
  readonly isKeyedById?: boolean;
  /** Whether each row that it gives is one of its input's, on the same shard and with the same `id`. */
  readonly keepsIds?: boolean;
  readonly state?: StoredState;
  /** The memory that it keeps from one batch to the next. It counts against the limit of each refresh. */
  readonly heldBytes?: number;
  /** The messages that it has sent along edges so far, for `view list`. */
  readonly messageCount?: number;
}

/** State that cannot be made again from the graph, such as a clustering. The steps after it are recomputed. */
export interface StoredState {
  /** Gives this shard's state as plain data. */
  save(): unknown;
  /**
   * The number of shards may have changed since `save`, so a shard may be handed several saved states, or none.
   * `sample` is any one of them, for what all have in common.
   */
  restore(states: readonly unknown[], sample: unknown): Program<void>;
  /** What to restore for a view whose rows an earlier release stored without a state. */
  readonly unsaved?: unknown;
}

export interface OperatorContext {
  readonly shard: Shard;
  /** The manifest of the stored graph. */
  readonly manifest: Manifest;
  /** For a step that takes a graph: what holds of the changes that it will get. */
  readonly input: Guarantees;
  readonly demand: Demand;
  /** If the step gives a graph of which only the vertices are listed: the columns that are wanted of them. */
  readonly listedColumns?: ReadonlySet<string>;
  /** Whether the step's graph is only listed, state by state. Its changes then need not hold whole histories. */
  readonly isListed: boolean;
}

/** A refresh waits until no row has come for `quietMs`, or until so many `rows` have come, but at most `maxMs`. */
export interface Pacing {
  readonly quietMs?: number;
  readonly rows?: number;
  readonly maxMs: number;
}

/** The members of a planned step that serve views. */
export interface Incremental<From extends Kind = Kind, To extends Kind = Kind> {
  /** Makes the step's operator, if it has one for such an input. Planning calls this too, so it must be cheap. */
  operator?(context: OperatorContext): Operator<From, To> | undefined;
  /** For a step that repeats others: one operator for all, whose `runStep` runs those others on one window. */
  repetitionOperator?(context: OperatorContext): Operator<'graph', 'table'> | undefined;
  /** Whether it reads the stored graph besides its input, or saves a model. A view then repeats it for all windows. */
  reachesBeyondInput?(demand: Demand): boolean;
  /** For a step from graph to graph. Where it has no operator of its own, it is given one from this. */
  readonly locality?: Locality;
  /** For a step on a graph without time: steps on tables that give the same as listing its result, if any do. */
  asTable?(element: Element): StepRequest[] | undefined;
  /** Set if the step's rows are simply the graph's vertices, or its edges. */
  readonly lists?: Element;
  /** Whether the planner put this listing in, because the chain's result is really the graph. */
  readonly standsForGraph?: boolean;
  readonly pacing?: Pacing;
  /** Gives the options that a view must settle once, when the graph has what decides them. See fixed-options.ts. */
  fixOptions?(graph: Graph): Program<Record<string, unknown> | undefined>;
}

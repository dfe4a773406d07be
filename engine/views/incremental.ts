/**
 * What a step can offer so that a view need not run it again from the start. All of it is optional: a step that offers
 * nothing is recomputed, and so is every step after it.
 *
 * A view is kept current by passing changes down its chain. A change is a table whose rows have weights: 1 adds the
 * row, and -1 removes it. When ann's count goes from 2 to 3, the change is (ann, 2) with -1 and (ann, 3) with 1.
 *
 *     new rows of the graph ─▶ change source ─▶ operators ─▶ content ─▶ recomputed steps, if any
 *
 * A change source turns the graph's new rows into changes of the chain's first table. Operators turn changes of one
 * table into changes of the next. strategy.ts picks these for a chain, and maintainer.ts runs them.
 */
import type { Table } from '../../columns/table.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { Element } from '../../graph/stored/manifest.ts';
import type { Span } from '../../graph/time/bounds.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import type { Data, Demand, Kind, StepRequest, TimeRange } from '../planning/data.ts';
import type { Rows } from '../rows.ts';
import type { Program } from '../superstep/program.ts';

/** Runs the steps from graph to graph with which a view's chain begins, on the whole graph or on a subgraph. */
export type RunGraphSteps = (graph: Graph) => Program<Graph>;

/** Turns the new rows of a graph into the changes of a table. */
export interface ChangeSource {
  /**
   * Whether its table has a column `id`, with all rows of one id on one shard. Changes then cancel without a shuffle.
   */
  readonly isShardedById?: boolean;
  /** The messages that it has sent along edges so far, for `view list`. */
  readonly messageCount?: number;
  /**
   * Gives all rows at the first call, and at each later one the changes since the call before.
   * Gives nothing if so much has changed that the view had better start afresh.
   */
  advance(version: ShardVersion, runSteps: RunGraphSteps): Program<Table | undefined>;
}

/** The incremental form of a step from table to table. */
export interface Operator {
  /** Takes all rows at first, and from then on their changes. Each result must be read to its end. */
  push(changes: Rows): Program<Rows>;
}

/**
 * For a step from graph to graph: how little of the graph it needs in order to get some of its result right.
 * A filter needs only the edge at hand, so a view can run it on the new edges alone. PageRank needs everything, and
 * so has no locality.
 */
export interface Locality {
  /** The result for an edge is right, given all rows of that edge and of its two ends. */
  readonly edges: boolean;
  /** The result for a vertex is right, given all its rows and all its edges. */
  readonly vertices: boolean;
  /** Each snapshot of the result is right, given that snapshot of the input. */
  readonly snapshots: boolean;
  /** The result for an edge depends on the properties of its ends. */
  readonly readsEnds?: boolean;
  /**
   * Afterwards, the properties of a vertex depend on its other edges or on other vertices. So a later step that reads
   * the ends of an edge can no longer be run on that edge alone.
   */
  readonly mixesVertices?: boolean;
  /** Afterwards, a vertex still exists exactly while it has a row or an edge. */
  readonly keepsExistence?: boolean;
}

export const LOCAL: Locality = { edges: true, vertices: true, snapshots: true };

/** For a step from graph to table: how to get its rows from a subgraph. */
export interface LiveListing {
  /** What it lists. */
  readonly of: Element;
  /** Whether the row of an edge has properties of the edge's ends. */
  readonly readsEnds?: boolean;
  /** Whether it lists the flattened graph, and not each state. */
  readonly flattens?: boolean;
  list(graph: Graph): Program<Table>;
  /**
   * For a step that does more than list, as a pattern joins the listed edges: the operator that makes its rows.
   * `empty` shows the columns of the listing.
   */
  operator?(shard: Shard, empty: Table): Operator;
}

/** For a step whose state cannot be made again from the graph, such as a clustering. It is stored with the view. */
export interface StatefulStep {
  /** Gives the step's whole result at this version. */
  advance(version: ShardVersion, runSteps: RunGraphSteps): Program<Data[Kind] | 'unchanged'>;
  /** Gives this shard's state as plain data. */
  save(): unknown;
  /**
   * The number of shards may have changed since `save`, so a shard may be handed several saved states, or none.
   * `sample` is any one of them, for what all have in common.
   */
  restore(states: readonly unknown[], sample: unknown): Program<void>;
}

/** A refresh waits until no row has come for `quietMs`, or until so many `rows` have come, but at most `maxMs`. */
export interface Pacing {
  readonly quietMs?: number;
  readonly rows?: number;
  readonly maxMs: number;
}

/** For a step that groups vertices at every time. */
export interface Zoom {
  /** Whether it makes one edge of all edges between two groups. */
  readonly merges: boolean;
  /** On a graph without time: the steps on tables that give the same as listing its vertices or edges, if any do. */
  asTable(element: Element): StepRequest[] | undefined;
}

/** The members of a planned step that serve views. */
export interface Incremental {
  // For steps from graph to graph

  readonly locality?: Locality;
  /**
   * For a step that depends on the graph's span, as "the last day" does: the stretches of time in which old rows may
   * look different once the span has changed.
   */
  shiftedRanges?(before: Span, after: Span): TimeRange[];
  /** For a step that can keep the listing of its vertices current by itself. */
  changeSource?(shard: Shard, demand: Demand): ChangeSource;
  readonly zoom?: Zoom;

  // For steps from graph to table

  /** Set if its rows are simply the graph's vertices, or its edges. */
  readonly lists?: Element;
  /** Whether the planner put this listing in, because the chain's result is really the graph. */
  readonly standsForGraph?: boolean;
  liveListing?(demand: Demand): LiveListing | undefined;

  // For steps from table to table

  operator?(shard: Shard, demand: Demand): Operator;

  // For any step

  /** With `bySnapshots`, the state can be kept only if all earlier steps have the locality `snapshots`. */
  readonly stateful?: { readonly bySnapshots?: boolean; create(shard: Shard): StatefulStep };
  readonly pacing?: Pacing;
  /**
   * Gives the options that a view must settle once, as soon as the graph has what decides them. See fixed-options.ts.
   */
  fixOptions?(graph: Graph): Program<Record<string, unknown> | undefined>;
}

const isTimeColumn = (name: string): boolean => /^(edge\.)?(start|end)$/.test(name);

/**
 * The locality of a step that evaluates expressions state by state, from the columns that those read of vertices and
 * of triplets. With `cutsEdges`, an edge goes wherever one of its ends does.
 */
export function localityOf(ofVertices: Iterable<string>, ofEdges: Iterable<string>, cutsEdges = false): Locality {
  const edgeColumns = [...ofEdges];
  const endColumns = edgeColumns.filter((name) => /^(src|dst)\./.test(name)).map((name) => name.slice('src.'.length));
  // The lifetime of a vertex depends on all its edges, and any lifetime on more than one snapshot.
  const readsVertexTimes = [...ofVertices, ...endColumns].some(isTimeColumn);
  const readsEdgeTimes = edgeColumns.some(isTimeColumn);
  return {
    edges: !readsVertexTimes,
    vertices: true,
    snapshots: !readsVertexTimes && !readsEdgeTimes,
    readsEnds: cutsEdges || endColumns.some((name) => name !== 'id'),
  };
}

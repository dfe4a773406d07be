/** What a step can offer so that a view need not run it again from the start. Changes are tables with weights: 1 adds a row, -1 removes it. */

import type { Table } from '../../columns/table.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { Span } from '../../graph/time/bounds.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import type { Data, Demand, Kind, StepRequest, TimeRange } from '../planning/data.ts';
import type { Rows } from '../rows.ts';
import type { Program } from '../superstep/program.ts';

export interface ChangeSource {
  /** Whether all rows with one id are on one shard. */
  readonly isNet?: boolean;
  readonly messageCount?: number;
  /** All rows at first, and from then on their changes. Nothing if the view had better start afresh. */
  advance(snapshot: ShardVersion, runSteps: (graph: Graph) => Program<Graph>): Program<Table | undefined>;
}

export interface Operator {
  /** Takes all rows at first, and from then on their changes. Each result must be read to its end. */
  push(changes: Rows): Program<Rows>;
}

/** For a step from graph to graph: which of its results are right on a mere piece of the graph. */
export interface Locality {
  /** Those of an edge, given all its rows and those of its ends. */
  readonly edges: boolean;
  /** Those of a vertex, given all its rows and edges. */
  readonly vertices: boolean;
  /** Each snapshot, given that snapshot alone. */
  readonly snapshots: boolean;
  readonly readsEnds?: boolean;
  /** Afterwards, the properties of a vertex depend on its other edges or on other vertices. */
  readonly blurs?: boolean;
  /** Afterwards, a vertex still exists exactly while it has a row or an edge. */
  readonly isPlain?: boolean;
}

export const LOCAL: Locality = { edges: true, vertices: true, snapshots: true };

/** For a step from graph to table. */
export interface LiveListing {
  readonly of: 'vertices' | 'edges';
  readonly readsEnds?: boolean;
  readonly flattens?: boolean;
  list(graph: Graph): Program<Table>;
  /** Makes the step's rows of those that are listed, which look like `empty`. By default they are its rows. */
  operator?(shard: Shard, empty: Table): Operator;
}

/** For a step with a state of its own, which holds more than could be made again from the graph. So that is stored with the view. */
export interface StatefulStep {
  /** Gives the step's whole result. `runSteps` are those before it. */
  advance(snapshot: ShardVersion, runSteps: (graph: Graph) => Program<Graph>): Program<Data[Kind] | 'unchanged'>;
  /** A tree that a frame could hold. */
  save(): unknown;
  /** Each of the saved `pieces` goes to one shard. The `sample` is any of them. */
  restore(pieces: readonly unknown[], sample: unknown): Program<void>;
}

export interface Incremental {
  /** With `bySnapshots`, only after steps each of whose snapshots depends on that snapshot alone. */
  readonly remembers?: { readonly bySnapshots?: boolean; create(shard: Shard): StatefulStep };
  /** For a step from graph to graph that can keep the listing of its vertices current by itself. */
  follows?(shard: Shard, demand: Demand): ChangeSource;
  /** A refresh waits until no row has come for `quietMs`, or so many `rows` have, and at most `mostMs`. */
  readonly pacing?: { readonly quietMs?: number; readonly rows?: number; readonly mostMs: number };
  readonly locality?: Locality;
  /** For a step that depends on the graph's span: the times at which rows may look different once that has changed. */
  shifts?(before: Span, after: Span): TimeRange[];
  /** For a step that lists the graph's vertices or edges as they are. */
  readonly lists?: 'vertices' | 'edges';
  /** Whether the planner put this listing in, because the chain's result is really the graph. */
  readonly standsForGraph?: boolean;
  live?(demand: Demand): LiveListing | undefined;
  /** For a step from table to table. */
  operator?(shard: Shard, demand: Demand): Operator;
  /** For `azoom`: whether it merges edges, and without time the table steps that give one of its listings. */
  readonly zoom?: { readonly merges: boolean; asTable(of: 'vertices' | 'edges'): StepRequest[] | undefined };
  /** The options that a view fixes, once its graph has what decides them. */
  fix?(graph: Graph): Program<Record<string, unknown> | undefined>;
}

/** For a step that reads these columns of `vertexSchema` and of `tripletSchema`, state by state. */
export function localityOf(ofVertices: Iterable<string>, ofEdges: Iterable<string>, cutsEdges = false): Locality {
  const [own, triplet] = [[...ofVertices], [...ofEdges]];
  const ofEnds = triplet.filter((name) => /^(src|dst)\./.test(name)).map((name) => name.slice(4));
  const isTime = (name: string): boolean => /^(edge\.)?(start|end)$/.test(name);
  return {
    edges: ![...own, ...ofEnds].some(isTime),
    vertices: true,
    snapshots: ![...own, ...ofEnds, ...triplet].some(isTime),
    readsEnds: cutsEdges || ofEnds.some((name) => name !== 'id'),
  };
}

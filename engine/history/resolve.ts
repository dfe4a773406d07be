/**
 * The time model: from rows as they arrived to the states of vertices and edges. docs/model.md gives the rules. Here
 * are five rows, and what they resolve to:
 *
 *     vertex ann     from 1   school MIT            ann         [1, 4)   school MIT
 *     vertex ann     from 4   school CMU            ann         [4, 7)   school CMU
 *     edge ann → bob from 2                         ann         [9, ∞)   no school
 *     remove ann     at 7                           ann → bob   [2, 7)
 *     vertex ann     from 9
 *
 * It takes two stages. First row-lifetimes.ts finds when each row holds: the removal ends the first three rows at 7, so
 * neither the school nor the edge comes back at 9. Then `overlay` merges the rows of each vertex or edge into states.
 * Bob has no row, and so no state yet. implied.ts gives him one when a step needs it.
 *
 * The result depends on the order in which rows arrived only where their times are equal.
 */
import { takeFloats, takeInts } from '../../columns/arrays.ts';
import { take } from '../../columns/column.ts';
import { mapValues } from '../../columns/table.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Edges } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { overlay } from '../../graph/time/overlay.ts';
import { dropStateless, type States } from '../../graph/time/states.ts';
import type { Program } from '../superstep/program.ts';
import { withEdgeStates } from './restrict.ts';
import { lifetimesOfRows, type RowLifetimes } from './row-lifetimes.ts';
import type { EdgeRows, ShardRows } from './shard-rows.ts';

/** The states of a shard's vertices and edges. They have lifetimes even in a graph without time. */
export interface Resolved {
  readonly vertices: States;
  /** In the order of their first rows. An edge whose rows never hold is left out. */
  readonly edges: Edges;
  /** For each edge, the first of its rows. */
  readonly firstRows: Int32Array;
  /** Whether a removal has ended anything in this shard. */
  readonly hasRemoved: boolean;
}

export function* resolve(cut: Cut, schema: GraphSchema, rows: ShardRows): Program<Resolved> {
  const lifetimes = yield* lifetimesOfRows(cut, schema, rows);
  const states = edgeStatesOf(rows.edges, lifetimes);
  // So far an edge has the number of its first row. `withEdgeStates` closes the gaps that the other rows leave.
  const { src, dst, ids } = rows.edges;
  return {
    vertices: overlay(lifetimes.vertexRows, cut.masterCount),
    edges: withEdgeStates({ src, dst, ids, states }, states),
    firstRows: dropStateless(states).kept,
    hasRemoved: lifetimes.hasRemoved,
  };
}

/** Each interval in which a row holds is one statement about the row's edge. */
function edgeStatesOf(rows: EdgeRows, { edgeOfRow, edgeRowIntervals }: RowLifetimes): States {
  const { owner: rowOfInterval, start, end } = edgeRowIntervals;
  const statements = {
    owner: takeInts(edgeOfRow, rowOfInterval),
    start,
    end,
    arrival: takeFloats(rows.arrival, rowOfInterval),
    properties: mapValues(rows.properties, ({ values, cleared }) => ({
      values: take(values, rowOfInterval),
      cleared: cleared && takeInts(cleared, rowOfInterval),
    })),
  };
  return overlay(statements, edgeOfRow.length);
}

/**
 * The three forms that the result of `summarize` can take, by its option `--output`:
 *
 *     summary   An evolving graph of supernodes with a `size`, and superedges with a `weight`.
 *     members   A table with each vertex's supernode in each timestamp.
 *     quality   A table with the reconstruction error of each timestamp.
 *
 * summarize.ts defines timestamp, supernode and superedge, and measures.ts the reconstruction error.
 */
import { indicesWhere, takeInts } from '../../columns/arrays.ts';
import {
  buildColumn,
  type Column,
  constantColumn,
  integers,
  lengthOf,
  numbers,
  take,
  type ValueType,
} from '../../columns/column.ts';
import { concatTables, emptyTable, slices, type Table } from '../../columns/table.ts';
import { edgeSchema, timeType, vertexSchema } from '../../engine/elements.ts';
import { graphFromTables } from '../../engine/history/from-tables.ts';
import type { Data, Kind, Schemas, TimeRange } from '../../engine/planning/data.ts';
import { BATCH_ROWS, type Rows } from '../../engine/rows.ts';
import { locally, type Program } from '../../engine/superstep/program.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { applyMoves, type Timestamp } from './state.ts';
import type { Summarizer } from './summarizer.ts';

export interface Output {
  readonly schema: Schemas[Kind];
  build(summarizer: Summarizer): Program<Data[Kind]>;
}

export function planOutput(form: 'summary' | 'members' | 'quality', input: GraphSchema): Output {
  const time = timeType(input);
  const tableSchema = (columns: Record<string, ValueType>): Schemas['table'] => ({
    columns: new Map(Object.entries({ start: time, end: time, ...columns })),
    sorted: false,
  });
  if (form === 'members') {
    const schema = tableSchema({ id: 'id', supernode: 'id' });
    return { schema, build: (summarizer) => locally(memberRows(summarizer, time)) };
  }
  if (form === 'quality') {
    const schema = tableSchema({ error: 'number' });
    return { schema, build: (summarizer) => locally(qualityRows(summarizer, time)) };
  }

  const schema: GraphSchema = {
    time: input.time,
    undirected: true,
    hasEdgeIds: false,
    vertices: new Map([['size', 'number']]),
    edges: new Map([['weight', 'number']]),
  };
  return { schema, build: (summarizer) => summaryGraph(summarizer, schema) };
}

// Tables

/** Returns a table of the columns `start` and `end`, followed by these. A bound that is infinite becomes null. */
export function tableForRange(range: TimeRange, time: ValueType, columns: Record<string, Column>): Table {
  const rowCount = lengthOf(Object.values(columns)[0]);
  const [start, end] = range.map((bound) => constantColumn(time, Number.isFinite(bound) ? bound : null, rowCount));
  return { rowCount, columns: new Map(Object.entries({ start, end, ...columns })) };
}

/** Gives the rows of each timestamp in a round of their own, so that the timestamps reach the user in order. */
export function rowsByTimestamp(
  timestamps: readonly Timestamp[],
  tableOf: (timestamp: Timestamp, index: number) => Table | undefined,
): Rows {
  let nextIndex = 0;
  return {
    nextRound() {
      if (nextIndex === timestamps.length) return locally(undefined);
      const table = tableOf(timestamps[nextIndex], nextIndex);
      nextIndex++;
      return locally(table ? slices(table, BATCH_ROWS) : []);
    },
  };
}

/** The id of a supernode is its number as text. */
const supernodeIds = (count: number): Column => buildColumn('id', count, String);

function memberRows({ timestamps, ids }: Summarizer, time: ValueType): Rows {
  const supernodes = new Int32Array(lengthOf(ids)).fill(-1);
  return rowsByTimestamp(timestamps, (timestamp) => {
    applyMoves(timestamp, supernodes);
    const present = indicesWhere(supernodes.length, (vertex) => supernodes[vertex] >= 0);
    const supernodeCount = 1 + supernodes.reduce((greatest, supernode) => Math.max(greatest, supernode), 0);
    return tableForRange(timestamp.range, time, {
      id: take(ids, present),
      supernode: take(supernodeIds(supernodeCount), takeInts(supernodes, present)),
    });
  });
}

function qualityRows({ timestamps }: Summarizer, time: ValueType): Rows {
  return rowsByTimestamp(timestamps, ({ range, summary }) => {
    if (!summary?.measures) return undefined;
    return tableForRange(range, time, { error: constantColumn('number', summary.measures.error, 1) });
  });
}

// The graph

/** What a summary's graph was made from. */
export interface SummarySource {
  readonly timestamps: readonly Timestamp[];
  /** The ids of this shard's vertices in the graph that was summarized. */
  readonly ids: Column;
  readonly windowLength: number;
}

/** `estimate` needs the members of the supernodes, which the graph does not have. It finds them here. */
export const summarySources = new WeakMap<Graph, SummarySource>();

/** Weights are rounded, so that whether two timestamps have equal ones does not depend on the order of a sum. */
const WEIGHT_DIGITS = 14;

function* summaryGraph({ shard, timestamps, ids, settings }: Summarizer, schema: GraphSchema): Program<Graph> {
  const time = timeType(schema);
  const supernodeCount = timestamps.reduce((most, { summary }) => Math.max(most, summary?.sizes.length ?? 0), 0);
  const names = supernodeIds(supernodeCount);
  const vertices = [emptyTable(vertexSchema(schema))];
  const edges = [emptyTable(edgeSchema(schema))];

  for (const { range, summary } of timestamps) {
    if (!summary?.measures) continue;
    const { sizes } = summary;
    const used = indicesWhere(sizes.length, (supernode) => sizes[supernode] > 0);
    vertices.push(tableForRange(range, time, { id: take(names, used), size: integers(takeInts(sizes, used)) }));

    const { a, b, weights } = summary.measures.superedges;
    const rounded = weights.map((weight) => Number(weight.toPrecision(WEIGHT_DIGITS)));
    edges.push(tableForRange(range, time, { src: take(names, a), dst: take(names, b), weight: numbers(rounded) }));
  }

  const graph = yield* graphFromTables(shard, schema, {
    vertices: concatTables(vertices),
    edges: concatTables(edges),
    sameBy: ['src', 'dst'],
  });
  summarySources.set(graph, { timestamps, ids, windowLength: settings.window });
  return graph;
}

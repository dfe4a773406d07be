/** A summarizer's results as a graph or as tables. */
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
import { BATCH_ROWS, type Rows } from '../../engine/rows.ts';
import { locally, type Program } from '../../engine/superstep/program.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import type { Stamp, Summarizer } from './summarizer.ts';

/** What a summary's graph was made from, for `estimate`. */
export interface Source {
  readonly stamps: readonly Stamp[];
  readonly ids: Column;
  readonly window: number;
}

export const sources = new WeakMap<Graph, Source>();

/** With the timestamp's bounds in front. */
export function stamped({ range }: Stamp, type: ValueType, rowCount: number, columns: Record<string, Column>): Table {
  const [start, end] = range.map((time) => constantColumn(type, Number.isFinite(time) ? time : null, rowCount));
  return { rowCount, columns: new Map(Object.entries({ start, end, ...columns })) };
}

/** A round for each timestamp, so that they come in order. */
export function roundsOf(stamps: readonly Stamp[], rowsOf: (stamp: Stamp) => Table | undefined): Rows {
  const left = stamps.values();
  return {
    nextRound() {
      const { done, value } = left.next();
      const table = done ? undefined : rowsOf(value);
      return locally(done ? undefined : table ? slices(table, BATCH_ROWS) : []);
    },
  };
}

const namesOf = (count: number): Column => buildColumn('id', count, String);

export function members({ stamps, ids }: Summarizer, type: ValueType): Rows {
  const supernodes = new Int32Array(lengthOf(ids)).fill(-1);
  return roundsOf(stamps, (stamp) => {
    for (let at = 0; at < stamp.labels.length; at++) supernodes[stamp.vertices[at]] = stamp.labels[at];
    const seen = indicesWhere(supernodes.length, (vertex) => supernodes[vertex] >= 0);
    const names = namesOf(1 + supernodes.reduce((most, each) => Math.max(most, each), 0));
    return stamped(stamp, type, seen.length, {
      id: take(ids, seen),
      supernode: take(names, takeInts(supernodes, seen)),
    });
  });
}

export const quality = ({ stamps }: Summarizer, type: ValueType): Rows =>
  roundsOf(
    stamps,
    (stamp) =>
      stamp.summary && stamped(stamp, type, 1, { error: constantColumn('number', stamp.summary.error ?? 0, 1) }),
  );

export function* summaryGraph({ shard, stamps, ids, settings }: Summarizer, schema: GraphSchema): Program<Graph> {
  const names = namesOf(stamps.reduce((most, { summary }) => Math.max(most, summary?.sizes.length ?? 0), 0));
  const [vertices, edges] = [[emptyTable(vertexSchema(schema))], [emptyTable(edgeSchema(schema))]];
  for (const stamp of stamps) {
    const { sizes, superedges } = stamp.summary ?? {};
    if (!sizes || !superedges) continue;
    const [used, { a, b, weights }] = [indicesWhere(sizes.length, (supernode) => sizes[supernode] > 0), superedges];
    vertices.push(
      stamped(stamp, timeType(schema), used.length, { id: take(names, used), size: integers(takeInts(sizes, used)) }),
    );
    // Rounded, so that whether two timestamps agree does not hang on the order of a sum.
    const weight = numbers(weights.map((each) => Number(each.toPrecision(14))));
    edges.push(stamped(stamp, timeType(schema), a.length, { src: take(names, a), dst: take(names, b), weight }));
  }
  const graph = yield* graphFromTables(shard, schema, {
    vertices: concatTables(vertices),
    edges: concatTables(edges),
    sameBy: ['src', 'dst'],
  });
  sources.set(graph, { stamps, ids, window: settings.window });
  return graph;
}

/**
 * `elements` gives a whole graph as one table, so that one job can write it to a file or draw it:
 *
 *     element  undirected  vertex.id  edge.src  edge.dst
 *     graph    false
 *     vertex   false       ann
 *     vertex   false       bob
 *     edge     false                  ann       bob
 */

import { type Column, constantColumn, type ValueType } from '../../columns/column.ts';
import { bareRows, mapValues, prefixed } from '../../columns/table.ts';
import { mapBatches, type Rows, rowsOf } from '../../engine/rows.ts';
import { defineStep } from '../../engine/step.ts';
import { edges } from './edges.ts';
import { vertices } from './vertices.ts';

/** The values of the column `element`. */
type ElementKind = 'graph' | 'vertex' | 'edge';

/** Returns the rows of one table after those of the other. */
function concatRows(tables: readonly Rows[]): Rows {
  const unfinished = [...tables];
  return {
    *nextRound() {
      while (unfinished.length > 0) {
        const batches = yield* unfinished[0].nextRound();
        if (batches) return batches;
        unfinished.shift();
      }
      return undefined;
    },
  };
}

export const elements = defineStep({
  name: 'elements',
  from: 'graph',
  to: 'table',
  summary:
    'Lists a whole graph: a row for the graph itself, then the vertices in the columns vertex.x, then the edges in edge.x.',
  example: '',
  options: {},
  plan(options, schema, planner) {
    // The later steps read this step's rows, and not those of either listing.
    const alone = { ...planner, later: [] };
    const listings = [
      { kind: 'vertex', listing: vertices.plan(options, schema, alone) },
      { kind: 'edge', listing: edges.plan(options, schema, alone) },
    ] as const;
    const columns = new Map<string, ValueType>([
      ['element', 'text'],
      ['undirected', 'boolean'],
      ...listings.flatMap(({ kind, listing }) => [...prefixed(`${kind}.`, listing.schema.columns)]),
    ]);

    /** Gives rows of one kind all columns of the result. Those of the other kinds are null. */
    function withAllColumns(kind: ElementKind, rows: Rows): Rows {
      const constants = new Map<string, string | boolean>([
        ['element', kind],
        ['undirected', schema.undirected],
      ]);
      return mapBatches(rows, (batch) => {
        const listed = prefixed(`${kind}.`, batch.columns);
        const columnOf = (type: ValueType, name: string): Column =>
          listed.get(name) ?? constantColumn(type, constants.get(name) ?? null, batch.rowCount);
        return { rowCount: batch.rowCount, columns: mapValues(columns, columnOf) };
      });
    }

    return {
      schema: { columns, sorted: true },
      method: 'lists the vertices, and then the edges',
      *run(graph, job) {
        const graphRow = rowsOf(bareRows(job.shard.index === 0 ? 1 : 0));
        const tables = [withAllColumns('graph', graphRow)];
        for (const { kind, listing } of listings) {
          const demand = { columns: new Set(listing.schema.columns.keys()), weighted: false };
          tables.push(withAllColumns(kind, yield* listing.run(graph, job, demand)));
        }
        return concatRows(tables);
      },
    };
  },
});

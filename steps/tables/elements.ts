/** A whole graph as one table, so that one job can write it to a file or draw it. */
import { constantColumn, type ValueType } from '../../columns/column.ts';
import { bareRows, mapValues, prefixed, type Table } from '../../columns/table.ts';
import { mapBatches, type Rows, rowsOf } from '../../engine/rows.ts';
import { defineStep } from '../../engine/step.ts';
import { edges, vertices } from './listings.ts';

export const elements = defineStep({
  name: 'elements',
  from: 'graph',
  to: 'table',
  summary:
    'Lists a whole graph: a row for the graph itself, then the vertices in the columns vertex.x, then the edges in edge.x.',
  example: '',
  options: {},
  plan(options, schema, planner) {
    const listings = Object.entries({ vertex: vertices, edge: edges }).map(([kind, step]) => ({
      kind,
      ...step.plan(options, schema, planner),
    }));
    const columns = new Map<string, ValueType>([
      ['element', 'text'],
      ['undirected', 'boolean'],
      ...listings.flatMap(({ kind, schema: own }) => [...prefixed(`${kind}.`, own.columns)]),
    ]);
    const widened =
      (kind: string) =>
      ({ rowCount, columns: given }: Table): Table => {
        const own = prefixed(`${kind}.`, given);
        const constant = (name: string) =>
          name === 'element' ? kind : name === 'undirected' ? schema.undirected : null;
        return {
          rowCount,
          columns: mapValues(columns, (type, name) => own.get(name) ?? constantColumn(type, constant(name), rowCount)),
        };
      };
    return {
      schema: { columns, sorted: true },
      method: 'lists the vertices, and then the edges',
      *run(graph, job) {
        const all: Rows[] = [mapBatches(rowsOf(bareRows(Number(job.shard.index === 0))), widened('graph'))];
        for (const { kind, schema: own, run } of listings)
          all.push(
            mapBatches(
              yield* run(graph, job, { columns: new Set(own.columns.keys()), weighted: false }),
              widened(kind),
            ),
          );
        return {
          *nextRound() {
            for (; all.length > 0; all.shift()) {
              const batches = yield* all[0].nextRound();
              if (batches) return batches;
            }
            return undefined;
          },
        };
      },
    };
  },
});

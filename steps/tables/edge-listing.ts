/**
 * What `edges` and `triplets` share: a row for each state of an edge, made on the shard that stores the edge.
 *
 * A listing that has properties of the ends, such as `src.country`, ends a row wherever one of those changes. It does
 * so even if no later step reads that column, so that `triplets then count` counts the rows that `triplets` shows.
 */

import { pick, type Schema, type Table } from '../../columns/table.ts';
import { edgeSchema, shownTimes, timeType, tripletTable } from '../../engine/elements.ts';
import { edgeLookup } from '../../engine/planning/lookup.ts';
import { BATCH_ROWS, mapBatches, rowsOf } from '../../engine/rows.ts';
import type { Planned } from '../../engine/step.ts';
import { notify, type Program } from '../../engine/superstep/program.ts';
import type { Guarantees } from '../../engine/views/incremental.ts';
import { listingOperator } from '../../engine/views/operators.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { type Lifetimes, slicesOfLifetimes } from '../../graph/time/lifetimes.ts';

/**
 * `columns` are those of `edgeSchema`, and perhaps properties of the ends. The user gets the `notice` if some edge has
 * several rows.
 */
export function planEdgeListing(schema: GraphSchema, columns: Schema, notice?: string): Planned<'graph', 'table'> {
  const edgeColumns = edgeSchema(schema);
  const endProperties = [...columns.keys()].filter((name) => !edgeColumns.has(name));
  const isRightOn = ({ edges, ends }: Guarantees): boolean => edges && (ends || endProperties.length === 0);
  return {
    schema: { columns, sorted: false },
    method: 'masters send what is shown of them to their replicas; then a row for each state, where the edge is stored',
    lookup({ input, conditions, edgesLeft }) {
      if (!isRightOn(input)) return undefined;
      return edgeLookup(conditions, schema, { eitherWayRound: false }) ?? edgesLeft;
    },
    operator({ input, demand: { columns: wanted } }) {
      function* list(graph: Graph): Program<Table> {
        const { table } = yield* tripletTable(graph, schema, new Set([...wanted, ...endProperties]));
        return { rowCount: table.rowCount, columns: pick(table.columns, wanted) };
      }
      return isRightOn(input) ? listingOperator('edges', list) : undefined;
    },
    *run(graph, _, { columns: wanted }) {
      const timeNames = (['start', 'end'] as const).filter((name) => schema.time !== 'none' && wanted.has(name));
      const otherNames = new Set([...wanted, ...endProperties]);
      for (const name of timeNames) otherNames.delete(name);

      const { states, table } = yield* tripletTable(graph, schema, otherNames);
      if (notice && states.count > graph.edges.src.length) yield* notify(notice);
      if (!states.life || timeNames.length === 0) return rowsOf(table);

      // Times are stored packed. To save memory, they are unpacked for one batch at a time.
      const lifetimesByBatch = slicesOfLifetimes(states.life, states.count, BATCH_ROWS);
      return mapBatches(rowsOf(table), (batch) => {
        const lifetimes = lifetimesByBatch.next().value as Lifetimes;
        const withTimes = new Map(batch.columns);
        for (const name of timeNames) withTimes.set(name, shownTimes(lifetimes[name], timeType(schema)));
        return { ...batch, columns: pick(withTimes, wanted) };
      });
    },
  };
}

/**
 * What `where` and `select` share. They treat each row by itself, so batches stream through them without an exchange.
 * In a view, the same function serves for the changes of rows, since it hands their weights on.
 */

import type { Table } from '../../columns/table.ts';
import { mapBatches, type Rows } from '../../engine/rows.ts';
import type { Planned } from '../../engine/step.ts';
import { locally, type Program } from '../../engine/superstep/program.ts';

type RowByRow = Pick<Planned<'table', 'table'>, 'method' | 'weights' | 'run' | 'operator'>;

/** Returns the members of a planned step that applies `transform` to each batch. `keepsIds` is as for an operator. */
export function rowByRow(transform: (batch: Table) => Table, { keepsIds }: { keepsIds: boolean }): RowByRow {
  const run = (rows: Rows): Program<Rows> => locally(mapBatches(rows, transform));
  return { method: 'batch by batch, in place', weights: 'passes', run, operator: () => ({ push: run, keepsIds }) };
}

/** `to-graph` makes a new graph of a table, with an edge for each row. Its vertices are the ends of those edges. */

import { emptyTable, pick } from '../../columns/table.ts';
import { vertexSchema } from '../../engine/elements.ts';
import { graphFromTables } from '../../engine/history/from-tables.ts';
import { option } from '../../engine/options.ts';
import { readableColumns } from '../../engine/planning/data.ts';
import { collect } from '../../engine/rows.ts';
import { defineStep } from '../../engine/step.ts';
import { planRowsAsEdges } from './rows-as-edges.ts';

export const toGraph = defineStep({
  name: 'to-graph',
  from: 'table',
  to: 'graph',
  summary:
    'Makes a graph with an edge for each row. Columns start and end, or time, give its lifetime, and the others properties.',
  example: '--src dst --dst src then pagerank',
  options: {
    src: option.text.default('src').describe('The column with the sources'),
    dst: option.text.default('dst').describe('The column with the targets'),
  },
  plan({ src, dst }, input) {
    const { schema, read } = planRowsAsEdges(input, { src, dst });
    const needed = new Map([...input.columns, ...pick(readableColumns(input), [src, dst])]);
    return {
      schema,
      method: 'edges stay where their rows are, and each id gets a master by its hash',
      needs: () => needed.keys(),
      *run(rows, { shard }) {
        const edges = yield* read(yield* collect(rows, needed));
        return yield* graphFromTables(shard, schema, { vertices: emptyTable(vertexSchema(schema)), edges });
      },
    };
  },
});

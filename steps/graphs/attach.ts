/** Joins a table's columns on as properties. Every shard has the table, so nothing moves. */
import * as z from 'zod';
import { valueAt } from '../../columns/column.ts';
import { InputError, quote } from '../../columns/errors.ts';
import { pick, type Table, takeColumns } from '../../columns/table.ts';
import {
  addProperties,
  edgeSchema,
  tripletTable,
  vertexSchema,
  vertexTable,
  withProperties,
} from '../../engine/elements.ts';
import { withImpliedVertices } from '../../engine/history/implied.ts';
import { inOption, option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { Matcher } from '../../engine/tables/matcher.ts';
import { keyColumns, literalTable, readKeys, schemaOfTable, tableOption } from '../../engine/tables/second-input.ts';
import { localityOf } from '../../engine/views/incremental.ts';
import { coalesce, type States } from '../../graph/time/states.ts';

export const attach = defineStep({
  name: 'attach',
  from: 'graph',
  to: 'graph',
  summary: "Adds a table's other columns as properties of the vertices or edges whose keys it has. The rest get nulls.",
  example: '--table countries.csv --on country=code',
  options: {
    table: tableOption.describe('A file with a header; on the wire, its rows'),
    to: z.enum(['vertices', 'edges']).default('vertices').describe('What gets the properties'),
    on: option.texts
      .optional()
      .describe('A column of both, or ours=theirs; by default id, or for edges without ids src and dst'),
  },
  plan(options, schema) {
    const { to } = options;
    const table = literalTable(options.table);
    const [ours, theirs] = [(to === 'edges' ? edgeSchema : vertexSchema)(schema), schemaOfTable(table)];
    const keys = readKeys(
      options.on ?? (to === 'vertices' || (ours.has('id') && theirs.has('id')) ? ['id'] : ['src', 'dst']),
      ours,
      theirs,
    );
    const names = [...theirs.keys()].filter((name) => !keys.some(({ right }) => right === name));
    const matcher = new Matcher(table, keys);
    const { offsets, items } = matcher.lists;
    const twice = offsets.findIndex(
      (offset, list) =>
        offsets[list + 1] - offset > 1 &&
        keyColumns(table, keys, 'right').every((column) => valueAt(column, items[offset]) !== null),
    );
    if (twice >= 0) {
      const key = keyColumns(table, keys, 'right').map((column) =>
        quote(String(valueAt(column, items[offsets[twice]]))),
      );
      throw new InputError(`option "table": the key ${key.join(', ')} is in several rows. Keep one, or use \`join\``);
    }
    const read = new Set(keys.map(({ left }) => left));
    const attached = (states: States, own: Table): States =>
      coalesce(
        addProperties(
          states,
          takeColumns(
            pick(table.columns, names),
            matcher.find(own).map((list) => (list < 0 ? -1 : items[offsets[list]])),
          ),
        ),
      );
    return {
      schema: inOption('table', () => withProperties(schema, to, pick(theirs, names))),
      method: 'each shard looks its states up in the table',
      locality: to === 'vertices' ? localityOf(read, []) : localityOf([], read),
      *run(input) {
        if (to === 'edges') {
          const { states, table: own } = yield* tripletTable(input, schema, read);
          return { ...input, edges: { ...input.edges, states: attached(states, own) } };
        }
        const graph = yield* withImpliedVertices(input);
        return { ...graph, vertices: attached(graph.vertices, vertexTable(graph, schema, read)) };
      },
    };
  },
});

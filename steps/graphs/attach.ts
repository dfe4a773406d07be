/**
 * `attach` adds a table's columns to the vertices or edges as properties. It is a left join in which each key may be
 * in one row of the table at most. The table comes with the query, so every shard has it and nothing moves.
 */

import * as z from 'zod';
import { atOnce } from '../../columns/chunks.ts';
import { valueAt } from '../../columns/column.ts';
import { InputError, quote } from '../../columns/errors.ts';
import type { Lists } from '../../columns/lists.ts';
import { pick, type Schema, type Table, takeColumns } from '../../columns/table.ts';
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
import { type JoinKey, keyColumns, readKeys } from '../../engine/tables/join-keys.ts';
import { Matcher } from '../../engine/tables/matcher.ts';
import { literalTable, schemaOfTable, tableOption } from '../../engine/tables/second-input.ts';
import { localityOf } from '../../engine/views/locality.ts';
import type { Element } from '../../graph/stored/manifest.ts';
import { coalesce, type States } from '../../graph/time/states.ts';

/** The keys where the user names none: the id, or for edges the two ends unless both sides have an id. */
function defaultKeys(element: Element, graphColumns: Schema, tableColumns: Schema): string[] {
  const bothHaveIds = graphColumns.has('id') && tableColumns.has('id');
  return element === 'vertices' || bothHaveIds ? ['id'] : ['src', 'dst'];
}

/** Refuses a table in which a key is in several rows. A key with a null matches nothing, so it may repeat. */
function refuseRepeatedKeys(table: Table, keys: readonly JoinKey[], { offsets, items }: Lists): void {
  const columns = keyColumns(table, keys, 'right');
  for (let list = 0; list + 1 < offsets.length; list++) {
    if (offsets[list + 1] - offsets[list] < 2) continue;
    const values = columns.map((column) => valueAt(column, items[offsets[list]]));
    if (values.includes(null)) continue;
    const key = values.map((value) => quote(String(value))).join(', ');
    throw new InputError(`option "table": the key ${key} is in several rows. Keep one, or use \`join\``);
  }
}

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
    const element = options.to;
    const table = literalTable(options.table);
    const graphColumns = element === 'edges' ? edgeSchema(schema) : vertexSchema(schema);
    const tableColumns = schemaOfTable(table);
    const keys = readKeys(options.on ?? defaultKeys(element, graphColumns, tableColumns), graphColumns, tableColumns);
    const matcher = atOnce(Matcher.of(table, keys));
    refuseRepeatedKeys(table, keys, matcher.rowsByKey);

    const keyNames = new Set(keys.map((key) => key.left));
    const addedNames = [...tableColumns.keys()].filter((name) => !keys.some((key) => key.right === name));

    /** `stateKeys` has a row for each state, with its keys. */
    function attachTo(states: States, stateKeys: Table): States {
      const { offsets, items } = matcher.rowsByKey;
      const tableRows = matcher.find(stateKeys).map((list) => (list < 0 ? -1 : items[offsets[list]]));
      const added = takeColumns(pick(table.columns, addedNames), tableRows);
      return coalesce(addProperties(states, added));
    }

    return {
      schema: inOption('table', () => withProperties(schema, element, pick(tableColumns, addedNames))),
      method: 'each shard looks its states up in the table',
      locality: element === 'vertices' ? localityOf(keyNames, []) : localityOf([], keyNames),
      passesLookups: true,
      *run(input) {
        if (element === 'edges') {
          const triplets = yield* tripletTable(input, schema, keyNames);
          return { ...input, edges: { ...input.edges, states: attachTo(triplets.states, triplets.table) } };
        }
        const graph = yield* withImpliedVertices(input);
        return { ...graph, vertices: attachTo(graph.vertices, vertexTable(graph, schema, keyNames)) };
      },
    };
  },
});

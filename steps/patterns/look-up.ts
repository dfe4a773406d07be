/**
 * The operator that adds columns of bound vertices, such as `a.id` or `a.country`. A search works on addresses, and
 * adds these as late as it can: just before a condition reads them, or at its end.
 *
 * A vertex of the pattern is bound once the matches have a value for it. That value is an address, the number by which
 * all shards know a vertex of the graph. operator.ts says what an operator is.
 */

import { takeInts } from '../../columns/arrays.ts';
import { type Column, take } from '../../columns/column.ts';
import { get } from '../../columns/table.ts';
import { fieldOf, ownerOf } from './column-names.ts';
import type { NeighbourLists, ReadableLists } from './neighbour-lists.ts';
import type { Batch, SearchOperator } from './operator.ts';

/** `vertexLists` have one entry for each vertex, whose payload has the fields. */
export function lookUpColumns(vertexLists: NeighbourLists, names: readonly string[]): SearchOperator {
  const vertices = [...new Set(names.map(ownerOf))];

  function columnOf(batch: Batch, name: string, listsByVertex: readonly ReadableLists[]): Column {
    const vertex = ownerOf(name);
    const lists = listsByVertex[vertices.indexOf(vertex)];
    const entries = takeInts(lists.from, lists.slotsOf(get(batch.vertices, vertex)));
    const payloadRows = takeInts(lists.entries.payloadRows as Int32Array, entries);
    return take(get(lists.payload.columns, fieldOf(name)), payloadRows);
  }

  return {
    reads: vertices,
    accesses: vertices.map((key) => ({ lists: vertexLists, key })),
    isLookUp: true,
    *run(input, _needed, listsByVertex) {
      for (const batch of input) {
        const columns = new Map(batch.columns);
        for (const name of names) columns.set(name, columnOf(batch, name, listsByVertex));
        yield { ...batch, columns };
      }
    },
  };
}

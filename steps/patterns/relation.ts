/**
 * A relation is a bag of pairs of vertices, such as the edges that satisfy one atom. Vertices are given by their
 * addresses (see graph/shard/cut.ts), which mean the same on all shards.
 *
 * An atom is one edge of a pattern, and a payload is the columns that each pair carries (see atoms.ts).
 */

import { concatInChunks, takeInts } from '../../columns/arrays.ts';
import { atOnce, type Chunked } from '../../columns/chunks.ts';
import { compactTable, concatTablesInChunks, type Table, takeRows } from '../../columns/table.ts';

/** Row `i` is the pair `a[i]`, `b[i]`. The table has its payload, and perhaps a weight: how many times it counts. */
export interface Relation {
  readonly a: Int32Array;
  readonly b: Int32Array;
  readonly table: Table;
}

export function takeRelation({ a, b, table }: Relation, rows: Int32Array): Relation {
  return { a: takeInts(a, rows), b: takeInts(b, rows), table: takeRows(table, rows) };
}

export const concatRelations = (relations: readonly Relation[]): Relation => atOnce(concatRelationsInChunks(relations));

export function* concatRelationsInChunks(relations: readonly Relation[]): Chunked<Relation> {
  const arraysOf = (side: 'a' | 'b'): Int32Array[] => relations.map((relation) => relation[side]);
  return {
    a: yield* concatInChunks<Int32Array>(Int32Array, arraysOf('a')),
    b: yield* concatInChunks<Int32Array>(Int32Array, arraysOf('b')),
    table: yield* concatTablesInChunks(relations.map(({ table }) => table)),
  };
}

/** Returns each pair the other way round. */
export const inverseOf = ({ a, b, table }: Relation): Relation => ({ a: b, b: a, table });

/** Drops the texts that no row uses, before a relation is sent to another shard. */
export const compactRelation = ({ a, b, table }: Relation): Relation => ({ a, b, table: compactTable(table) });

/** Returns a relation on a single vertex, which has that vertex on both sides of each pair. */
export const unaryRelation = (vertices: Int32Array, table: Table): Relation => ({ a: vertices, b: vertices, table });

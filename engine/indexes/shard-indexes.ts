/**
 * The indexes of one shard of one graph. They let a small question, or a small change, cost what it finds and not what
 * the graph holds. A map of this folder:
 *
 *     stored-rows.ts                   A version's rows, by their positions in a part.
 *     fields.ts                        What rows can be looked up by: an id, either end, or time.
 *     part-index.ts, sorted-run.ts     The index on one field of one part: a sorted base, and a delta.
 *     selection.ts, partial-version.ts From the rows that were found to a small graph.
 *
 * Indexes are on the stored rows, and not on the graph that those resolve to. What is found is resolved by the same
 * code as a whole graph, so removals, late events and retention need no code here. A field gets an index when it is
 * first looked up by. Erasure and expiry rewrite the graph, and its indexes then begin anew.
 */
import { concatInts } from '../../columns/arrays.ts';
import type { Chunked } from '../../columns/chunks.ts';
import { buildColumn, type TextColumn } from '../../columns/column.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { textAt } from '../../columns/texts.ts';
import { partBits } from '../../graph/stored/manifest.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import { allGather, type Program } from '../superstep/program.ts';
import { type Field, keysOfTexts, MASTERS_BY_ID } from './fields.ts';
import { KeySet } from './key-set.ts';
import { PartIndex, type RowQuery, type RunSizes } from './part-index.ts';
import { type StoredPart, storedPartsOf } from './stored-rows.ts';

export class ShardIndexes {
  /** By field, and then by part. */
  private readonly indexes = new Map<Field, PartIndex[]>();

  constructor(private readonly runSizes?: RunSizes) {}

  on(field: Field, part: number): PartIndex {
    const byPart = this.indexes.get(field) ?? [];
    this.indexes.set(field, byPart);
    byPart[part] ??= new PartIndex(this.runSizes);
    return byPart[part];
  }

  /** Sorts the rows that this version has added into every index that has been used. */
  *merge(version: ShardVersion): Chunked<void> {
    for (const field of this.indexes.keys()) {
      for (const stored of storedPartsOf(version)) yield* this.on(field, stored.part).merge(field(stored));
    }
  }
}

/** A version without indexes is scanned. */
export function indexOn({ indexes }: ShardVersion, field: Field, { part }: StoredPart): PartIndex {
  return indexes instanceof ShardIndexes ? indexes.on(field, part) : new PartIndex();
}

/** Returns the positions of the rows that a look-up finds in one part, ascending. */
export const findRows = (version: ShardVersion, field: Field, part: StoredPart, query: RowQuery): Chunked<Int32Array> =>
  indexOn(version, field, part).find(field(part), query);

export const keysOfIds = (ids: readonly string[]): KeySet =>
  new KeySet(keysOfTexts(buildColumn('id', ids.length, (row) => ids[row]) as TextColumn));

/** Returns the vertex numbers of those of the ids that any row has named. It takes one superstep. */
export function* findVertices(version: ShardVersion, ids: readonly string[]): Program<KeySet> {
  const bits = partBits(version.manifest.settings.parts);
  const keys = keysOfIds(ids);
  const wanted = new Set(ids);
  const numbers = new IntList();
  for (const stored of storedPartsOf(version)) {
    for (const rank of yield* findRows(version, MASTERS_BY_ID, stored, { keys })) {
      if (wanted.has(stored.ids.read(rank, textAt))) numbers.push((rank << bits) | stored.part);
    }
  }
  return new KeySet(concatInts(yield* allGather(version.shard, numbers.view())));
}

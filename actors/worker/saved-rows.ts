/**
 * The stored rows of a view, in one blob for each shard of the refresh that stored them. A later refresh may have
 * another number of shards. Neighbouring blobs then go to the same shard, so that the rows stay in order: of four
 * blobs and two shards, shard 0 reads blobs 0 and 1.
 */

import { indicesWhere } from '../../columns/arrays.ts';
import type { Table } from '../../columns/table.ts';
import { Content } from '../../engine/views/content.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { SavedRows } from '../../protocol/messages/runs.ts';
import type { ColdStorage } from '../../storage/part-store.ts';

/** One shard's rows. The names of the fields are those of the stored format. */
interface RowBlob {
  /** A table with the view's columns and no rows. */
  readonly empty: Table;
  readonly rounds: readonly (readonly Table[])[];
  /** The saved state of the view's stateful step, if it has one. */
  readonly memory?: unknown;
}

export interface ShardBlobs {
  /** The blobs that fall to this shard. There are none for some shards, if there are more shards than blobs. */
  readonly blobs: readonly RowBlob[];
  /** Any one blob, for what all have in common. */
  readonly sample: RowBlob;
}

const rowBlobId = (refreshId: string): string => `${refreshId}.rows`;

/** Stores this shard's rows, and returns where the rows of all shards are. */
export async function writeRowBlob(
  cold: ColdStorage,
  refreshId: string,
  shard: Shard,
  blob: RowBlob,
): Promise<SavedRows> {
  await cold.blobs().put(rowBlobId(refreshId), shard.index, blob);
  return { stamp: refreshId, pieces: shard.count };
}

export async function readRowBlobs(cold: ColdStorage, saved: SavedRows, shard: Shard): Promise<ShardBlobs> {
  const { stamp: refreshId, pieces: blobCount } = saved;
  const numbers = indicesWhere(blobCount, (number) => Math.floor((number * shard.count) / blobCount) === shard.index);
  const read = (number: number) => cold.blobs().get(rowBlobId(refreshId), number) as Promise<RowBlob>;
  const blobs = await Promise.all(Array.from(numbers, read));
  return { blobs, sample: blobs[0] ?? (await read(0)) };
}

/** Joins a shard's blobs, round by round. */
export function contentOfBlobs(shard: Shard, { blobs, sample }: ShardBlobs): Content {
  const rounds = sample.rounds.map((_, round) => blobs.flatMap((blob) => blob.rounds[round]));
  return new Content(shard, sample.empty, rounds);
}

/**
 * One shard's share of the vertices, and the routing table that joins it to the other shares.
 *
 * A vertex has up to three numbers. Stored rows use its vertex number (see `partBits`). Between shards it is named by
 * its address. Within one shard it is a local vertex: an index into that shard's arrays.
 *
 * Say there are two shards. Shard 0 has the masters a and b, and the edge a → b. Shard 1 has the master c, and the edge
 * b → c, so it needs a replica of b:
 *
 *                       shard 0       shard 1
 *     local vertices    a, b          c, b
 *     masterCount       2             1
 *     addresses         [0, 2]        [1, 2]
 *     replicaOffsets    [2, 2, 2]     [1, 2, 2]
 *     mirrored          [[], [1]]     [[], []]
 */

/** A shard is the parts that one worker holds, joined into one for a job. This says which of how many it is. */
export interface Shard {
  readonly index: number;
  readonly count: number;
}

/**
 * Local vertices are numbered masters first, then replicas, grouped by the shard of their master. Two shards agree once
 * on the order of the vertices that they share, so from then on they exchange bare arrays of values.
 */
export interface Cut {
  readonly shard: Shard;
  readonly masterCount: number;
  /** Masters and replicas. */
  readonly vertexCount: number;
  /** The replicas whose master is in shard `s` run from `replicaOffsets[s]` up to `replicaOffsets[s + 1]`. */
  readonly replicaOffsets: Int32Array;
  /** For each shard, the masters here of which it has replicas. They ascend, and its replicas are in the same order. */
  readonly mirrored: readonly Int32Array[];
  /** Each local vertex's address. */
  readonly addresses: Int32Array;
}

/** An address names a vertex to all shards: by the shard of its master, and the master's local number there. */
export const addressOf = (master: number, shardIndex: number, shardCount: number): number =>
  master * shardCount + shardIndex;

/** Returns for each address the shard that has the master. */
export function shardsOf(addresses: Int32Array, shardCount: number): Int32Array {
  const shards = new Int32Array(addresses.length);
  for (let at = 0; at < shards.length; at++) shards[at] = addresses[at] % shardCount;
  return shards;
}

/** Returns for each address the master's local number in its own shard. */
export function mastersOf(addresses: Int32Array, shardCount: number): Int32Array {
  const masters = new Int32Array(addresses.length);
  for (let at = 0; at < masters.length; at++) masters[at] = addresses[at] / shardCount;
  return masters;
}

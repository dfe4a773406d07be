/** One shard's share of a set of vertices, and the routing table that joins it to the other shares. */

/** A shard is the parts that one worker holds, fused for computing. */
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
  /** For each shard, the masters here that it has replicas of: ascending, which is also its order for them. */
  readonly mirrored: readonly Int32Array[];
  /** Each local vertex's address. */
  readonly addresses: Int32Array;
}

/** An address names a vertex to all shards: by the shard of its master, and its number there. */
export const addressOf = (master: number, shardIndex: number, shardCount: number): number =>
  master * shardCount + shardIndex;
export const shardsOf = (addresses: Int32Array, shardCount: number): Int32Array => {
  const shards = new Int32Array(addresses.length);
  for (let i = 0; i < shards.length; i++) shards[i] = addresses[i] % shardCount;
  return shards;
};
export const mastersOf = (addresses: Int32Array, shardCount: number): Int32Array => {
  const masters = new Int32Array(addresses.length);
  for (let i = 0; i < masters.length; i++) masters[i] = addresses[i] / shardCount;
  return masters;
};

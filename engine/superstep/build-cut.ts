/** Builds the routing table for whatever vertices a shard refers to. One superstep. */
import { concatInts, rename } from '../../columns/arrays.ts';
import { type IntIndex, indexOf } from '../../columns/int-index.ts';
import { bucket, listAt } from '../../columns/lists.ts';
import { addressOf, type Cut, mastersOf, type Shard, shardsOf } from '../../graph/shard/cut.ts';
import { exchange, forEachShard, type Program } from './program.ts';

export function ownAddresses({ index, count }: Shard, masterCount: number): Int32Array {
  const addresses = new Int32Array(masterCount);
  for (let master = 0; master < masterCount; master++) addresses[master] = addressOf(master, index, count);
  return addresses;
}

function intern(index: IntIndex, keys: Int32Array): void {
  for (let i = 0; i < keys.length; i++) keys[i] = index.add(keys[i]);
}

/** `references` hold addresses. They are overwritten with the local vertices of the new cut. */
export function* buildCut(shard: Shard, masterCount: number, references: readonly Int32Array[]): Program<Cut> {
  const own = ownAddresses(shard, masterCount);
  const replicaOffsets = new Int32Array(shard.count + 1).fill(masterCount);
  // With one shard, an address is already the local vertex.
  if (shard.count === 1) {
    return {
      shard,
      masterCount,
      vertexCount: masterCount,
      replicaOffsets,
      mirrored: [new Int32Array(0)],
      addresses: own,
    };
  }
  const met = indexOf(own);
  for (const addresses of references) intern(met, addresses);
  const foreign = met.keys.view().slice(masterCount).sort();
  const replicas = bucket(shardsOf(foreign, shard.count), shard.count, foreign);
  const addresses = concatInts([own, replicas.items]);
  const localOf = new Int32Array(addresses.length);
  for (let vertex = 0; vertex < addresses.length; vertex++) localOf[met.find(addresses[vertex])] = vertex;
  for (const vertices of references) rename(vertices, localOf);
  for (let peer = 0; peer <= shard.count; peer++) replicaOffsets[peer] += replicas.offsets[peer];
  const mirrored = yield* exchange(forEachShard(shard, (peer) => mastersOf(listAt(replicas, peer), shard.count)));
  return { shard, masterCount, vertexCount: addresses.length, replicaOffsets, mirrored, addresses };
}

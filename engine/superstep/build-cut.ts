/**
 * Builds a cut: the routing table that joins a shard's masters and replicas to their copies on other shards.
 *
 * A step needs a new cut when its shard comes to refer to other vertices than before, for instance after edges have
 * moved. The masters stay as they are, and every other vertex that is referred to becomes a replica.
 */

import { concatInts, renumberInPlace } from '../../columns/arrays.ts';
import { inChunks } from '../../columns/chunks.ts';
import { type IntIndex, intIndexOf } from '../../columns/int-index.ts';
import { bucket, listAt } from '../../columns/lists.ts';
import { addressOf, type Cut, mastersOf, type Shard, shardsOf } from '../../graph/shard/cut.ts';
import { exchange, forEachShard, type Program } from './program.ts';

/** Returns the address of each of this shard's masters. */
export function masterAddressesOf({ index, count }: Shard, masterCount: number): Int32Array {
  const addresses = new Int32Array(masterCount);
  for (let master = 0; master < masterCount; master++) addresses[master] = addressOf(master, index, count);
  return addresses;
}

/** Adds the keys to the index, and overwrites each with its number there. */
function intern(index: IntIndex, keys: Int32Array): void {
  for (let at = 0; at < keys.length; at++) keys[at] = index.add(keys[at]);
}

/**
 * Builds the cut for the vertices whose addresses are in `references`, and overwrites those addresses with the local
 * vertices of the new cut. This takes one superstep.
 */
export function* buildCut(shard: Shard, masterCount: number, references: readonly Int32Array[]): Program<Cut> {
  const masterAddresses = masterAddressesOf(shard, masterCount);
  const replicaOffsets = new Int32Array(shard.count + 1).fill(masterCount);
  // With one shard, an address is already the local vertex.
  if (shard.count === 1) {
    const mirrored = [new Int32Array(0)];
    return { shard, masterCount, vertexCount: masterCount, replicaOffsets, mirrored, addresses: masterAddresses };
  }

  // Number the distinct addresses as they are met, masters first.
  const distinct = intIndexOf(masterAddresses);
  for (const addresses of references) {
    yield* inChunks(addresses.length, (from, to) => intern(distinct, addresses.subarray(from, to)));
  }

  // A cut has its replicas grouped by the shard of their master, and ascending within each group.
  const replicaAddresses = distinct.keys.view().slice(masterCount).sort();
  const replicasByShard = bucket(shardsOf(replicaAddresses, shard.count), shard.count, replicaAddresses);
  const addresses = concatInts([masterAddresses, replicasByShard.items]);
  for (let peer = 0; peer <= shard.count; peer++) replicaOffsets[peer] += replicasByShard.offsets[peer];

  const vertexOfNumber = new Int32Array(addresses.length);
  for (let vertex = 0; vertex < addresses.length; vertex++) vertexOfNumber[distinct.find(addresses[vertex])] = vertex;
  for (const numbers of references) {
    yield* inChunks(numbers.length, (from, to) => renumberInPlace(numbers.subarray(from, to), vertexOfNumber));
  }

  // Tell each shard which of its masters have a replica here.
  const mirrored = yield* exchange(
    forEachShard(shard, (peer) => mastersOf(listAt(replicasByShard, peer), shard.count)),
  );
  return { shard, masterCount, vertexCount: addresses.length, replicaOffsets, mirrored, addresses };
}

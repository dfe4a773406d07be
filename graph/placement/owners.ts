/**
 * Which worker holds each part. This is rendezvous hashing with even shares: every worker bids a hash for every part,
 * and the highest bids win, as long as the worker does not have its share yet.
 *
 * The result depends on the workers' ids alone, so nothing is stored. Few parts move when a worker joins or leaves, and
 * a worker that comes back gets the parts that are on its disk.
 */
import { hashBytes, hashPair } from '../../columns/hash.ts';

export function hashText(text: string): number {
  const bytes = new TextEncoder().encode(text);
  return hashBytes(bytes, 0, bytes.length);
}

/** Returns for each part an index into `workerIds`, which must not be empty. Another `salt` gives another layout. */
export function ownersOfParts(partCount: number, workerIds: readonly string[], salt: number): number[] {
  const bids = workerIds.flatMap((id, worker) => {
    const seed = hashPair(hashText(id), salt);
    return Array.from({ length: partCount }, (_, part) => ({ part, worker, amount: hashPair(seed, part) }));
  });
  bids.sort((a, b) => b.amount - a.amount);

  // If the parts do not divide evenly, some workers get one more than the share.
  const share = Math.floor(partCount / workerIds.length);
  let extraParts = partCount % workerIds.length;
  const partsWon = workerIds.map(() => 0);
  const owners = new Array<number>(partCount).fill(-1);
  for (const { part, worker } of bids) {
    const limit = extraParts > 0 ? share + 1 : share;
    if (owners[part] >= 0 || partsWon[worker] >= limit) continue;
    owners[part] = worker;
    partsWon[worker]++;
    if (partsWon[worker] > share) extraParts--;
  }
  return owners;
}

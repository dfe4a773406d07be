/**
 * Which worker holds each part, by rendezvous hashing with even shares. It depends on the workers' ids alone, so nothing
 * is stored; few parts move when a worker joins or leaves; and one that comes back gets the parts that are on its disk.
 */
import { hashBytes, hashPair } from '../../columns/hash.ts';

export function hashText(text: string): number {
  const bytes = new TextEncoder().encode(text);
  return hashBytes(bytes, 0, bytes.length);
}

/** For each part, an index into `workerIds`, of which there is at least one. */
export function ownersOfParts(parts: number, workerIds: readonly string[], salt: number): number[] {
  const bids = workerIds.flatMap((id, worker) => {
    const seed = hashPair(hashText(id), salt);
    return Array.from({ length: parts }, (_, part) => ({ part, worker, bid: hashPair(seed, part) }));
  });
  const share = Math.floor(parts / workerIds.length);
  let spare = parts % workerIds.length;
  const held = workerIds.map(() => 0);
  const owners = new Array<number>(parts).fill(-1);
  for (const { part, worker } of bids.sort((a, b) => b.bid - a.bid)) {
    if (owners[part] >= 0 || held[worker] >= share + Math.sign(spare)) continue;
    if (++held[worker] > share) spare--;
    owners[part] = worker;
  }
  return owners;
}

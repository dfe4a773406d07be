/** Peers take vertices as numbers without gaps. */

/** The number of a key. A key that is new gets the next one. */
export function numberOf<Key>(numbers: Map<Key, number>, key: Key): number {
  if (!numbers.has(key)) numbers.set(key, numbers.size);
  return numbers.get(key) as number;
}

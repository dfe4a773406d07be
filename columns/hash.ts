/** 32-bit hashes that depend on content alone, so that every worker computes the same one. */

/** Spreads each input bit over the whole word (the MurmurHash3 finaliser). */
export function mix(value: number): number {
  let x = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  x = Math.imul(x ^ (x >>> 13), 0xc2b2ae35);
  return x ^ (x >>> 16);
}

export const hashPair = (first: number, second: number): number =>
  mix((Math.imul(first, 0x9e3779b1) + mix(second + 1)) | 0);

export function hashBytes(bytes: Uint8Array, from: number, to: number, salt = 0): number {
  let hash = 0x811c9dc5 ^ salt;
  for (let at = from; at < to; at++) hash = Math.imul(hash ^ bytes[at], 0x01000193);
  return mix(hash);
}

const float = new Float64Array(1);
const words = new Int32Array(float.buffer);

export function hashNumber(value: number): number {
  if (Number.isNaN(value)) return 0;
  float[0] = value + 0; // Turns -0 into 0.
  return hashPair(words[0], words[1]);
}

/** One of `count` slots. It reads the high bits, which leaves the low ones fresh for a hash table in that slot. */
export const slotOf = (hash: number, count: number): number => Math.floor(((hash >>> 0) * count) / 0x1_0000_0000);

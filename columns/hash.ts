/** 32-bit hashes that depend on content alone, so that every worker computes the same one. */

/** Spreads each input bit over the whole word (the MurmurHash3 finaliser). */
export function mix(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return bits ^ (bits >>> 16);
}

/** Hashes two integers. Their order matters. */
export const hashPair = (first: number, second: number): number =>
  mix((Math.imul(first, 0x9e3779b1) + mix(second + 1)) | 0);

/** Hashes a range of bytes with FNV-1a, and mixes the result. */
export function hashBytes(bytes: Uint8Array, from: number, to: number, salt = 0): number {
  let hash = 0x811c9dc5 ^ salt;
  for (let at = from; at < to; at++) hash = Math.imul(hash ^ bytes[at], 0x01000193);
  return mix(hash);
}

/** Two views of the same eight bytes, through which the bits of a double are read. */
const float = new Float64Array(1);
const words = new Int32Array(float.buffer);

/** Hashes a double. All NaNs have one hash, and so have 0 and -0. */
export function hashNumber(value: number): number {
  if (Number.isNaN(value)) return 0;
  float[0] = value + 0; // Turns -0 into 0.
  return hashPair(words[0], words[1]);
}

/**
 * Maps a hash to a number below `count`, such as a shard or a part. It reads the hash's high bits, so the keys that
 * land together still differ in the low bits, which their hash table will read.
 */
export const slotOf = (hash: number, count: number): number => Math.floor(((hash >>> 0) * count) / 0x1_0000_0000);

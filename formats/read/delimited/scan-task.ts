/** What a tokenizer's thread is asked to do, and the shared memory in which it does that. */
import { CHUNK_BYTES } from '../bytes/chunks.ts';
import type { FieldArrays } from './fields.ts';
import type { TokenizerOptions } from './tokenizer.ts';

/** Holds a chunk and the part of a line before it. Longer text is split by the reading thread itself. */
export const MAX_SCAN_BYTES = 2 * CHUNK_BYTES;

/** Room for one chunk and its fields. One thread at a time uses it. */
export interface ScanMemory {
  readonly text: Uint8Array;
  readonly arrays: FieldArrays;
}

export interface ScanTask {
  readonly memory: ScanMemory;
  /** How much of the memory's text is to be split. That ends with a line break. */
  readonly byteCount: number;
  readonly separator: number;
  readonly options: TokenizerOptions;
}

const sharedInts = (length: number): Int32Array =>
  new Int32Array(new SharedArrayBuffer(length * Int32Array.BYTES_PER_ELEMENT));
const sharedFloats = (length: number): Float64Array =>
  new Float64Array(new SharedArrayBuffer(length * Float64Array.BYTES_PER_ELEMENT));

/** It has room for the worst case, in which a field takes one byte and a row two. Only what is written takes memory. */
export function newScanMemory(): ScanMemory {
  const maxFields = MAX_SCAN_BYTES + 1;
  const maxRows = MAX_SCAN_BYTES / 2 + 1;
  return {
    text: new Uint8Array(new SharedArrayBuffer(MAX_SCAN_BYTES)),
    arrays: {
      starts: sharedInts(maxFields),
      ends: sharedInts(maxFields),
      integers: sharedFloats(maxFields),
      firstFields: sharedInts(maxRows),
      lines: sharedFloats(maxRows),
    },
  };
}

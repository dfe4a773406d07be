/**
 * Loads the WebAssembly kernels of columns/kernels/dense.ts, and hands out their memory. A kernel can only see its own
 * memory, so each call copies its arguments in and its result out. Those calls reuse one memory. Only list-sums.ts
 * keeps its data in a memory of its own.
 */

import { KERNELS } from './built-kernels.ts';

/** The exports of the files in columns/kernels/, which explain their arguments. */
export interface Kernels {
  readonly memory: { readonly buffer: ArrayBuffer; grow(pages: number): void };
  readIntegerRows(...addressesAndSizes: number[]): number;
  multiply(...addressesAndSizes: number[]): void;
  sumLists(...addressesAndSizes: number[]): void;
  sumValues(...addressesAndSizes: number[]): void;
}

declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: Kernels };
};

export const CELL_BYTES = 4;
const CACHE_LINE_BYTES = 64;
const PAGE_BYTES = 65_536;

let compiled: object | undefined;

/** Makes kernels with a memory of their own, of at least this size. It throws if there is no room for that. */
function newKernels(byteCount = 0): Kernels {
  compiled ??= new WebAssembly.Module(Buffer.from(KERNELS, 'base64'));
  const { exports } = new WebAssembly.Instance(compiled);
  exports.memory.grow(Math.ceil(byteCount / PAGE_BYTES));
  return exports;
}

/** Addresses have 32 bits. */
const MAX_KERNEL_BYTES = 2 ** 32 - 2 ** 20;

/** Returns nothing if the memory cannot be had, as under a limit on the address space of the process. */
export function tryNewKernels(byteCount: number): Kernels | undefined {
  try {
    return byteCount <= MAX_KERNEL_BYTES ? newKernels(byteCount) : undefined;
  } catch {
    return undefined;
  }
}

let loadedKernels: Kernels | undefined;

export function kernels(): Kernels {
  loadedKernels ??= newKernels();
  return loadedKernels;
}

export const roundedUp = (count: number, unit: number): number => Math.ceil(count / unit) * unit;

/** Returns arrays of these lengths in the kernels' memory. They hold old values, and last until the next call. */
export function scratchArrays(...lengths: number[]): Float32Array[] {
  const { memory } = kernels();
  const starts: number[] = [];
  // No array starts at address 0, which a kernel reads as "none".
  let end = CACHE_LINE_BYTES;
  for (const length of lengths) {
    starts.push(end);
    end += roundedUp(length * CELL_BYTES, CACHE_LINE_BYTES);
  }

  const missingBytes = end - memory.buffer.byteLength;
  if (missingBytes > 0) memory.grow(Math.ceil(missingBytes / PAGE_BYTES));
  return lengths.map((length, at) => new Float32Array(memory.buffer, starts[at], length));
}

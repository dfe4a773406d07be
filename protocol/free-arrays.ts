/**
 * Frees the memory of a load's rows as soon as they have been passed on. Left to the garbage collector, tens of
 * megabytes of them would pile up, and every page of fresh memory costs a fault. Freed at once, the same few pages
 * serve again.
 *
 * JavaScript has no call for this. But a buffer that is handed to a closed port is taken from its owner, and dropped.
 */
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import type { BatchRows, Block } from '../graph/stored/batch.ts';

/** Freeing a smaller array takes longer than it saves. */
const MIN_FREED_BYTES = 4096;

let closedPort: MessagePort | undefined;

function free(buffers: readonly ArrayBuffer[]): void {
  if (!closedPort) {
    closedPort = new MessageChannel().port1;
    closedPort.close();
  }
  closedPort.postMessage(null, buffers);
}

/** The first time that any buffer is taken away, V8 discards all its optimized code. That costs least before a load. */
export function prepareToFree(): void {
  if (!closedPort) free([new ArrayBuffer(1)]);
}

/** Frees the ends and times of some rows, which are empty afterwards. An array that shares its buffer is left alone. */
export function freeRows(allRows: readonly (BatchRows | Block)[]): void {
  const buffers = new Set<ArrayBuffer>();
  for (const { src, dst, start, end } of allRows) {
    for (const field of [src, dst, start, end]) {
      const array = field && 'offsets' in field ? field.offsets : field;
      if (!array || array.byteLength < MIN_FREED_BYTES) continue;
      if (array.byteLength === array.buffer.byteLength) buffers.add(array.buffer as ArrayBuffer);
    }
  }
  if (buffers.size > 0) free([...buffers]);
}

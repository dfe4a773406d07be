/**
 * Buffers of large messages that have been read, kept for the next messages of this thread. An iterative algorithm
 * sends and receives frames of the same sizes again and again. New buffers for all of those would make V8 collect the
 * whole heap every few supersteps.
 */

/** A smaller buffer is cheap. A larger one is not worth holding on to. */
const SPARE_BYTES = { min: 32 * 1024, max: 4 * 1024 * 1024 };
const MAX_SPARE_COUNT = 8;
/** New buffers are this much too long, since a frame's header grows with the number of its superstep. */
const HEADROOM_BYTES = 64;
/** A message takes a spare buffer only if it wastes at most this share of it. */
const MAX_WASTED_SHARE = 1 / 8;

/** The oldest comes first. */
const spares: ArrayBuffer[] = [];

/** Returns memory for a message. It holds old bytes, and starts a buffer that nothing else uses. */
export function bufferFor(byteCount: number): Uint8Array<ArrayBuffer> {
  const fits = ({ byteLength }: ArrayBuffer): boolean =>
    byteLength >= byteCount && byteLength - byteCount <= MAX_WASTED_SHARE * byteLength;
  const at = spares.findIndex(fits);
  const buffer = at >= 0 ? spares.splice(at, 1)[0] : Buffer.allocUnsafeSlow(byteCount + HEADROOM_BYTES).buffer;
  return new Uint8Array(buffer as ArrayBuffer, 0, byteCount);
}

/** Takes the buffer of a message of which nothing will be read again. */
export function keepSpare(buffer: ArrayBufferLike): void {
  if (buffer.byteLength < SPARE_BYTES.min || buffer.byteLength > SPARE_BYTES.max) return;
  // A small message may lie in Node's own pool, whose size a program can change.
  if (buffer.byteLength <= 2 * Buffer.poolSize) return;
  spares.push(buffer as ArrayBuffer);
  if (spares.length > MAX_SPARE_COUNT) spares.shift();
}

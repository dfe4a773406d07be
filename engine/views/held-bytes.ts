/** Measures the state that an operator keeps from one refresh to the next. */

/**
 * Returns the size of the buffers under the typed arrays in some objects, arrays and maps. A buffer counts once,
 * however many arrays look at it, as those of a table that grows do.
 */
export function heldBytesOf(...parts: unknown[]): number {
  const seen = new Set<object>();

  function measure(value: unknown): number {
    if (typeof value !== 'object' || value === null || seen.has(value)) return 0;
    seen.add(value);
    if (ArrayBuffer.isView(value)) return measure(value.buffer);
    if (value instanceof ArrayBuffer) return value.byteLength;

    let byteCount = 0;
    for (const item of value instanceof Map ? value.values() : Object.values(value)) byteCount += measure(item);
    return byteCount;
  }
  return measure(parts);
}

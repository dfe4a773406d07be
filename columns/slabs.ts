/**
 * Keeps many batches in a few large buffers, called slabs.
 *
 * The C library gives a large buffer back to the operating system when it is freed, but keeps small ones for itself.
 * So a job that has piled up thousands of batches would leave its worker that much larger for good, and the next
 * job's large arrays would come on top. Moving a batch costs a copy, so it is done only under a memory limit.
 */
import { hasRoomCheck, reserve } from './allocation.ts';
import type { Column } from './column.ts';
import { mapValues, type Table } from './table.ts';

/** glibc maps memory of its own for any buffer of this size. */
const SLAB_BYTES = 32 * 1024 * 1024;
/** So much stays where it is, so that a small result takes no slab. */
const UNMOVED_BYTES = 16 * 1024 * 1024;
/** An array in a larger buffer is a slice of a table that stays in memory anyway. */
const MAX_MOVED_BYTES = 1024 * 1024;

type Values = Int32Array | Float64Array;
type ViewConstructor<V> = new (buffer: ArrayBuffer, byteOffset: number, length: number) => V;

export class Slabs {
  private keptBytes = 0;
  private slab = new ArrayBuffer(0);
  private usedBytes = 0;

  /** Returns the same rows, in memory that is fit to be held for long. Dictionaries are shared, and never move. */
  keep(batch: Table): Table {
    if (!hasRoomCheck()) return batch;
    const columns = mapValues(batch.columns, (column) => this.keepColumn(column));
    return { ...batch, columns, ...(batch.weights && { weights: this.keepValues(batch.weights) }) };
  }

  keepValues<V extends Values>(values: V): V {
    if (!hasRoomCheck() || values.buffer.byteLength > MAX_MOVED_BYTES) return values;
    this.keptBytes += values.byteLength;
    if (this.keptBytes <= UNMOVED_BYTES) return values;

    if (this.usedBytes + values.byteLength > this.slab.byteLength) {
      reserve(SLAB_BYTES);
      this.slab = new ArrayBuffer(SLAB_BYTES);
      this.usedBytes = 0;
    }
    const moved = new (values.constructor as ViewConstructor<V>)(this.slab, this.usedBytes, values.length);
    moved.set(values);
    const alignment = Float64Array.BYTES_PER_ELEMENT;
    this.usedBytes += Math.ceil(values.byteLength / alignment) * alignment;
    return moved;
  }

  private keepColumn(column: Column): Column {
    if ('values' in column) return { ...column, values: this.keepValues(column.values) };
    if ('codes' in column) return { ...column, codes: this.keepValues(column.codes) };
    const { present, offsets, items } = column;
    return {
      ...column,
      present: this.keepValues(present),
      offsets: this.keepValues(offsets),
      items: this.keepColumn(items),
    };
  }
}

/** A column of timestamps that Parquet or Arrow stores in microseconds or nanoseconds. */
import type { Column } from '../../columns/column.ts';
import { withNanos } from '../events/fine-times.ts';
import type { Cells } from '../events/raw-table.ts';
import { ColumnCells } from './typed-cells.ts';

/** Its values are milliseconds, but its texts have every digit, so that `--set` can make finer ticks of them. */
class FineTimeCells extends ColumnCells {
  constructor(
    times: Column,
    private readonly nanos: Int32Array,
  ) {
    super(times);
  }

  override text(row: number): string | null {
    const text = super.text(row);
    return text && withNanos(text, this.nanos[row]);
  }

  nanosBelowMs(): Int32Array {
    return this.nanos;
  }
}

/** `nanos` has what rounding down to milliseconds took off each time. */
export function fineTimeCells(times: Column, nanos: Int32Array): Cells {
  return nanos.some((count) => count !== 0) ? new FineTimeCells(times, nanos) : new ColumnCells(times);
}

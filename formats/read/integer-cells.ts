/**
 * Columns of a raw table that hold nothing but integers from 0 to 2^31 - 1. Each such integer is its own id code, so
 * the cells become ids and times without a look at any of them.
 */
import { takeFloats } from '../../columns/arrays.ts';
import { numbers } from '../../columns/column.ts';
import type { Property } from '../../graph/stored/batch.ts';
import type { Cells } from '../events/raw-table.ts';

/** The integers of a text, whose type is inferred. */
export class IntegerCells implements Cells {
  constructor(private readonly values: Int32Array) {}

  text(row: number): string {
    return String(this.values[row]);
  }

  integers(): Float64Array {
    return new Float64Array(this.values);
  }

  ids(): Int32Array {
    return this.values.slice();
  }

  property(rows: Int32Array): Property {
    const type = rows.length > 0 ? 'number' : 'null';
    return { values: numbers(takeFloats(this.integers(), rows), type), spelled: undefined };
  }
}

/** The integers of a column whose file states that it holds numbers. */
export class StatedIntegerCells extends IntegerCells {
  override property(rows: Int32Array): Property {
    return { values: numbers(takeFloats(this.integers(), rows)), isStated: true };
  }
}

/** Neighbouring columns of numbers in delimited text, read as one vector. `--columns id,x[]` asks for that. */
import { listColumn, numbers } from '../../../columns/column.ts';
import { NO_ID, type Property } from '../../../graph/stored/batch.ts';
import { type Cells, NOT_INTEGER } from '../../events/raw-table.ts';
import type { FieldCells } from './field-cells.ts';

export class VectorCells implements Cells {
  /** `elements` has a column for each element of the vector. All their cells have been checked to be numbers. */
  constructor(
    private readonly elements: readonly FieldCells[],
    private readonly rowCount: number,
  ) {}

  text(row: number): string {
    return this.elements.map((cells) => cells.text(row)).join(' ');
  }

  integers(): Float64Array {
    return new Float64Array(this.rowCount).fill(NOT_INTEGER);
  }

  /** A vector is no id. */
  ids(): Int32Array {
    return new Int32Array(this.rowCount).fill(NO_ID);
  }

  property(rows: Int32Array): Property {
    const { elements } = this;
    const vectorLength = elements.length;
    const values = new Float64Array(rows.length * vectorLength);
    const offsets = new Int32Array(rows.length + 1);
    for (let at = 0; at < rows.length; at++) {
      const offset = offsets[at];
      for (let element = 0; element < vectorLength; element++) {
        values[offset + element] = elements[element].number(rows[at]);
      }
      offsets[at + 1] = offset + vectorLength;
    }
    return { values: listColumn(offsets, numbers(values)) };
  }
}

/** Cells that differ from others only in the property that they give. */
import type { Property } from '../../graph/stored/batch.ts';
import type { Cells } from '../events/raw-table.ts';

/** `change` is given the property of some rows, and those rows. */
export function withChangedProperty(cells: Cells, change: (property: Property, rows: Int32Array) => Property): Cells {
  return {
    text: (row) => cells.text(row),
    integers: () => cells.integers(),
    ids: (texts, reject) => cells.ids(texts, reject),
    property: (rows, zone) => change(cells.property(rows, zone), rows),
  };
}

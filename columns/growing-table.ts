/**
 * A table to which rows are appended. Its arrays double when they are full, so each row is copied only once or twice
 * on average. Rows are never changed, so columns that were read from it earlier stay valid.
 */
import { withCapacity } from './arrays.ts';
import {
  type Column,
  compact,
  isListType,
  isTextType,
  itemType,
  type ListColumn,
  lengthOf,
  type NumericColumn,
  type TextColumn,
  type ValueType,
} from './column.ts';
import { type Columns, get, mapValues, type Table } from './table.ts';
import { TextsBuilder, textCount } from './texts.ts';

/** It has the fields of all three layouts of a column, and uses those of its type. */
class GrowingColumn {
  private length = 0;
  // For numbers:
  private values: Float64Array = new Float64Array(0);
  // For texts:
  private codes: Int32Array = new Int32Array(0);
  private readonly texts = new TextsBuilder();
  // For lists:
  private present: Int32Array = new Int32Array(0);
  private offsets: Int32Array = new Int32Array(1);
  private items?: GrowingColumn;

  constructor(private readonly type: ValueType) {}

  append(column: Column): void {
    const firstRow = this.length;
    this.length += lengthOf(column);
    if ('values' in column) this.appendNumbers(column, firstRow);
    else if ('codes' in column) this.appendTexts(compact(column), firstRow);
    else this.appendLists(column, firstRow);
  }

  /** Returns the rows so far. They are not copied. */
  view(): Column {
    const { type, length } = this;
    if (isTextType(type)) return { type, codes: this.codes.subarray(0, length), dictionary: this.texts.finish() };
    if (!isListType(type)) return { type, values: this.values.subarray(0, length) };
    const items = (this.items ?? new GrowingColumn(itemType(type))).view();
    return { type, present: this.present.subarray(0, length), offsets: this.offsets.subarray(0, length + 1), items };
  }

  private appendNumbers({ values }: NumericColumn, firstRow: number): void {
    this.values = withCapacity(this.values, this.length);
    this.values.set(values, firstRow);
  }

  private appendTexts({ codes, dictionary }: TextColumn, firstRow: number): void {
    const firstCode = this.texts.count;
    for (let code = 0; code < textCount(dictionary); code++) this.texts.addFrom(dictionary, code);

    this.codes = withCapacity(this.codes, this.length);
    for (let row = 0; row < codes.length; row++) {
      this.codes[firstRow + row] = codes[row] < 0 ? -1 : firstCode + codes[row];
    }
  }

  private appendLists({ present, offsets, items }: ListColumn, firstRow: number): void {
    this.present = withCapacity(this.present, this.length);
    this.present.set(present, firstRow);

    this.offsets = withCapacity(this.offsets, this.length + 1);
    const firstItem = this.offsets[firstRow];
    for (let row = 1; row <= present.length; row++) this.offsets[firstRow + row] = firstItem + offsets[row];

    this.items ??= new GrowingColumn(items.type);
    this.items.append(items);
  }
}

function growingCopyOf(column: Column): GrowingColumn {
  const growing = new GrowingColumn(column.type);
  growing.append(column);
  return growing;
}

export class GrowingTable implements Table {
  rowCount: number;
  columns: Columns;
  /** Many tables never grow, so the first rows are copied here only when more come. */
  private growing?: ReadonlyMap<string, GrowingColumn>;

  constructor({ rowCount, columns }: Table) {
    this.rowCount = rowCount;
    this.columns = columns;
  }

  /** Appends rows, and returns the number of the first of them. */
  append({ rowCount, columns }: Table): number {
    const firstRow = this.rowCount;
    if (rowCount === 0) return firstRow;

    this.growing ??= mapValues(this.columns, growingCopyOf);
    for (const [name, column] of this.growing) column.append(get(columns, name));
    this.columns = mapValues(this.growing, (column) => column.view());
    this.rowCount += rowCount;
    return firstRow;
  }
}

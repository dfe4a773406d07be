/** A table that rows are added to, each copied once or twice in all. What has been read from it stays good. */
import { withCapacity } from './arrays.ts';
import { type Column, compact, isListType, isTextType, itemType, lengthOf, type ValueType } from './column.ts';
import { type Columns, get, mapValues, type Table } from './table.ts';
import { TextsBuilder, textCount } from './texts.ts';

class GrowingColumn {
  private length = 0;
  private values: Float64Array = new Float64Array(0);
  /** The codes of texts, or the presence of lists. */
  private codes: Int32Array = new Int32Array(0);
  private offsets: Int32Array = new Int32Array(1);
  private readonly texts = new TextsBuilder();
  private items?: GrowingColumn;

  constructor(private readonly type: ValueType) {}

  append(given: Column): void {
    const [column, from] = [compact(given), this.length];
    this.length += lengthOf(column);
    if ('values' in column) {
      this.values = withCapacity(this.values, this.length);
      this.values.set(column.values, from);
      return;
    }
    this.codes = withCapacity(this.codes, this.length);
    if ('codes' in column) {
      const first = this.texts.count;
      for (let text = 0; text < textCount(column.dictionary); text++) this.texts.addFrom(column.dictionary, text);
      for (let row = from; row < this.length; row++)
        this.codes[row] = column.codes[row - from] < 0 ? -1 : first + column.codes[row - from];
      return;
    }
    this.codes.set(column.present, from);
    this.offsets = withCapacity(this.offsets, this.length + 1);
    for (let row = from + 1; row <= this.length; row++)
      this.offsets[row] = this.offsets[from] + column.offsets[row - from];
    this.items ??= new GrowingColumn(column.items.type);
    this.items.append(column.items);
  }

  view(): Column {
    const { type, length } = this;
    if (isTextType(type)) return { type, codes: this.codes.subarray(0, length), dictionary: this.texts.finish() };
    if (!isListType(type)) return { type, values: this.values.subarray(0, length) };
    const items = (this.items ?? new GrowingColumn(itemType(type))).view();
    return { type, present: this.codes.subarray(0, length), offsets: this.offsets.subarray(0, length + 1), items };
  }
}

export class GrowingTable implements Table {
  rowCount: number;
  columns: Columns;
  private growing?: ReadonlyMap<string, GrowingColumn>;

  /** Many never grow, so the first rows are copied only when more come. */
  constructor({ rowCount, columns }: Table) {
    [this.rowCount, this.columns] = [rowCount, columns];
  }

  /** Returns the number of the first new row. */
  append({ rowCount, columns }: Table): number {
    if (rowCount === 0) return this.rowCount;
    this.growing ??= mapValues(this.columns, (column) => {
      const growing = new GrowingColumn(column.type);
      growing.append(column);
      return growing;
    });
    for (const [name, column] of this.growing) column.append(get(columns, name));
    this.columns = mapValues(this.growing, (column) => column.view());
    this.rowCount += rowCount;
    return this.rowCount - rowCount;
  }
}

/**
 * Columns of values in typed arrays. There are three layouts, which code tells apart by their fields:
 *
 *     numeric   1.5, null, 3        values = [1.5, NaN, 3]
 *     text      "b", null, "b"      codes = [1, -1, 1], dictionary = ["a", "b"]
 *     list      [7, 8], null, [9]   present = [1, 0, 1], offsets = [0, 2, 2, 3], items = the column 7, 8, 9
 *
 * A column is never changed once it is built, so columns share memory freely.
 */
import { newFloats, newInts } from './allocation.ts';
import { concatInChunks, range, takeFloats, takeFloatsInChunks, takeInts, takeIntsInChunks } from './arrays.ts';
import { atOnce, type Chunked, inChunks, mapInChunks } from './chunks.ts';
import { takeOffsets, takeRanges } from './lists.ts';
import { concatTextsInChunks, type Texts, TextsBuilder, textAt, textCount } from './texts.ts';

/** `null` is the type of a column that has held no value yet. */
export type NumericType = 'null' | 'boolean' | 'number' | 'time';
/** An `id` is text that sorts as ids do. A `long` is a number that is kept as its digits (longs.ts). */
export type TextType = 'text' | 'id' | 'long';
/** A vector is a `number[]`. */
export type ListType = `${string}[]`;
export type ValueType = NumericType | TextType | ListType;

/** NaN stands for null. Booleans are 0 and 1, so that one set of loops serves four types. */
export interface NumericColumn {
  readonly type: NumericType;
  readonly values: Float64Array;
}

/** A code indexes the dictionary, and -1 stands for null. The dictionary may hold unused and repeated texts. */
export interface TextColumn {
  readonly type: TextType;
  readonly codes: Int32Array;
  readonly dictionary: Texts;
}

export interface ListColumn {
  readonly type: ListType;
  /** 1 for a list, 0 for null. */
  readonly present: Int32Array;
  /** The list of a row runs from `offsets[row]` up to `offsets[row + 1]` in `items`. */
  readonly offsets: Int32Array;
  readonly items: Column;
}

export type Column = NumericColumn | TextColumn | ListColumn;

/** One value as JavaScript holds it. A time is its milliseconds. */
export type Value = null | boolean | number | string | readonly Value[];

export const isTextType = (type: ValueType): type is TextType => type === 'text' || type === 'id' || type === 'long';
export const isListType = (type: ValueType): type is ListType => type.endsWith('[]');
export const itemType = (type: ListType): ValueType => type.slice(0, -2) as ValueType;

export const numbers = (values: Float64Array, type: NumericType = 'number'): NumericColumn => ({ type, values });

export function integers(values: Int32Array): NumericColumn {
  const floats = newFloats(values.length);
  floats.set(values);
  return numbers(floats);
}

/** Returns a column with each of the texts once, in order. */
export const textColumn = (dictionary: Texts, type: TextType): TextColumn => ({
  type,
  codes: range(0, textCount(dictionary)),
  dictionary,
});

/** Returns a column of lists, none of which is null. */
export const listColumn = (offsets: Int32Array, items: Column): ListColumn => ({
  type: `${items.type}[]`,
  present: newInts(offsets.length - 1).fill(1),
  offsets,
  items,
});

/** Returns the values of a column that planning has shown to be numeric. */
export function valuesOf(column: Column): Float64Array {
  if ('values' in column) return column.values;
  throw new TypeError(`expected a numeric column, not ${column.type}`);
}

export function lengthOf(column: Column): number {
  if ('values' in column) return column.values.length;
  return 'codes' in column ? column.codes.length : column.present.length;
}

export function isNull(column: Column, row: number): boolean {
  if ('values' in column) return Number.isNaN(column.values[row]);
  return 'codes' in column ? column.codes[row] < 0 : column.present[row] !== 1;
}

export function valueAt(column: Column, row: number): Value {
  if (isNull(column, row)) return null;
  if ('values' in column) return column.type === 'boolean' ? column.values[row] === 1 : column.values[row];
  if ('codes' in column) return textAt(column.dictionary, column.codes[row]);
  const list: Value[] = [];
  for (let at = column.offsets[row]; at < column.offsets[row + 1]; at++) list.push(valueAt(column.items, at));
  return list;
}

/** Builds a column of `count` values, each of which is null or of the given type. */
export function buildColumn(type: ValueType, count: number, valueFor: (row: number) => Value): Column {
  if (isTextType(type)) return buildTextColumn(type, count, valueFor);
  if (isListType(type)) return buildListColumn(type, count, valueFor);
  const values = newFloats(count);
  for (let row = 0; row < count; row++) values[row] = Number(valueFor(row) ?? Number.NaN);
  return { type, values };
}

function buildTextColumn(type: TextType, count: number, valueFor: (row: number) => Value): TextColumn {
  const texts = new TextsBuilder();
  const codes = newInts(count);
  for (let row = 0; row < count; row++) {
    const value = valueFor(row);
    codes[row] = value === null ? -1 : texts.add(value as string);
  }
  return { type, codes, dictionary: texts.finish() };
}

function buildListColumn(type: ListType, count: number, valueFor: (row: number) => Value): ListColumn {
  const present = newInts(count);
  const offsets = newInts(count + 1);
  const items: Value[] = [];
  for (let row = 0; row < count; row++) {
    const list = valueFor(row) as readonly Value[] | null;
    present[row] = list === null ? 0 : 1;
    for (const item of list ?? []) items.push(item);
    offsets[row + 1] = items.length;
  }
  return { type, present, offsets, items: buildColumn(itemType(type), items.length, (at) => items[at]) };
}

export function constantColumn(type: ValueType, value: Value, count: number): Column {
  const oneRow = buildColumn(type, 1, () => value);
  if ('values' in oneRow) return numbers(newFloats(count).fill(oneRow.values[0]), oneRow.type);
  return take(oneRow, newInts(count));
}

export const nullColumn = (type: ValueType, count: number): Column => constantColumn(type, null, count);

/** Returns the given rows, in the given order. Row -1 gives null. */
export function take<C extends Column>(column: C, rows: Int32Array): C {
  if ('values' in column) return { ...column, values: takeFloats(column.values, rows) };
  if ('codes' in column) return { ...column, codes: takeInts(column.codes, rows) };
  return atOnce(takeLists(column, rows)) as C;
}

/** Does what `take` does, in chunks. */
export function* takeInChunks<C extends Column>(column: C, rows: Int32Array): Chunked<C> {
  if ('values' in column) return { ...column, values: yield* takeFloatsInChunks(column.values, rows) };
  if ('codes' in column) return { ...column, codes: yield* takeIntsInChunks(column.codes, rows) };
  return (yield* takeLists(column, rows)) as C;
}

/** Vectors that are longer than this on average are quicker to copy whole than item by item. */
const LONG_VECTOR_ITEMS = 16;

/** A slice keeps all of its column in memory. So it takes the place of a copy only if it has this share of the rows. */
const MIN_SLICED_SHARE = 1 / 4;

function isLongRun(rows: Int32Array, rowCount: number): boolean {
  if (rows.length < MIN_SLICED_SHARE * rowCount || !(rows[0] >= 0)) return false;
  for (let at = 1; at < rows.length; at++) if (rows[at] !== rows[0] + at) return false;
  return true;
}

function* takeLists(column: ListColumn, rows: Int32Array): Chunked<ListColumn> {
  if (isLongRun(rows, column.present.length)) return slice(column, rows[0], rows[0] + rows.length);
  const present = (yield* takeIntsInChunks(column.present, rows)).map((flag) => Math.max(flag, 0));
  const { items } = column;
  if ('values' in items && items.values.length > LONG_VECTOR_ITEMS * column.present.length) {
    const offsets = takeOffsets(column.offsets, rows);
    const values = newFloats(offsets[rows.length]);
    yield* inChunks(rows.length, (from, to) => {
      for (let at = from; at < to; at++) {
        const row = rows[at];
        if (row >= 0) values.set(items.values.subarray(column.offsets[row], column.offsets[row + 1]), offsets[at]);
      }
    });
    return { ...column, present, offsets, items: { ...items, values } };
  }
  const ranges = takeRanges(column.offsets, rows);
  return { ...column, present, offsets: ranges.offsets, items: yield* takeInChunks(items, ranges.items) };
}

/** Returns the rows from `from` up to `to`. They share their values with the column. */
export function slice<C extends Column>(column: C, from: number, to: number): C {
  if ('values' in column) return { ...column, values: column.values.subarray(from, to) };
  if ('codes' in column) return { ...column, codes: column.codes.subarray(from, to) };
  const firstItem = column.offsets[from];
  const offsets = newInts(to - from + 1);
  for (let row = from; row <= to; row++) offsets[row - from] = column.offsets[row] - firstItem;
  const items = slice(column.items, firstItem, column.offsets[to]);
  return { ...column, present: column.present.subarray(from, to), offsets, items };
}

/** Drops the texts that no row uses. Call it before sending or storing a column that was cut from a larger one. */
export const compact = <C extends Column>(column: C): C => atOnce(compactInChunks(column));

export function* compactInChunks<C extends Column>(column: C): Chunked<C> {
  if ('values' in column) return column;
  if ('items' in column) return { ...column, items: yield* compactInChunks(column.items) };
  return (yield* compactTexts(column)) as C;
}

/** Looking for repeated codes takes a table as long as the dictionary. It pays up to this many texts for each row. */
const MAX_TEXTS_PER_ROW = 16;

/** A column of text on its way to a dictionary of its own. */
interface Compaction {
  readonly column: TextColumn;
  readonly kept: TextsBuilder;
  readonly codes: Int32Array;
  /** For each old code, the new one plus one, or 0 until the text has been copied. It is empty if that does not pay. */
  readonly newCodes: Int32Array;
}

function* compactTexts(column: TextColumn): Chunked<TextColumn> {
  const oldTextCount = textCount(column.dictionary);
  const codes = newInts(column.codes.length);
  const newCodes = newInts(oldTextCount <= MAX_TEXTS_PER_ROW * codes.length ? oldTextCount : 0);
  const kept = new TextsBuilder();
  yield* inChunks(codes.length, (from, to) => keepTexts({ column, kept, codes, newCodes }, from, to));
  return { ...column, codes, dictionary: kept.finish() };
}

function keepTexts({ column, kept, codes, newCodes }: Compaction, from: number, to: number): void {
  const { dictionary, codes: oldCodes } = column;
  const findsRepeats = newCodes.length > 0;
  for (let row = from; row < to; row++) {
    const code = oldCodes[row];
    if (code < 0) {
      codes[row] = -1;
    } else if (findsRepeats) {
      if (newCodes[code] === 0) newCodes[code] = kept.addFrom(dictionary, code) + 1;
      codes[row] = newCodes[code] - 1;
    } else {
      codes[row] = kept.addFrom(dictionary, code);
    }
  }
}

/** Joins one or more columns of the same type end to end. */
export const concatColumns = <C extends Column>(columns: readonly C[]): C => atOnce(concatColumnsInChunks(columns));

export function* concatColumnsInChunks<C extends Column>(columns: readonly C[]): Chunked<C> {
  const [first] = columns;
  if (columns.length === 1) return first;
  if ('codes' in first) return (yield* concatTextColumns(columns as readonly TextColumn[])) as C;
  if ('items' in first) return (yield* concatListColumns(columns as readonly ListColumn[])) as C;
  return { ...first, values: yield* concatInChunks<Float64Array>(Float64Array, columns.map(valuesOf)) };
}

function concatCodes(columns: readonly TextColumn[]): Chunked<Int32Array> {
  const arrays = columns.map((column) => column.codes);
  return concatInChunks<Int32Array>(Int32Array, arrays);
}

function shiftCodes(codes: Int32Array, shift: number): void {
  for (let row = 0; row < codes.length; row++) if (codes[row] >= 0) codes[row] += shift;
}

function* withoutUnusedTexts(column: TextColumn): Chunked<TextColumn> {
  const hasUnusedTexts = textCount(column.dictionary) > column.codes.length;
  return hasUnusedTexts ? yield* compactTexts(column) : column;
}

function* concatTextColumns(columns: readonly TextColumn[]): Chunked<TextColumn> {
  const [first] = columns;
  const sharesDictionary = columns.every((column) => column.dictionary === first.dictionary);
  if (sharesDictionary) return { ...first, codes: yield* concatCodes(columns) };

  // The dictionaries are joined too, so each column's codes move up by the number of texts before its own.
  const compacted = yield* mapInChunks(columns, withoutUnusedTexts);
  const codes = yield* concatCodes(compacted);
  let firstRow = 0;
  let textsBefore = 0;
  for (const column of compacted) {
    const rowCount = column.codes.length;
    yield* inChunks(rowCount, (from, to) => shiftCodes(codes.subarray(firstRow + from, firstRow + to), textsBefore));
    firstRow += rowCount;
    textsBefore += textCount(column.dictionary);
  }
  const dictionary = yield* concatTextsInChunks(compacted.map((column) => column.dictionary));
  return { type: first.type, codes, dictionary };
}

function* concatListColumns(columns: readonly ListColumn[]): Chunked<ListColumn> {
  const flags = columns.map((column) => column.present);
  const present = yield* concatInChunks<Int32Array>(Int32Array, flags);
  const offsets = newInts(present.length + 1);
  let firstRow = 0;
  for (const column of columns) {
    const itemsBefore = offsets[firstRow];
    yield* inChunks(column.present.length, (from, to) => {
      for (let at = from + 1; at <= to; at++) offsets[firstRow + at] = itemsBefore + column.offsets[at];
    });
    firstRow += column.present.length;
  }
  const items = yield* concatColumnsInChunks(columns.map((column) => column.items));
  return { type: columns[0].type, present, offsets, items };
}

/** Columns of values in typed arrays. A column is never changed once it is built, so columns share memory freely. */
import { concatFloats, concatInts, range, takeFloats, takeInts } from './arrays.ts';
import { takeOffsets, takeRanges } from './lists.ts';
import { concatTexts, type Texts, TextsBuilder, textAt, textCount } from './texts.ts';

/** `null` is the type of a column that has held no value yet. */
export type NumericType = 'null' | 'boolean' | 'number' | 'time';
/** An `id` is text that sorts as ids do. */
export type TextType = 'text' | 'id';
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
  readonly offsets: Int32Array;
  readonly items: Column;
}

export type Column = NumericColumn | TextColumn | ListColumn;

/** One value as JavaScript holds it. A time is its milliseconds. */
export type Value = null | boolean | number | string | readonly Value[];

export const isTextType = (type: ValueType): type is TextType => type === 'text' || type === 'id';
export const isListType = (type: ValueType): type is ListType => type.endsWith('[]');
export const itemType = (type: ListType): ValueType => type.slice(0, -2) as ValueType;

export const numbers = (values: Float64Array, type: NumericType = 'number'): NumericColumn => ({ type, values });

export const integers = (values: Int32Array): NumericColumn => numbers(new Float64Array(values));

/** A column with each of the texts once, in order. */
export const textColumn = (dictionary: Texts, type: TextType): TextColumn => ({
  type,
  codes: range(0, textCount(dictionary)),
  dictionary,
});

export const listColumn = (offsets: Int32Array, items: Column): ListColumn => ({
  type: `${items.type}[]`,
  present: new Int32Array(offsets.length - 1).fill(1),
  offsets,
  items,
});

/** The values of a column that planning has shown to be numeric. */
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

/** A column of `count` values, each of which is null or of the given type. */
export function buildColumn(type: ValueType, count: number, valueFor: (row: number) => Value): Column {
  if (isTextType(type)) {
    const texts = new TextsBuilder();
    const codes = new Int32Array(count);
    for (let row = 0; row < count; row++) {
      const value = valueFor(row);
      codes[row] = value === null ? -1 : texts.add(value as string);
    }
    return { type, codes, dictionary: texts.finish() };
  }
  if (isListType(type)) {
    const present = new Int32Array(count);
    const offsets = new Int32Array(count + 1);
    const items: Value[] = [];
    for (let row = 0; row < count; row++) {
      const list = valueFor(row) as readonly Value[] | null;
      present[row] = list === null ? 0 : 1;
      for (const item of list ?? []) items.push(item);
      offsets[row + 1] = items.length;
    }
    return { type, present, offsets, items: buildColumn(itemType(type), items.length, (at) => items[at]) };
  }
  const values = new Float64Array(count);
  for (let row = 0; row < count; row++) values[row] = Number(valueFor(row) ?? Number.NaN);
  return { type, values };
}

export function constantColumn(type: ValueType, value: Value, count: number): Column {
  const one = buildColumn(type, 1, () => value);
  return 'values' in one
    ? numbers(new Float64Array(count).fill(one.values[0]), one.type)
    : take(one, new Int32Array(count));
}

export const nullColumn = (type: ValueType, count: number): Column => constantColumn(type, null, count);

/** The given rows, in the given order. Row -1 gives null. */
export function take<C extends Column>(column: C, rows: Int32Array): C {
  if ('values' in column) return { ...column, values: takeFloats(column.values, rows) };
  if ('codes' in column) return { ...column, codes: takeInts(column.codes, rows) };
  const present = takeInts(column.present, rows).map((flag) => Math.max(flag, 0));
  if ('values' in column.items && column.items.values.length > 16 * column.present.length) {
    // Long vectors are copied whole.
    const [from, offsets] = [column.items.values, takeOffsets(column.offsets, rows)];
    const values = new Float64Array(offsets[rows.length]);
    for (const [at, row] of rows.entries())
      if (row >= 0) values.set(from.subarray(column.offsets[row], column.offsets[row + 1]), offsets[at]);
    return { ...column, present, offsets, items: { ...column.items, values } };
  }
  const { offsets, items } = takeRanges(column.offsets, rows);
  return { ...column, present, offsets, items: take(column.items, items) };
}

export function slice<C extends Column>(column: C, from: number, to: number): C {
  if ('values' in column) return { ...column, values: column.values.subarray(from, to) };
  if ('codes' in column) return { ...column, codes: column.codes.subarray(from, to) };
  return take(column, range(from, to));
}

/** The same values without the texts that no row uses: what to send or store of a column cut from a larger one. */
export function compact<C extends Column>(column: C): C {
  if ('values' in column) return column;
  if ('items' in column) return { ...column, items: compact(column.items) };
  const { dictionary } = column;
  const kept = new TextsBuilder();
  // Repeats are looked for only while the table for that is small beside the rows.
  const renamed = new Int32Array(textCount(dictionary) <= 16 * column.codes.length ? textCount(dictionary) : 0);
  const codes = new Int32Array(column.codes.length);
  for (let row = 0; row < codes.length; row++) {
    const code = column.codes[row];
    if (code < 0) codes[row] = -1;
    else if (renamed.length === 0) codes[row] = kept.addFrom(dictionary, code);
    else {
      renamed[code] ||= kept.addFrom(dictionary, code) + 1;
      codes[row] = renamed[code] - 1;
    }
  }
  return { ...column, codes, dictionary: kept.finish() };
}

function concatTextColumns(pieces: readonly TextColumn[]): TextColumn {
  const [first] = pieces;
  if (pieces.every((piece) => piece.dictionary === first.dictionary)) {
    return { ...first, codes: concatInts(pieces.map((piece) => piece.codes)) };
  }
  const lean = pieces.map((piece) => (textCount(piece.dictionary) > piece.codes.length ? compact(piece) : piece));
  const codes = concatInts(lean.map((piece) => piece.codes));
  let row = 0;
  let base = 0;
  for (const piece of lean) {
    for (const end = row + piece.codes.length; row < end; row++) if (codes[row] >= 0) codes[row] += base;
    base += textCount(piece.dictionary);
  }
  return { type: first.type, codes, dictionary: concatTexts(lean.map((piece) => piece.dictionary)) };
}

function concatListColumns(pieces: readonly ListColumn[]): ListColumn {
  const present = concatInts(pieces.map((piece) => piece.present));
  const offsets = new Int32Array(present.length + 1);
  let row = 0;
  for (const piece of pieces) {
    const base = offsets[row];
    for (let i = 1; i < piece.offsets.length; i++) offsets[++row] = base + piece.offsets[i];
  }
  return { type: pieces[0].type, present, offsets, items: concatColumns(pieces.map((piece) => piece.items)) };
}

/** Joins one or more columns of the same type. */
export function concatColumns<C extends Column>(pieces: readonly C[]): C {
  const [first] = pieces;
  if (pieces.length === 1) return first;
  if ('values' in first) return { ...first, values: concatFloats(pieces.map(valuesOf)) };
  const columns: readonly Column[] = pieces;
  return (
    'codes' in first ? concatTextColumns(columns as TextColumn[]) : concatListColumns(columns as ListColumn[])
  ) as C;
}

/**
 * Rows on their way into a graph. A client reads its input into batches. The sequencer splits each batch into a delta
 * for each part, whose rows are in blocks, one for each kind of row.
 *
 * Batches are sent between processes and deltas are stored, so the names of their fields must not change.
 */
import { takeInts } from '../../columns/arrays.ts';
import { type Column, compact, type TextColumn, take } from '../../columns/column.ts';
import { isPlainInteger } from '../../columns/id-order.ts';
import { mapValues } from '../../columns/table.ts';
import type { Texts, TextsBuilder } from '../../columns/texts.ts';
import { type PackedTimes, packTimes } from '../time/packed-times.ts';

export const ROW_KINDS = ['vertex', 'edge', 'remove-vertex', 'remove-edge'] as const;
export type RowKind = (typeof ROW_KINDS)[number];

/**
 * An id inside a batch. A plain integer from 0 to 2^31 - 1 stands for itself, and never becomes text on the way in.
 * Any other id is `~index` into the batch's `ids`. Each id has one of the two forms only.
 * So the ids `7`, `ann` and `07` are the codes 7, ~0 and ~1, where `ids` holds "ann" and "07".
 */
export type IdCode = number;
export const NO_ID: IdCode = -(2 ** 31);
export const MAX_INTEGER_ID = 2 ** 31 - 1;

const MAX_INTEGER_DIGITS = 10;
const MINUS = 45;
const ZERO = 48;

/** Returns the id as an integer, or -1 if it cannot stand for itself. */
function integerId(bytes: Uint8Array, from: number, to: number): number {
  if (to - from > MAX_INTEGER_DIGITS || bytes[from] === MINUS || !isPlainInteger(bytes, from, to)) return -1;
  let value = 0;
  for (let at = from; at < to; at++) value = value * 10 + bytes[at] - ZERO;
  return value <= MAX_INTEGER_ID ? value : -1;
}

/** Returns the code of an id. If that takes a text, the text is appended to `ids`. */
export function encodeId(ids: TextsBuilder, bytes: Uint8Array, from: number, to: number): IdCode {
  const value = integerId(bytes, from, to);
  return value >= 0 ? value : ~ids.addBytes(bytes, from, to);
}

/** Returns the code of the id that was last appended to `ids`. If it is an integer, its text is taken out again. */
export function codeOfLast(ids: TextsBuilder): IdCode {
  const index = ids.count - 1;
  const value = integerId(ids.bytes, ids.offsets[index], ids.offsets[index + 1]);
  if (value < 0) return ~index;
  ids.count--;
  return value;
}

/** Appends the text of an id to `target`, and returns its index there, or -1 for `NO_ID`. */
export function decodeId(code: IdCode, ids: Texts, target: TextsBuilder): number {
  if (code === NO_ID) return -1;
  return code >= 0 ? target.addInteger(code) : target.addFrom(ids, ~code);
}

/** One property of some rows. A null means that the row says nothing of it. */
export interface Property {
  readonly values: Column;
  /** The values as written, where printing them would differ (`1.50`), in case later rows widen the type to text. */
  readonly spelled?: TextColumn;
  /** Whether the file has stated the property's type. It is set only while the file is read. */
  readonly isStated?: boolean;
  /** 1 where a row sets the property to null on purpose, as JSON can. */
  readonly cleared?: Int32Array;
}

/** Rows of one kind. A removal has its time in `start`. */
export interface BatchRows {
  readonly kind: RowKind;
  readonly count: number;
  /** In a batch these three hold id codes. In a block they hold vertex numbers, and an edge's `id` is in `edgeIds`. */
  readonly id?: Int32Array;
  readonly src?: Int32Array;
  readonly dst?: Int32Array;
  /** Left out where no row has one. An unbounded side is infinite. */
  readonly start?: Float64Array;
  readonly end?: Float64Array;
  /** Stands in for `end` where every row lasts equally long. */
  readonly duration?: number;
  /** Each row's position among all rows of its batch. It is given only if a row could tie with a removal there. */
  readonly order?: Int32Array;
  readonly properties: ReadonlyMap<string, Property>;
}

export interface Batch {
  /** The texts to which the id codes of the rows refer. */
  readonly ids: Texts;
  readonly rows: readonly BatchRows[];
}

/** Rows of one kind, as one part stores them. */
export interface Block extends Omit<BatchRows, 'start' | 'end' | 'order'> {
  readonly order?: Int32Array | Float64Array;
  readonly start?: PackedTimes;
  readonly end?: PackedTimes;
  /** A row's arrival is this plus its `order`. Of two rows in any parts, the one with the lower arrival came first. */
  readonly arrival: number;
  readonly edgeIds?: TextColumn;
}

/** What one batch adds to one part. */
export interface PartDelta {
  readonly part: number;
  /** The ids of the vertices newly mastered here, in the order of their numbers. */
  readonly vertexIds: Texts;
  readonly blocks: readonly Block[];
}

/** Returns the properties of some rows, without the texts that only other rows use. */
export const takeProperties = (properties: BatchRows['properties'], rows: Int32Array): BatchRows['properties'] =>
  mapValues(properties, ({ values, spelled, cleared }) => ({
    values: compact(take(values, rows)),
    spelled: spelled && compact(take(spelled, rows)),
    cleared: cleared && takeInts(cleared, rows),
  }));

/** Returns the chosen rows as a block, which holds on to no memory of the others. */
export function blockOf(rows: BatchRows, chosen: Int32Array): Omit<Block, 'arrival'> {
  return {
    kind: rows.kind,
    count: chosen.length,
    id: rows.id && takeInts(rows.id, chosen),
    src: rows.src && takeInts(rows.src, chosen),
    dst: rows.dst && takeInts(rows.dst, chosen),
    start: rows.start && packTimes(rows.start, chosen),
    end: rows.end && packTimes(rows.end, chosen),
    duration: rows.duration,
    order: rows.order && takeInts(rows.order, chosen),
    properties: takeProperties(rows.properties, chosen),
  };
}

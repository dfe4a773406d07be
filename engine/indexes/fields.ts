/**
 * What stored rows can be looked up by. A field gives each row one integer, its key. A vertex is keyed by its vertex
 * number, and a text by its hash, so a look-up by text may find a few rows too many. The key -1 is never found.
 */
import { concatInts } from '../../columns/arrays.ts';
import type { TextColumn } from '../../columns/column.ts';
import { hashBytes } from '../../columns/hash.ts';
import type { Texts } from '../../columns/texts.ts';
import type { Block, RowKind } from '../../graph/stored/batch.ts';
import type { Sequence, StoredPart } from './stored-rows.ts';

/** One field of the rows of one part. */
export interface KeyedRows {
  readonly count: number;
  /** Returns the keys of the rows from one position up to another. */
  keysIn(from: number, to: number): Int32Array;
  /** For a field that is an end of an edge: returns the other ends. */
  otherEndsIn?(from: number, to: number): Int32Array;
  /** The rows themselves, for their times. The ids of masters have none. */
  readonly blocks?: Sequence<Block>;
}

export type Field = (part: StoredPart) => KeyedRows;

export interface RowField extends Field {
  readonly kind: RowKind;
}

const NO_KEY = -1;

/** The one key of a field that only puts rows in time order. */
export const ANY_ROW = Int32Array.of(0);

const keyOfText = ({ bytes, offsets }: Texts, index: number): number =>
  hashBytes(bytes, offsets[index], offsets[index + 1]) >>> 1;

/** Returns the key of each of some rows of a column. */
export function keysOfTexts({ codes, dictionary }: TextColumn, from = 0, to = codes.length): Int32Array {
  const keys = new Int32Array(to - from);
  for (let row = from; row < to; row++) keys[row - from] = codes[row] < 0 ? NO_KEY : keyOfText(dictionary, codes[row]);
  return keys;
}

type BlockKeys = (block: Block, from: number, to: number) => Int32Array;

const verticesIn =
  (name: 'id' | 'src' | 'dst'): BlockKeys =>
  (block, from, to) =>
    (block[name] as Int32Array).subarray(from, to);

const edgeIdKeys: BlockKeys = ({ edgeIds }, from, to) =>
  edgeIds ? keysOfTexts(edgeIds, from, to) : new Int32Array(to - from).fill(NO_KEY);

const sameKeys: BlockKeys = (_, from, to) => new Int32Array(to - from).fill(ANY_ROW[0]);

function rowField(kind: RowKind, keysOf: BlockKeys, otherEndsOf?: BlockKeys): RowField {
  function field({ rows }: StoredPart): KeyedRows {
    const blocks = rows[kind];
    return {
      blocks,
      count: blocks.count,
      keysIn: (from, to) => concatInts(blocks.readRange(from, to, keysOf)),
      otherEndsIn: otherEndsOf && ((from, to) => concatInts(blocks.readRange(from, to, otherEndsOf))),
    };
  }
  return Object.assign(field, { kind });
}

export const EDGES_BY_SRC = rowField('edge', verticesIn('src'), verticesIn('dst'));
export const EDGES_BY_DST = rowField('edge', verticesIn('dst'), verticesIn('src'));
export const EDGES_BY_ID = rowField('edge', edgeIdKeys);
export const EDGES_BY_TIME = rowField('edge', sameKeys);
export const VERTEX_ROWS_BY_VERTEX = rowField('vertex', verticesIn('id'));
export const VERTEX_ROWS_BY_TIME = rowField('vertex', sameKeys);
export const VERTEX_REMOVALS_BY_VERTEX = rowField('remove-vertex', verticesIn('id'));
export const EDGE_REMOVALS_BY_SRC = rowField('remove-edge', verticesIn('src'), verticesIn('dst'));
export const EDGE_REMOVALS_BY_ID = rowField('remove-edge', edgeIdKeys);

function masterKeys(ids: Texts, from: number, to: number): Int32Array {
  const keys = new Int32Array(to - from);
  for (let at = from; at < to; at++) keys[at - from] = keyOfText(ids, at);
  return keys;
}

export const MASTERS_BY_ID: Field = ({ ids }) => ({
  count: ids.count,
  keysIn: (from, to) => concatInts(ids.readRange(from, to, masterKeys)),
});

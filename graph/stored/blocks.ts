/** Operations on stored blocks: reading several of one kind as if they were one, taking some rows, and merging. */
import { concatFloats, concatInts, range, sum, takeFloats, takeInts } from '../../columns/arrays.ts';
import { cast, widen } from '../../columns/cast.ts';
import { atOnce, type Chunked, mapInChunks, PAUSE } from '../../columns/chunks.ts';
import {
  type Column,
  compact,
  concatColumns,
  concatColumnsInChunks,
  nullColumn,
  type TextColumn,
  take,
  type ValueType,
} from '../../columns/column.ts';
import { concatTexts, type Texts, textCount } from '../../columns/texts.ts';
import { type PackedTimes, packTimes } from '../time/packed-times.ts';
import { type Block, type PartDelta, type Property, ROW_KINDS, type RowKind, takeProperties } from './batch.ts';
import { lifetimesOf } from './block-lifetimes.ts';

const NO_TEXTS: Texts = { bytes: new Uint8Array(0), offsets: new Uint32Array(1) };

export const emptyDelta = (part: number): PartDelta => ({ part, vertexIds: NO_TEXTS, blocks: [] });

export const isEmptyDelta = ({ vertexIds, blocks }: PartDelta): boolean => textCount(vertexIds) + blocks.length === 0;

// Reading

/** Returns the ids of the masters that the deltas add, in order. */
export const vertexIdsOf = (deltas: readonly PartDelta[]): Texts =>
  concatTexts([NO_TEXTS, ...deltas.map((delta) => delta.vertexIds)]);

export function blocksOf(deltas: readonly PartDelta[], kind: RowKind): Block[] {
  // A live graph has thousands of small deltas, for which `flatMap` is many times slower.
  const blocks: Block[] = [];
  for (const delta of deltas) {
    for (const block of delta.blocks) {
      if (block.kind === kind) blocks.push(block);
    }
  }
  return blocks;
}

/** Returns the number of rows in the blocks. */
export const countOf = (blocks: readonly Block[]): number => sum(blocks.map((block) => block.count));

/** Returns the arrival of each row. */
export const arrivalOf = (blocks: readonly Block[]): Float64Array => concatFloats(blocks.map(arrivalsIn));

function arrivalsIn({ count, arrival, order }: Block): Float64Array {
  if (!order) return new Float64Array(count).fill(arrival);
  const arrivals = new Float64Array(count);
  for (let row = 0; row < count; row++) arrivals[row] = arrival + order[row];
  return arrivals;
}

/** Returns one property of all the blocks, as `type`, which may be wider than the type that a block has. */
export function propertyOf(blocks: readonly Block[], name: string, type: ValueType): Property {
  const valuesIn = ({ properties, count }: Block): Column => {
    const property = properties.get(name);
    if (!property) return nullColumn(type, count);
    return type === 'text' && property.spelled ? property.spelled : cast(property.values, type);
  };
  const clearedIn = ({ properties, count }: Block): Int32Array =>
    properties.get(name)?.cleared ?? new Int32Array(count);
  const isEverCleared = blocks.some((block) => block.properties.get(name)?.cleared);
  return {
    values: blocks.length > 0 ? concatColumns(blocks.map(valuesIn)) : nullColumn(type, 0),
    cleared: isEverCleared ? concatInts(blocks.map(clearedIn)) : undefined,
  };
}

/** Returns the edge id of each row, or null. */
export const edgeIdsOf = (blocks: readonly Block[]): TextColumn => atOnce(edgeIdsInChunks(blocks));

function edgeIdsInChunks(blocks: readonly Block[]): Chunked<TextColumn> {
  const columns = blocks.map((block) => block.edgeIds ?? nullColumn('id', block.count));
  return concatColumnsInChunks([nullColumn('id', 0), ...columns] as TextColumn[]);
}

// Taking rows

const takeTimes = ({ base, step, offsets }: PackedTimes, rows: Int32Array): PackedTimes => ({
  base,
  step,
  offsets: offsets instanceof Int32Array ? takeInts(offsets, rows) : takeFloats(offsets, rows),
});

/** Returns a block of the given rows, which holds on to no memory of the others. */
export function takeBlock(block: Block, rows: Int32Array): Block {
  const { id, src, dst, start, end, order, edgeIds } = block;
  return {
    ...block,
    count: rows.length,
    id: id && takeInts(id, rows),
    src: src && takeInts(src, rows),
    dst: dst && takeInts(dst, rows),
    start: start && takeTimes(start, rows),
    end: end && takeTimes(end, rows),
    order: order && (order instanceof Int32Array ? takeInts(order, rows) : takeFloats(order, rows)),
    edgeIds: edgeIds && compact(take(edgeIds, rows)),
    properties: takeProperties(block.properties, rows),
  };
}

// Merging

/** Merges the deltas of one part, given in the order in which they came, into one with a block for each kind of row. */
export const mergeDeltas = (part: number, deltas: readonly PartDelta[], graphHasRemovals: boolean): PartDelta =>
  atOnce(mergeDeltasInChunks(part, deltas, graphHasRemovals));

/** Does the same, and pauses after each column. */
export function* mergeDeltasInChunks(
  part: number,
  deltas: readonly PartDelta[],
  graphHasRemovals: boolean,
): Chunked<PartDelta> {
  const blocksByKind = ROW_KINDS.map((kind) => blocksOf(deltas, kind)).filter((blocks) => blocks.length > 0);
  return {
    part,
    vertexIds: yield* thenPause(vertexIdsOf(deltas)),
    blocks: yield* mapInChunks(blocksByKind, (blocks) => mergeBlocks(blocks, graphHasRemovals)),
  };
}

function* thenPause<T>(value: T): Chunked<T> {
  yield PAUSE;
  return value;
}

/** Merges one or more blocks of a kind into one with the same meaning and the same order of rows. */
function* mergeBlocks(blocks: readonly Block[], graphHasRemovals: boolean): Chunked<Block> {
  const [first] = blocks;
  if (blocks.length === 1) return first;

  const joined = (field: 'id' | 'src' | 'dst'): Int32Array | undefined =>
    first[field] && concatInts(blocks.map((block) => block[field] as Int32Array));
  const hasEdgeIds = blocks.some((block) => block.edgeIds);
  // Arrival settles ties. An edge without an id can tie with nothing but a removal, and the removals that are still to
  // come arrive after all of these rows.
  const arrivalMatters = first.kind !== 'edge' || hasEdgeIds || graphHasRemovals;
  return {
    kind: first.kind,
    count: countOf(blocks),
    id: yield* thenPause(joined('id')),
    src: yield* thenPause(joined('src')),
    dst: yield* thenPause(joined('dst')),
    edgeIds: hasEdgeIds ? yield* edgeIdsInChunks(blocks) : undefined,
    ...(yield* thenPause(mergedTimes(blocks))),
    ...(arrivalMatters ? yield* thenPause(mergedArrivals(blocks)) : { arrival: first.arrival }),
    properties: yield* mergedProperties(blocks),
  };
}

function mergedTimes(blocks: readonly Block[]): Pick<Block, 'start' | 'end' | 'duration'> {
  if (blocks.every(({ start, end }) => !start && !end)) return {};

  const lifetimes = lifetimesOf(blocks);
  const allRows = range(0, countOf(blocks));
  const start = packTimes(lifetimes.start, allRows);
  const { duration } = blocks[0];
  const lastEquallyLong = blocks.every((block) => block.start && !block.end && block.duration === duration);
  return lastEquallyLong ? { start, duration } : { start, end: packTimes(lifetimes.end, allRows) };
}

function mergedArrivals(blocks: readonly Block[]): Pick<Block, 'arrival' | 'order'> {
  const { arrival } = blocks[0];
  const order = arrivalOf(blocks);
  let fitsInIntegers = true;
  for (let row = 0; row < order.length; row++) {
    order[row] -= arrival;
    if (order[row] >= 2 ** 31) fitsInIntegers = false;
  }
  return { arrival, order: fitsInIntegers ? new Int32Array(order) : order };
}

function* mergedProperties(blocks: readonly Block[]): Chunked<Map<string, Property>> {
  const types = new Map<string, ValueType>();
  for (const { properties } of blocks) {
    for (const [name, { values }] of properties) types.set(name, widen(types.get(name) ?? 'null', values.type));
  }
  const merged = new Map<string, Property>();
  for (const [name, type] of types) {
    const keepsSpelling = type !== 'text' && blocks.some((block) => block.properties.get(name)?.spelled);
    const spelled = keepsSpelling ? (propertyOf(blocks, name, 'text').values as TextColumn) : undefined;
    merged.set(name, { ...propertyOf(blocks, name, type), spelled });
    yield PAUSE;
  }
  return merged;
}

// Measuring

const OBJECT_BYTES = 16;

/** Estimates the memory of a tree of objects, maps and typed arrays. */
export function bytesOf(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 0;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  const items = value instanceof Map ? value.values() : Object.values(value);
  let bytes = OBJECT_BYTES;
  for (const item of items) bytes += bytesOf(item);
  return bytes;
}

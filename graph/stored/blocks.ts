/** Several blocks of one kind of row, read as one or made into one; and fewer rows of a block. */
import { concatFloats, concatInts, range, sum, takeFloats, takeInts } from '../../columns/arrays.ts';
import { cast, widen } from '../../columns/cast.ts';
import {
  type Column,
  compact,
  concatColumns,
  nullColumn,
  type TextColumn,
  take,
  type ValueType,
} from '../../columns/column.ts';
import { mapValues } from '../../columns/table.ts';
import { concatTexts, textCount } from '../../columns/texts.ts';
import { type PackedTimes, packTimes } from '../time/packed-times.ts';
import { type Block, type PartDelta, type Property, ROW_KINDS, type RowKind, takeProperties } from './batch.ts';
import { lifetimesOf } from './block-lifetimes.ts';

export const NO_TEXTS = { bytes: new Uint8Array(0), offsets: new Uint32Array(1) };

export const emptyDelta = (part: number): PartDelta => ({ part, vertexIds: NO_TEXTS, blocks: [] });

export const isEmptyDelta = ({ vertexIds, blocks }: PartDelta): boolean => textCount(vertexIds) + blocks.length === 0;

export const blocksOf = (deltas: readonly PartDelta[], kind: RowKind): Block[] =>
  deltas.flatMap((delta) => delta.blocks.filter((block) => block.kind === kind));

export const countOf = (blocks: readonly Block[]): number => sum(blocks.map((block) => block.count));

export const arrivalOf = (blocks: readonly Block[]): Float64Array =>
  concatFloats(
    blocks.map(({ count, arrival, order }) =>
      order ? new Float64Array(order).map((place) => arrival + place) : new Float64Array(count).fill(arrival),
    ),
  );

/** One property of all blocks, as the type that the whole graph has settled on. */
export function propertyOf(blocks: readonly Block[], name: string, type: ValueType): Property {
  const valuesIn = ({ properties, count }: Block): Column => {
    const property = properties.get(name);
    if (!property) return nullColumn(type, count);
    return type === 'text' && property.spelled ? property.spelled : cast(property.values, type);
  };
  const clearedIn = ({ properties, count }: Block) => properties.get(name)?.cleared ?? new Int32Array(count);
  return {
    values: blocks.length > 0 ? concatColumns(blocks.map(valuesIn)) : nullColumn(type, 0),
    cleared: blocks.some((block) => block.properties.get(name)?.cleared)
      ? concatInts(blocks.map(clearedIn))
      : undefined,
  };
}

export const edgeIdsOf = (blocks: readonly Block[]): TextColumn =>
  concatColumns([
    nullColumn('id', 0),
    ...blocks.map((block) => block.edgeIds ?? nullColumn('id', block.count)),
  ]) as TextColumn;

const takeTimes = ({ base, step, offsets }: PackedTimes, rows: Int32Array): PackedTimes => ({
  base,
  step,
  offsets: offsets instanceof Int32Array ? takeInts(offsets, rows) : takeFloats(offsets, rows),
});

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

function mergedProperties(blocks: readonly Block[]): Map<string, Property> {
  const types = new Map<string, ValueType>();
  for (const { properties } of blocks)
    for (const [name, { values }] of properties) types.set(name, widen(types.get(name) ?? 'null', values.type));
  return mapValues(types, (type, name) => {
    const respelled = type !== 'text' && blocks.some((block) => block.properties.get(name)?.spelled);
    const spelled = respelled ? (propertyOf(blocks, name, 'text').values as TextColumn) : undefined;
    return { ...propertyOf(blocks, name, type), spelled };
  });
}

function mergedTimes(blocks: readonly Block[], count: number): Pick<Block, 'start' | 'end' | 'duration'> {
  if (blocks.every(({ start, end }) => !start && !end)) return {};
  const [life, rows, { duration }] = [lifetimesOf(blocks), range(0, count), blocks[0]];
  const start = packTimes(life.start, rows);
  const alike = blocks.every((block) => block.start && !block.end && block.duration === duration);
  return alike ? { start, duration } : { start, end: packTimes(life.end, rows) };
}

function mergedArrival(blocks: readonly Block[], matters: boolean): Pick<Block, 'arrival' | 'order'> {
  const { arrival } = blocks[0];
  if (!matters) return { arrival };
  const order = arrivalOf(blocks).map((each) => each - arrival);
  return { arrival, order: order.every((place) => place < 2 ** 31) ? new Int32Array(order) : order };
}

/** One or more blocks of a kind, in the order that they came, as one with the same meaning and order of rows. */
function mergeBlocks(blocks: readonly Block[], graphHasRemovals: boolean): Block {
  const [first] = blocks;
  if (blocks.length === 1) return first;
  const count = countOf(blocks);
  const joined = (field: 'id' | 'src' | 'dst') =>
    first[field] && concatInts(blocks.map((block) => block[field] as Int32Array));
  const named = blocks.some((block) => block.edgeIds);
  return {
    kind: first.kind,
    count,
    id: joined('id'),
    src: joined('src'),
    dst: joined('dst'),
    edgeIds: named ? edgeIdsOf(blocks) : undefined,
    ...mergedTimes(blocks, count),
    // An edge without an id can tie with nothing but a removal, and those still to come arrive after all of these.
    ...mergedArrival(blocks, first.kind !== 'edge' || named || graphHasRemovals),
    properties: mergedProperties(blocks),
  };
}

export function mergeDeltas(part: number, deltas: readonly PartDelta[], graphHasRemovals: boolean): PartDelta {
  const byKind = ROW_KINDS.map((kind) => blocksOf(deltas, kind)).filter((blocks) => blocks.length > 0);
  return {
    part,
    vertexIds: concatTexts([NO_TEXTS, ...deltas.map((delta) => delta.vertexIds)]),
    blocks: byKind.map((blocks) => mergeBlocks(blocks, graphHasRemovals)),
  };
}

/** Roughly the memory of a tree of objects, maps and typed arrays. */
export function bytesOf(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 0;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  let bytes = 16;
  for (const item of value instanceof Map ? value.values() : Object.values(value)) bytes += bytesOf(item);
  return bytes;
}

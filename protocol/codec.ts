/**
 * Turns messages and stored values into bytes, and back. The tree of a value goes through MessagePack. Its typed arrays
 * follow the tree raw, each on an 8-byte boundary, so that the receiver reads them where they lie, without a copy.
 *
 *     | tree length (4 bytes) | tree | padding | array | padding | array | …
 *
 * In the tree, every container is a list that opens with a tag, so keys that users have chosen stay plain values.
 * For example, `{ ids: Int32Array.of(4, 7) }` has the tree `[OBJECT, 'ids', [TYPED_ARRAY, 1, 8]]`: an array of the type
 * `ARRAY_TYPES[1]` that takes 8 bytes.
 *
 * Arrays keep the byte order of the machine; every platform that the server runs on here is little-endian.
 */

import { Packr } from 'msgpackr/pack';

/** Stored data names a type by its index here, so the order is fixed. */
const ARRAY_TYPES = [
  Uint8Array,
  Int32Array,
  Uint32Array,
  Float64Array,
  Uint16Array,
  Int16Array,
  Int8Array,
  Float32Array,
] as const;

const LIST = 0;
const OBJECT = 1;
const MAP = 2;
const SET = 3;
const TYPED_ARRAY = 4;
/** MessagePack would write -0 as the integer 0. */
const MINUS_ZERO = 5;

const HEADER_BYTES = 4;

/**
 * Arrays smaller than this are copied in with their neighbours, since each buffer becomes at least one NATS message.
 */
const SEPARATE_BUFFER_BYTES = 16 * 1024;

const packr = new Packr({ useRecords: false });

const aligned = (offset: number): number => Math.ceil(offset / 8) * 8;

/** Returns the tagged tree of a value, and appends its typed arrays to `arrays` in the order in which it meets them. */
function toTree(value: unknown, arrays: ArrayBufferView[]): unknown {
  if (Object.is(value, -0)) return [MINUS_ZERO];
  if (typeof value !== 'object' || value === null || value instanceof Date) return value;

  if (ArrayBuffer.isView(value)) {
    const type = ARRAY_TYPES.findIndex((each) => value instanceof each);
    if (type < 0) throw new TypeError(`a ${value.constructor.name} cannot be sent between workers`);
    arrays.push(value);
    return [TYPED_ARRAY, type, value.byteLength];
  }

  if (Array.isArray(value) || value instanceof Set) {
    const tree: unknown[] = [Array.isArray(value) ? LIST : SET];
    for (const item of value) tree.push(toTree(item, arrays));
    return tree;
  }

  const isMap = value instanceof Map;
  const tree: unknown[] = [isMap ? MAP : OBJECT];
  for (const [key, item] of isMap ? value : Object.entries(value)) tree.push(toTree(key, arrays), toTree(item, arrays));
  return tree;
}

/**
 * Returns the bytes of a message as a list of buffers.
 * Large arrays are not copied, so they must not change until they have been sent.
 */
export function encode(message: unknown): Uint8Array[] {
  const arrays: ArrayBufferView[] = [];
  const tree = packr.pack(toTree(message, arrays));
  const header = Buffer.allocUnsafe(HEADER_BYTES);
  header.writeUInt32LE(tree.length);

  const buffers: Uint8Array[] = [];
  let toJoin: Uint8Array[] = [header, tree];
  let offset = HEADER_BYTES + tree.length;
  for (const { buffer, byteOffset, byteLength } of arrays) {
    const paddingBytes = aligned(offset) - offset;
    if (paddingBytes > 0) toJoin.push(new Uint8Array(paddingBytes));
    offset += paddingBytes + byteLength;

    const bytes = new Uint8Array(buffer, byteOffset, byteLength);
    if (byteLength < SEPARATE_BUFFER_BYTES) {
      toJoin.push(bytes);
    } else {
      buffers.push(Buffer.concat(toJoin), bytes);
      toJoin = [];
    }
  }
  buffers.push(Buffer.concat(toJoin));
  return buffers.filter((buffer) => buffer.length > 0);
}

/** Returns a copy that shares nothing with the message, as if it had crossed the wire. */
export const copyOf = (message: unknown): unknown => decode(Buffer.concat(encode(message)));

/** Reads a message. Its arrays are views of `bytes`, which must therefore start on an 8-byte boundary. */
export function decode(bytes: Uint8Array): unknown {
  const { buffer, byteOffset } = bytes;
  const treeLength = new DataView(buffer, byteOffset).getUint32(0, true);
  let nextArrayOffset = HEADER_BYTES + treeLength;

  function readArray(typeIndex: number, byteLength: number): ArrayBufferView {
    const ArrayType = ARRAY_TYPES[typeIndex];
    const start = aligned(nextArrayOffset);
    nextArrayOffset = start + byteLength;
    return new ArrayType(buffer as ArrayBuffer, byteOffset + start, byteLength / ArrayType.BYTES_PER_ELEMENT);
  }

  function fromTree(tree: unknown): unknown {
    if (!Array.isArray(tree)) return tree;
    const tag = tree[0];
    if (tag === MINUS_ZERO) return -0;
    if (tag === TYPED_ARRAY) return readArray(tree[1], tree[2]);

    const items = tree.slice(1).map(fromTree);
    if (tag === LIST) return items;
    if (tag === SET) return new Set(items);

    const entries: [PropertyKey, unknown][] = [];
    for (let at = 0; at < items.length; at += 2) entries.push([items[at] as PropertyKey, items[at + 1]]);
    return tag === MAP ? new Map(entries) : Object.fromEntries(entries);
  }

  return fromTree(packr.unpack(Buffer.from(buffer, byteOffset + HEADER_BYTES, treeLength)));
}

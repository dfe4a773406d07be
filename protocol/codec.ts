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

const packr = new Packr({ useRecords: false, useBigIntExtension: true });

const aligned = (offset: number): number => Math.ceil(offset / 8) * 8;

function arrayTypeOf(array: ArrayBufferView): number {
  for (let type = 0; type < ARRAY_TYPES.length; type++) {
    if (array instanceof ARRAY_TYPES[type]) return type;
  }
  throw new TypeError(`a ${array.constructor.name} cannot be sent between workers`);
}

/** Returns the tagged tree of a value, and appends its typed arrays to `arrays` in the order in which it meets them. */
function toTree(value: unknown, arrays: ArrayBufferView[]): unknown {
  if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? [MINUS_ZERO] : value;

  if (ArrayBuffer.isView(value)) {
    arrays.push(value);
    return [TYPED_ARRAY, arrayTypeOf(value), value.byteLength];
  }
  if (Array.isArray(value) || value instanceof Set) {
    const tree: unknown[] = [Array.isArray(value) ? LIST : SET];
    for (const item of value) tree.push(toTree(item, arrays));
    return tree;
  }
  if (value instanceof Map) {
    const tree: unknown[] = [MAP];
    for (const [key, item] of value) tree.push(toTree(key, arrays), toTree(item, arrays));
    return tree;
  }
  if (value instanceof Date) return value;

  const tree: unknown[] = [OBJECT];
  for (const key of Object.keys(value)) tree.push(key, toTree((value as Record<string, unknown>)[key], arrays));
  return tree;
}

const bytesOfArray = (array: ArrayBufferView): Uint8Array =>
  array instanceof Uint8Array ? array : new Uint8Array(array.buffer, array.byteOffset, array.byteLength);

/** Zeros for each length of padding. */
const PADDINGS = Array.from({ length: 8 }, (_, length) => new Uint8Array(length));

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
  for (const array of arrays) {
    const paddingBytes = aligned(offset) - offset;
    if (paddingBytes > 0) toJoin.push(PADDINGS[paddingBytes]);
    offset += paddingBytes + array.byteLength;

    if (array.byteLength >= SEPARATE_BUFFER_BYTES) {
      if (toJoin.length > 0) buffers.push(Buffer.concat(toJoin));
      buffers.push(bytesOfArray(array));
      toJoin = [];
    } else if (array.byteLength > 0) {
      toJoin.push(bytesOfArray(array));
    }
  }
  if (toJoin.length > 0) buffers.push(Buffer.concat(toJoin));
  return buffers;
}

/** Returns a copy that shares nothing with the message, as if it had crossed the wire. */
export const copyOf = (message: unknown): unknown => decode(Buffer.concat(encode(message)));

const PLAIN_FIELD = { enumerable: true, writable: true, configurable: true };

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

  function readItems(tree: unknown[]): unknown[] {
    const items: unknown[] = [];
    for (let at = 1; at < tree.length; at++) items.push(fromTree(tree[at]));
    return items;
  }

  function readMap(tree: unknown[]): Map<unknown, unknown> {
    const map = new Map<unknown, unknown>();
    for (let at = 1; at < tree.length; at += 2) map.set(fromTree(tree[at]), fromTree(tree[at + 1]));
    return map;
  }

  function readObject(tree: unknown[]): object {
    const object: Record<string, unknown> = {};
    for (let at = 1; at < tree.length; at += 2) {
      const key = String(tree[at]);
      const value = fromTree(tree[at + 1]);
      // Assigning to this key would replace the object's prototype.
      if (key === '__proto__') Object.defineProperty(object, key, { ...PLAIN_FIELD, value });
      else object[key] = value;
    }
    return object;
  }

  function fromTree(tree: unknown): unknown {
    if (!Array.isArray(tree)) return tree;
    switch (tree[0]) {
      case MINUS_ZERO:
        return -0;
      case TYPED_ARRAY:
        return readArray(tree[1], tree[2]);
      case LIST:
        return readItems(tree);
      case SET:
        return new Set(readItems(tree));
      case MAP:
        return readMap(tree);
      default:
        return readObject(tree);
    }
  }

  return fromTree(packr.unpack(Buffer.from(buffer, byteOffset + HEADER_BYTES, treeLength)));
}

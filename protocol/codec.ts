/**
 * Messages as bytes. The tree of a message goes through MessagePack, but its typed arrays follow it raw, each on an
 * 8-byte boundary, so that the receiver reads them where they lie.
 *
 *     | tree length (4 bytes) | tree | padding | array | padding | array | …
 *
 * Arrays keep the byte order of the machine; every platform that the server runs on here is little-endian.
 */
import { Packr } from 'msgpackr/pack';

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

/** In the packed tree, every container is a list that opens with one of these. User-chosen keys thus stay plain values. */
const [LIST, OBJECT, MAP, SET, TYPED_ARRAY, MINUS_ZERO] = [0, 1, 2, 3, 4, 5];

const packr = new Packr({ useRecords: false });

const aligned = (offset: number): number => Math.ceil(offset / 8) * 8;

function flatten(value: unknown, arrays: ArrayBufferView[]): unknown {
  if (Object.is(value, -0)) return [MINUS_ZERO]; // The packer would write it as the integer 0.
  if (typeof value !== 'object' || value === null || value instanceof Date) return value;
  if (ArrayBuffer.isView(value)) {
    const type = ARRAY_TYPES.findIndex((each) => value instanceof each);
    if (type < 0) throw new TypeError(`a ${value.constructor.name} cannot be sent between workers`);
    arrays.push(value);
    return [TYPED_ARRAY, type, value.byteLength];
  }
  const list = Array.isArray(value) || value instanceof Set;
  const packed: unknown[] = [Array.isArray(value) ? LIST : list ? SET : value instanceof Map ? MAP : OBJECT];
  if (list) for (const item of value) packed.push(flatten(item, arrays));
  else
    for (const [key, item] of value instanceof Map ? value : Object.entries(value))
      packed.push(flatten(key, arrays), flatten(item, arrays));
  return packed;
}

/** Arrays smaller than this are copied in with their neighbours, since each piece becomes a NATS message or more. */
const OWN_PIECE_BYTES = 16 * 1024;

/** The bytes in pieces. Large arrays are not copied, so they must not change until they have been sent. */
export function encode(message: unknown): Uint8Array[] {
  const arrays: ArrayBufferView[] = [];
  const tree = packr.pack(flatten(message, arrays));
  const treeLength = Buffer.allocUnsafe(4);
  treeLength.writeUInt32LE(tree.length);
  const pieces: Uint8Array[] = [];
  let small: Uint8Array[] = [treeLength, tree];
  let at = 4 + tree.length;
  for (const { buffer, byteOffset, byteLength } of arrays) {
    if (at < aligned(at)) small.push(new Uint8Array(aligned(at) - at));
    at = aligned(at) + byteLength;
    const bytes = new Uint8Array(buffer, byteOffset, byteLength);
    if (byteLength < OWN_PIECE_BYTES) small.push(bytes);
    else {
      pieces.push(Buffer.concat(small), bytes);
      small = [];
    }
  }
  return [...pieces, Buffer.concat(small)].filter((piece) => piece.length > 0);
}

/** A copy that shares nothing with the message, as if it had crossed the wire. */
export const copyOf = (message: unknown): unknown => decode(Buffer.concat(encode(message)));

/** The arrays of the result are views of `bytes`, which must start on an 8-byte boundary. */
export function decode(bytes: Uint8Array): unknown {
  const { buffer, byteOffset } = bytes;
  const treeLength = new DataView(buffer, byteOffset).getUint32(0, true);
  let at = 4 + treeLength;
  const revive = (node: unknown): unknown => {
    if (!Array.isArray(node)) return node;
    if (node[0] === MINUS_ZERO) return -0;
    if (node[0] === TYPED_ARRAY) {
      const type = ARRAY_TYPES[node[1]];
      const from = aligned(at);
      at = from + node[2];
      return new type(buffer as ArrayBuffer, byteOffset + from, node[2] / type.BYTES_PER_ELEMENT);
    }
    const items = node.slice(1).map(revive);
    if (node[0] === LIST) return items;
    if (node[0] === SET) return new Set(items);
    const entries: [PropertyKey, unknown][] = [];
    for (let i = 0; i < items.length; i += 2) entries.push([items[i] as PropertyKey, items[i + 1]]);
    return node[0] === MAP ? new Map(entries) : Object.fromEntries(entries);
  };
  return revive(packr.unpack(Buffer.from(buffer, byteOffset + 4, treeLength)));
}

/**
 * Reads and writes the safetensors format, in which models are stored. A file has three sections:
 *
 *     8 bytes   The length of the header, as a little-endian integer.
 *     header    JSON, such as {"__metadata__": {…}, "bias": {"dtype": "F32", "shape": [2], "data_offsets": [0, 8]}}.
 *     data      The numbers of all tensors. The offsets in the header count bytes from the start of this section.
 *
 * Files come from users, so every claim of the header is checked. All numbers are converted to 32-bit floats.
 */
import * as z from 'zod';
import { InputError, quote } from '../../columns/errors.ts';

export interface Tensor {
  readonly shape: readonly number[];
  readonly values: Float32Array;
}

export interface TensorFile {
  readonly tensors: ReadonlyMap<string, Tensor>;
  readonly metadata: Readonly<Record<string, string>>;
}

const LENGTH_BYTES = 8;

export const shapeText = (shape: readonly number[]): string => `[${shape.join(', ')}]`;

// Types of numbers

/** A 16-bit float has a sign bit, 5 bits of exponent and 10 of fraction. NaN is read as infinite: both are refused. */
function fromFloat16(bits: number): number {
  const sign = bits >> 15 ? -1 : 1;
  const exponent = (bits >> 10) & 31;
  const fraction = bits & 1023;
  if (exponent === 31) return sign * Infinity;
  if (exponent === 0) return sign * fraction * 2 ** -24;
  return sign * (1024 + fraction) * 2 ** (exponent - 25);
}

/** A bfloat16 is the upper half of a 32-bit float. */
function readBfloat16(buffer: ArrayBuffer): Float32Array {
  const widened = Uint32Array.from(new Uint16Array(buffer), (bits) => bits << 16);
  return new Float32Array(widened.buffer);
}

interface NumberType {
  readonly bytes: number;
  read(buffer: ArrayBuffer): Float32Array;
}

const DTYPES = new Map<string, NumberType>([
  ['F32', { bytes: 4, read: (buffer) => new Float32Array(buffer) }],
  ['F64', { bytes: 8, read: (buffer) => new Float32Array(new Float64Array(buffer)) }],
  ['F16', { bytes: 2, read: (buffer) => Float32Array.from(new Uint16Array(buffer), fromFloat16) }],
  ['BF16', { bytes: 2, read: readBfloat16 }],
]);

// Reading

const size = z.int().min(0);
const entrySchema = z.object({ dtype: z.string(), shape: z.array(size).max(8), data_offsets: z.tuple([size, size]) });

function parseJsonObject(bytes: Uint8Array): Record<string, unknown> | undefined {
  try {
    const value = JSON.parse(new TextDecoder().decode(bytes));
    return typeof value === 'object' && value !== null && !Array.isArray(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

function splitFile(bytes: Uint8Array): { header: Record<string, unknown>; data: Uint8Array } {
  if (bytes.length >= LENGTH_BYTES) {
    const headerLength = Number(new DataView(bytes.buffer, bytes.byteOffset).getBigUint64(0, true));
    const headerEnd = LENGTH_BYTES + headerLength;
    const header = headerEnd <= bytes.length && parseJsonObject(bytes.subarray(LENGTH_BYTES, headerEnd));
    if (header) return { header, data: bytes.subarray(headerEnd) };
  }
  throw new InputError(
    "the model is no safetensors file, or its header is damaged. Write it with `train --save`, or safetensors' save_file",
  );
}

const badTensor = (name: string, cause: string): InputError => new InputError(`the tensor ${quote(name)} ${cause}`);

/** Checks a tensor's entry in the header, and finds its bytes in the data. */
function locateTensor(name: string, entry: unknown, data: Uint8Array) {
  const parsed = entrySchema.safeParse(entry, { jitless: true }).data;
  if (!parsed) throw badTensor(name, 'has a damaged entry in the header');
  const { dtype, shape } = parsed;
  const [from, to] = parsed.data_offsets;

  const type = DTYPES.get(dtype);
  if (!type) throw badTensor(name, `is of type ${quote(dtype)}, and not F32, F64, F16 or BF16`);
  const neededBytes = shape.reduce((product, length) => product * length, type.bytes);
  const bytes = data.subarray(from, to);
  if (neededBytes !== to - from || neededBytes !== bytes.length) {
    throw badTensor(
      name,
      `has the shape ${shapeText(shape)}, which takes ${neededBytes} bytes, but the file has ${bytes.length} for it`,
    );
  }
  return { shape, type, bytes };
}

export function readTensors(file: Uint8Array): TensorFile {
  const { header, data } = splitFile(file);
  const { __metadata__: givenMetadata = {}, ...entries } = header;
  const metadata = z.record(z.string(), z.string()).nullable().safeParse(givenMetadata, { jitless: true }).data;
  if (metadata === undefined) throw new InputError("the model's metadata is damaged: it must map names to texts");

  const tensors = new Map<string, Tensor>();
  let totalBytes = 0;
  for (const [name, entry] of Object.entries(entries)) {
    const { shape, type, bytes } = locateTensor(name, entry, data);
    // Without this, a small file could name the same bytes again and again, and fill the memory.
    totalBytes += bytes.length;
    if (totalBytes > file.length) throw badTensor(name, 'overlaps another');

    // The copy has a buffer of its own, and so is aligned for any type.
    const values = type.read(new Uint8Array(bytes).buffer);
    if (!values.every(Number.isFinite)) throw badTensor(name, 'holds a value that is not finite');
    tensors.set(name, { shape, values });
  }
  return { tensors, metadata: metadata ?? {} };
}

// Writing

const SPACE = 32;

export function writeTensors({ tensors, metadata }: TensorFile): Uint8Array {
  const entries = new Map<string, z.input<typeof entrySchema>>();
  let dataLength = 0;
  for (const [name, { shape, values }] of tensors) {
    entries.set(name, { dtype: 'F32', shape: [...shape], data_offsets: [dataLength, dataLength + values.byteLength] });
    dataLength += values.byteLength;
  }
  const header = new TextEncoder().encode(JSON.stringify({ __metadata__: metadata, ...Object.fromEntries(entries) }));

  // The header is padded with spaces, so that the data begins at a multiple of 8.
  const headerLength = Math.ceil(header.length / 8) * 8;
  const dataStart = LENGTH_BYTES + headerLength;
  const file = new Uint8Array(dataStart + dataLength).fill(SPACE, LENGTH_BYTES, dataStart);
  new DataView(file.buffer).setBigUint64(0, BigInt(headerLength), true);
  file.set(header, LENGTH_BYTES);

  let at = dataStart;
  for (const { values } of tensors.values()) {
    file.set(new Uint8Array(values.buffer, values.byteOffset, values.byteLength), at);
    at += values.byteLength;
  }
  return file;
}

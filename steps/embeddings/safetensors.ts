/** The safetensors format: the length of a JSON header in 8 bytes, the header, and the tensors' bytes. */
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

const size = z.int().min(0);
const entry = z.object({ dtype: z.string(), shape: z.array(size).max(8), data_offsets: z.tuple([size, size]) });

function half(bits: number): number {
  const [exponent, fraction] = [(bits >> 10) & 31, bits & 1023];
  const magnitude =
    exponent === 31 ? Infinity : exponent === 0 ? fraction * 2 ** -24 : (1024 + fraction) * 2 ** (exponent - 25);
  return bits >> 15 ? -magnitude : magnitude;
}

const DTYPES = new Map<string, [bytes: number, read: (buffer: ArrayBuffer) => Float32Array]>([
  ['F32', [4, (buffer) => new Float32Array(buffer)]],
  ['F64', [8, (buffer) => new Float32Array(new Float64Array(buffer))]],
  ['F16', [2, (buffer) => Float32Array.from(new Uint16Array(buffer), half)]],
  ['BF16', [2, (buffer) => new Float32Array(Uint32Array.from(new Uint16Array(buffer), (bits) => bits << 16).buffer)]],
]);

export const shapeText = (shape: readonly number[]): string => `[${shape.join(', ')}]`;

function headerOf(bytes: Uint8Array): [Record<string, unknown>, number] {
  const end =
    bytes.length < 8 ? Infinity : 8 + Number(new DataView(bytes.buffer, bytes.byteOffset).getBigUint64(0, true));
  try {
    const header = end <= bytes.length ? JSON.parse(new TextDecoder().decode(bytes.subarray(8, end))) : undefined;
    if (typeof header === 'object' && header !== null && !Array.isArray(header)) return [header, end];
  } catch {
    // It is refused below.
  }
  throw new InputError(
    "the model is no safetensors file, or its header is damaged. Write it with `train --save`, or safetensors' save_file",
  );
}

export function readTensors(bytes: Uint8Array): TensorFile {
  const [{ __metadata__: given = {}, ...entries }, start] = headerOf(bytes);
  const { data: metadata } = z.record(z.string(), z.string()).nullable().safeParse(given, { jitless: true });
  if (metadata === undefined) throw new InputError("the model's metadata is damaged: it must map names to texts");
  let total = 0;
  const tensors = Object.entries(entries).map(([name, value]): [string, Tensor] => {
    const refusal = (cause: string) => new InputError(`the tensor ${quote(name)} ${cause}`);
    const { data } = entry.safeParse(value, { jitless: true });
    if (!data) throw refusal('has a damaged entry in the header');
    const {
      dtype,
      shape,
      data_offsets: [from, to],
    } = data;
    const [width, read] = DTYPES.get(dtype) ?? [];
    if (!width || !read) throw refusal(`is of type ${quote(dtype)}, and not F32, F64, F16 or BF16`);
    const [needed, there] = [
      shape.reduce((a, b) => a * b, width),
      Math.max(0, Math.min(to, bytes.length - start) - from),
    ];
    if (needed !== to - from || needed !== there)
      throw refusal(`has the shape ${shapeText(shape)}, which takes ${needed} bytes, but the file has ${there} for it`);
    total += needed;
    if (total > bytes.length) throw refusal('overlaps another');
    const values = read(new Uint8Array(bytes.subarray(start + from, start + to)).buffer);
    if (!values.every(Number.isFinite)) throw refusal('holds a value that is not finite');
    return [name, { shape, values }];
  });
  return { tensors: new Map(tensors), metadata: metadata ?? {} };
}

export function writeTensors({ tensors, metadata }: TensorFile): Uint8Array {
  let end = 0;
  const entries = [...tensors].map(([name, { shape, values }]) => {
    end += values.byteLength;
    return [name, { dtype: 'F32', shape, data_offsets: [end - values.byteLength, end] }];
  });
  const header = new TextEncoder().encode(JSON.stringify({ __metadata__: metadata, ...Object.fromEntries(entries) }));
  let at = 8 + Math.ceil(header.length / 8) * 8;
  const bytes = new Uint8Array(at + end).fill(32, 0, at);
  new DataView(bytes.buffer).setBigUint64(0, BigInt(at - 8), true);
  bytes.set(header, 8);
  for (const { values } of tensors.values()) {
    bytes.set(new Uint8Array(values.buffer, values.byteOffset, values.byteLength), at);
    at += values.byteLength;
  }
  return bytes;
}

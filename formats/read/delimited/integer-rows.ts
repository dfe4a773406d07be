/**
 * A shortcut past the tokenizer for chunks that hold nothing but small plain integers, as most of the largest edge
 * lists do. A WebAssembly kernel (columns/kernels/integer-rows.ts) reads such a chunk straight into columns, in about
 * the time that handing it to another thread would take. At the first byte that does not fit, it leaves the chunk to
 * the tokenizer.
 */
import { type Kernels, tryNewKernels } from '../../../columns/kernel-memory.ts';
import { CHUNK_BYTES } from '../bytes/chunks.ts';
import type { Layout } from './layout.ts';

/** A chunk is longer than this only if it has very long lines. */
const MAX_TEXT_BYTES = 3 * CHUNK_BYTES;
/** The columns lie behind the text, and behind the word that the kernel reads at its last byte. */
const COLUMNS_ADDRESS = MAX_TEXT_BYTES + 64;
/** A field takes at least a digit and a separator in the text. */
const MIN_FIELD_BYTES = 2;
/** Rows with more fields are likelier vectors than edges. */
const MAX_FIELDS = 64;
const INT_BYTES = Int32Array.BYTES_PER_ELEMENT;
/**
 * Each column has room for one row more than the text can hold, since the kernel may begin a row that it then refuses.
 */
const MEMORY_BYTES = COLUMNS_ADDRESS + (MAX_TEXT_BYTES / MIN_FIELD_BYTES + 2 * MAX_FIELDS) * INT_BYTES;

export class IntegerRowReader {
  private constructor(private readonly kernels: Kernels) {}

  /** Returns nothing if the process has no room for WebAssembly, as under a limit on its address space. */
  static open(): IntegerRowReader | undefined {
    const kernels = tryNewKernels(MEMORY_BYTES);
    return kernels && new IntegerRowReader(kernels);
  }

  /** Returns a column for each field of these whole lines, if they are plain. It is valid until the next call. */
  read(
    bytes: Uint8Array,
    { separator, fieldCount }: Pick<Layout, 'separator' | 'fieldCount'>,
  ): Int32Array[] | undefined {
    if (bytes.length > MAX_TEXT_BYTES || fieldCount > MAX_FIELDS) return undefined;
    const { buffer } = this.kernels.memory;
    new Uint8Array(buffer).set(bytes);

    const maxRows = Math.ceil(bytes.length / (MIN_FIELD_BYTES * fieldCount)) + 1;
    const columnBytes = maxRows * INT_BYTES;
    const rowCount = this.kernels.readIntegerRows(0, bytes.length, separator, fieldCount, COLUMNS_ADDRESS, columnBytes);
    if (rowCount <= 0) return undefined;
    const columnAt = (position: number) => new Int32Array(buffer, COLUMNS_ADDRESS + position * columnBytes, rowCount);
    return Array.from({ length: fieldCount }, (_, position) => columnAt(position));
  }
}

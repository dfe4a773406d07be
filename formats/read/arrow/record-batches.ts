/**
 * Takes the record batches out of Arrow data. The library trusts the counts and offsets in a file, so that damage could
 * make it loop for ever, fill the memory or make up rows. The checks here turn those into errors.
 */
import {
  CompressionType,
  compressionRegistry,
  type Data,
  DataType,
  type RecordBatch,
  RecordBatchReader,
} from 'apache-arrow';
import { ByteBuffer } from 'flatbuffers';
import { decompress as decompressZstd } from 'fzstd';
import { decompressLz4 } from './lz4-frame.ts';

const FILE_MARK = 'ARROW1';

compressionRegistry.set(CompressionType.LZ4_FRAME, { decode: decompressLz4 });
compressionRegistry.set(CompressionType.ZSTD, { decode: (bytes) => decompressZstd(bytes) });

/**
 * Runs `read`, and refuses any list in the metadata that claims more items than the metadata has bytes. FlatBuffers has
 * no verifier for JavaScript, so its method is wrapped for the time of this one synchronous call.
 */
function withCountsChecked<Result>(read: () => Result): Result {
  const { prototype } = ByteBuffer;
  const uncheckedCount = prototype.__vector_len;
  prototype.__vector_len = function (this: ByteBuffer, offset: number): number {
    const count = uncheckedCount.call(this, offset);
    if (count < 0 || count > this.capacity()) throw new Error('a list is longer than its metadata');
    return count;
  };
  try {
    return read();
  } finally {
    prototype.__vector_len = uncheckedCount;
  }
}

/** Whether a column holds as many values as it claims, with each text and list inside what it is a part of. */
function isWhole({ type, length, values, valueOffsets, children }: Data): boolean {
  if (length < 0 || !children.every(isWhole)) return false;
  if (length === 0 || DataType.isUnion(type)) return true;
  // A boolean takes one bit, and no type takes less.
  if (!valueOffsets) return !values || length <= values.byteLength * 8;

  const end = children[0]?.length ?? values.length;
  for (let row = 0; row < length; row++) {
    const isInside = valueOffsets[row] >= 0 && valueOffsets[row] <= valueOffsets[row + 1];
    if (!isInside) return false;
  }
  return valueOffsets[length] <= end;
}

function checked(batch: RecordBatch | null): RecordBatch {
  if (!batch) throw new Error('a batch is not where the footer says');
  if (!isWhole(batch.data)) throw new Error('a column is shorter than it claims');
  return batch;
}

export function* recordBatchesOf(bytes: Buffer): Generator<RecordBatch> {
  const hasMarkAt = (at: number): boolean => bytes.toString('latin1', at, at + FILE_MARK.length) === FILE_MARK;
  if (hasMarkAt(0) && !hasMarkAt(bytes.length - FILE_MARK.length)) throw new Error('its footer is missing');

  const reader: RecordBatchReader = withCountsChecked(() => RecordBatchReader.from(bytes).open());
  const listedCount = withCountsChecked(() => reader.numRecordBatches);
  if (reader.isFile() && listedCount > 0) {
    for (let at = 0; at < listedCount; at++) {
      yield checked(withCountsChecked(() => reader.readRecordBatch(at) as RecordBatch | null));
    }
    return;
  }
  while (true) {
    const next = withCountsChecked(() => reader.next() as IteratorResult<RecordBatch>);
    if (next.done) return;
    yield checked(next.value);
  }
}

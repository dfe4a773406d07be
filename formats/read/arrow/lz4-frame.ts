/**
 * Unpacks one frame of LZ4. The library trusts the sizes in a frame, so that damage could make it copy gigabytes that
 * are not there. So the blocks are measured first.
 */
import lz4 from 'lz4js';

/** A frame begins with a magic number, a byte of flags, a byte for the size of blocks, and a byte of checksum. */
const FLAGS_AT = 4;
const BLOCK_SIZE_AT = 5;
const HEADER_BYTES = 7;
const CONTENT_SIZE_FLAG = 0x08;
const CONTENT_SIZE_BYTES = 8;
const BLOCK_CHECKSUM_FLAG = 0x10;
/**
 * Each block has its size before it. The highest bit says that it is not compressed, and a size of 0 ends the frame.
 */
const SIZE_BYTES = 4;
const SIZE_MASK = 0x7fffffff;
const MAX_COMPRESSION_RATIO = 255;

/** Returns the most bytes that the frame can unpack to. Throws if a block reaches past its end. */
function maxUnpackedBytes(frame: Buffer): number {
  const flags = frame[FLAGS_AT];
  // The library looks for these checksums in the wrong place.
  if (flags & BLOCK_CHECKSUM_FLAG) throw new Error('LZ4 with a checksum for each block is not read');
  // The codes 4 to 7 stand for 64 KiB, 256 KiB, 1 MiB and 4 MiB.
  const sizeCode = (frame[BLOCK_SIZE_AT] >> 4) & 7;
  const maxBlockBytes = 256 * 4 ** sizeCode;

  let total = 0;
  let at = HEADER_BYTES + (flags & CONTENT_SIZE_FLAG ? CONTENT_SIZE_BYTES : 0);
  while (at + SIZE_BYTES <= frame.length) {
    const stated = frame.readUInt32LE(at);
    if (stated === 0) return total;
    const size = stated & SIZE_MASK;
    total += Math.min(maxBlockBytes, size * MAX_COMPRESSION_RATIO);
    at += SIZE_BYTES + size;
  }
  throw new Error('a block of LZ4 is shorter than it claims');
}

export function decompressLz4(bytes: Uint8Array): Uint8Array {
  const frame = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return lz4.decompress(bytes, maxUnpackedBytes(frame));
}

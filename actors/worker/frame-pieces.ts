/**
 * Large frames of a service cross the network in pieces. A link carries one message after the other, so a whole frame
 * of 100 MB would hold up the frames of all other jobs behind it. And the first piece says how large the frame is, so
 * that its job can be failed before the worker takes memory for it.
 */

import { decode, encode } from '../../protocol/codec.ts';
import { FRAME_PIECE_BYTES } from '../../protocol/limits.ts';
import { byteCountOf } from '../../protocol/link.ts';
import type { FramePiece } from '../../protocol/messages/partition.ts';

/** Encodes a payload, and yields it in pieces. They are views of its arrays, which must not change meanwhile. */
export function* piecesOf(payload: unknown): Generator<FramePiece> {
  const buffers = encode(payload);
  const totalBytes = byteCountOf(buffers);
  let offset = 0;
  for (const buffer of buffers) {
    for (let start = 0; start < buffer.length; start += FRAME_PIECE_BYTES) {
      const bytes = buffer.subarray(start, start + FRAME_PIECE_BYTES);
      yield { offset, totalBytes, bytes };
      offset += bytes.length;
    }
  }
}

/** Puts payloads together again. A sender's pieces come in order, and one frame's all before the next one's. */
export class PieceCollector {
  private readonly bufferBySender = new Map<number, Uint8Array>();

  /** `allocate` makes the buffer for a frame, or throws if there is no room for it. */
  constructor(private readonly allocate: (byteCount: number) => Uint8Array) {}

  /** Returns the payload if this piece was its last. */
  add(sender: number, { offset, totalBytes, bytes }: FramePiece): { payload: unknown } | undefined {
    const buffer = this.bufferBySender.get(sender) ?? this.allocate(totalBytes);
    buffer.set(bytes, offset);
    if (offset + bytes.length < totalBytes) {
      this.bufferBySender.set(sender, buffer);
      return undefined;
    }
    this.bufferBySender.delete(sender);
    return { payload: decode(buffer) };
  }
}

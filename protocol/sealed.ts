/**
 * The form in which values are stored in JetStream, in the disk cache and in backups. To seal a value is to put its
 * length and checksum before its bytes, so that a reader notices when it was cut short or damaged.
 *
 *     | length (4 bytes) | CRC-32 (4 bytes) | the codec's bytes |
 */

import { crc32 } from 'node:zlib';
import { InputError } from '../columns/errors.ts';
import { decode, encode } from './codec.ts';

/** The version of everything that is stored. Raise it with any change to a stored value, and read older ones too. */
export const FORMAT = 2;

/** Throws unless this release can read the format that was `found` in `what`. */
export function checkFormat(found: unknown, what: string): void {
  if (!Number.isInteger(found) || (found as number) < 1) throw new InputError(`${what} names no format of tidegraph`);
  if ((found as number) > FORMAT) {
    throw new InputError(
      `${what} has format ${found}, which is newer than format ${FORMAT} of this release. Upgrade tidegraph; nothing was changed`,
    );
  }
}

/** The size of the header, and where its two fields lie. */
export const SEAL_BYTES = 8;
const LENGTH_OFFSET = 0;
const CHECKSUM_OFFSET = 4;

export class DamagedError extends Error {
  override readonly name = 'DamagedError';
}

export function seal(value: unknown): Buffer {
  const bytes = Buffer.concat([Buffer.allocUnsafe(SEAL_BYTES), ...encode(value)]);
  bytes.writeUInt32LE(bytes.length - SEAL_BYTES, LENGTH_OFFSET);
  bytes.writeUInt32LE(crc32(bytes.subarray(SEAL_BYTES)), CHECKSUM_OFFSET);
  return bytes;
}

const readUint32 = (bytes: Uint8Array, offset: number): number =>
  new DataView(bytes.buffer, bytes.byteOffset).getUint32(offset, true);

/** Returns the whole size of the sealed value that starts with this header. */
export const sealedBytes = (header: Uint8Array): number => SEAL_BYTES + readUint32(header, LENGTH_OFFSET);

/** Checks and reads a sealed value. The arrays of the result may be views of `bytes`. */
export function unseal(bytes: Uint8Array): unknown {
  if (bytes.length < SEAL_BYTES || bytes.length !== sealedBytes(bytes)) throw new DamagedError('a record is cut short');
  const body = bytes.subarray(SEAL_BYTES);
  if (crc32(body) !== readUint32(bytes, CHECKSUM_OFFSET)) {
    throw new DamagedError('a record does not match its checksum');
  }
  const isAligned = body.byteOffset % 8 === 0;
  return decode(isAligned ? body : new Uint8Array(body));
}

/** Cuts a sealed value into messages of at most `maxBytes`. */
export function splitIntoMessages(sealed: Uint8Array, maxBytes: number): Uint8Array[] {
  const messages: Uint8Array[] = [];
  for (let start = 0; start < sealed.length; start += maxBytes) messages.push(sealed.subarray(start, start + maxBytes));
  return messages;
}

/** Joins those messages again. */
export class Unsealer {
  private messages: Uint8Array[] = [];
  private missingBytes = 0;

  /** Takes the next message. Returns the value if that was its last, and otherwise nothing. */
  add(message: Uint8Array): unknown {
    if (this.messages.length === 0) this.missingBytes = sealedBytes(message);
    this.messages.push(message);
    this.missingBytes -= message.length;
    if (this.missingBytes > 0) return undefined;

    const messages = this.messages.splice(0);
    return unseal(messages.length === 1 ? message : Buffer.concat(messages));
  }
}

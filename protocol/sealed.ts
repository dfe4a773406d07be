/**
 * Values as they are stored, in JetStream, in Level and in backups: the codec's bytes behind their length and checksum.
 *
 *     | length (4 bytes) | CRC-32 (4 bytes) | the codec's bytes |
 */
import { crc32 } from 'node:zlib';
import { InputError } from '../columns/errors.ts';
import { decode, encode } from './codec.ts';

/** Of everything that is stored. Raise it with any change to what a value holds, and read the older ones too. */
export const FORMAT = 1;

export function checkFormat(found: unknown, what: string): void {
  if (!Number.isInteger(found) || (found as number) < 1) throw new InputError(`${what} names no format of tidegraph`);
  if ((found as number) > FORMAT)
    throw new InputError(
      `${what} has format ${found}, which is newer than format ${FORMAT} of this release. Upgrade tidegraph; nothing was changed`,
    );
}

export const SEAL_BYTES = 8;

export class DamagedError extends Error {
  override readonly name = 'DamagedError';
}

export function seal(value: unknown): Buffer {
  const bytes = Buffer.concat([Buffer.allocUnsafe(SEAL_BYTES), ...encode(value)]);
  bytes.writeUInt32LE(bytes.length - SEAL_BYTES, 0);
  bytes.writeUInt32LE(crc32(bytes.subarray(SEAL_BYTES)), 4);
  return bytes;
}

const wordAt = (bytes: Uint8Array, at: number): number =>
  new DataView(bytes.buffer, bytes.byteOffset).getUint32(at, true);

/** The whole size of the sealed value that starts with these bytes. */
export const sealedBytes = (head: Uint8Array): number => SEAL_BYTES + wordAt(head, 0);

/** The arrays of the result may be views of `bytes`. */
export function unseal(bytes: Uint8Array): unknown {
  if (bytes.length < SEAL_BYTES || bytes.length !== sealedBytes(bytes)) throw new DamagedError('a record is cut short');
  const body = bytes.subarray(SEAL_BYTES);
  if (crc32(body) !== wordAt(bytes, 4)) throw new DamagedError('a record does not match its checksum');
  return decode(body.byteOffset % 8 === 0 ? body : new Uint8Array(body));
}

/** A sealed value as messages of at most `size` bytes. */
export const inMessages = (bytes: Uint8Array, size: number): Uint8Array[] =>
  Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) => bytes.subarray(at * size, (at + 1) * size));

/** Joins those messages again. */
export class Unsealer {
  private messages: Uint8Array[] = [];
  private missing = 0;

  /** Gives the value with its last message. */
  add(message: Uint8Array): unknown {
    if (this.messages.length === 0) this.missing = sealedBytes(message);
    this.messages.push(message);
    this.missing -= message.length;
    if (this.missing > 0) return undefined;
    const messages = this.messages.splice(0);
    return unseal(messages.length === 1 ? message : Buffer.concat(messages));
  }
}

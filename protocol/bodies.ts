/** Reads and writes the bodies of public requests and replies: JSON, or plain MessagePack that any language reads. */

import { Packr, Unpackr } from 'msgpackr/index-no-eval';
import { InputError, messageOf } from '../columns/errors.ts';

export interface BodyFormat {
  readonly contentType: string;
  /** Parses a body. A caller passes `parseJson` if it takes more care with numbers than `JSON.parse` does. */
  read(bytes: Uint8Array, parseJson?: (text: string) => unknown): unknown;
  write(value: unknown): Uint8Array;
}

const utf8 = new TextDecoder('utf-8', { fatal: true });

const json: BodyFormat = {
  contentType: 'application/json',
  read(bytes, parseJson = JSON.parse) {
    try {
      return parseJson(utf8.decode(bytes));
    } catch (error) {
      throw new InputError(
        `the message is not JSON (${messageOf(error)}). For MessagePack, set the header Content-Type: application/msgpack`,
      );
    }
  },
  write: (value) => Buffer.from(JSON.stringify(value)),
};

const packr = new Packr({ useRecords: false, variableMapSize: true });
// Maps are read as `Map`s, because an object would lose the key `__proto__`.
const unpackr = new Unpackr({ useRecords: false, mapsAsObjects: false, structuredClone: false });

/** Turns unpacked MessagePack into the values that JSON would have given. Dates and very large integers stay. */
function toPlainValue(value: unknown): unknown {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  if (typeof value !== 'object' || value === null || value instanceof Date) return value;
  if (Array.isArray(value)) return value.map(toPlainValue);
  if (value instanceof Map) {
    return Object.fromEntries([...value].map(([key, item]) => [String(key), toPlainValue(item)]));
  }
  throw new Error('it holds binary data or an extension type');
}

const msgpack: BodyFormat = {
  contentType: 'application/msgpack',
  read(bytes) {
    try {
      return toPlainValue(unpackr.unpack(bytes));
    } catch (error) {
      throw new InputError(`the message is not plain MessagePack (${messageOf(error).slice(0, 100)})`);
    }
  },
  write: (value) => Buffer.from(packr.pack(value)),
};

/** Returns the format that a `Content-Type` header names. JSON is the default. */
export const bodyFormatFor = (contentType: string): BodyFormat =>
  /^application\/(x-|vnd\.)?msgpack\b/i.test(contentType) ? msgpack : json;

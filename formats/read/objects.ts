/** Reads the rows that a program hands to the library as objects. An object's "line" is its number, from 1. */
import { InputError } from '../../columns/errors.ts';
import { ObjectTableBuilder } from '../events/object-table.ts';
import type { RawTable, RejectLine } from '../events/raw-table.ts';
import type { FileRequest } from '../events/request.ts';

const OBJECTS_PER_TABLE = 16_384;

/** Nested values are copied, since a generator may fill the same array or date again for its next row. */
function copyNested(value: object): unknown {
  // `structuredClone` would copy the whole buffer behind a typed array, such as the matrix that it is a row of.
  return ArrayBuffer.isView(value) ? Array.from(value as Float64Array) : structuredClone(value);
}

export async function* readObjects(
  objects: Iterable<unknown> | AsyncIterable<unknown>,
  request: FileRequest,
  reject: RejectLine,
): AsyncGenerator<RawTable> {
  let builder = new ObjectTableBuilder(request, reject, copyNested);
  let line = 0;
  for await (const object of objects) {
    if (object instanceof Uint8Array) {
      throw new InputError(`${request.file}: this is a stream of bytes. Give the path of the file, or rows as objects`);
    }
    line++;
    builder.add(object, line);
    if (line % OBJECTS_PER_TABLE === 0) {
      yield builder.finish();
      builder = new ObjectTableBuilder(request, reject, copyNested);
    }
  }
  yield builder.finish();
}

/** Reads JSON Lines, and objects handed to the library, into sheets. */
import { isUtf8 } from 'node:buffer';
import type { RejectLine, Sheet } from '../../events/cells.ts';
import { parseEventJson } from '../../events/json.ts';
import type { FileRequest } from '../../events/options.ts';
import { SheetBuilder } from '../../events/sheet-builder.ts';
import { InputError, messageOf } from '../../graph/errors.ts';
import { type Lines, MAX_ROW_BYTES, NOT_UTF8 } from './source.ts';

const OBJECTS_PER_SHEET = 16_384;

export async function* readJsonLines(lines: Lines, request: FileRequest, reject: RejectLine): AsyncGenerator<Sheet> {
  let line = 0;
  const tooLong = () =>
    new InputError(
      `${request.file}:${line + 1}: the line is longer than ${MAX_ROW_BYTES >> 20} MiB. Write one JSON object a line`,
    );
  for await (const { bytes } of lines.read(tooLong)) {
    const valid = isUtf8(bytes);
    const sheet = new SheetBuilder(request, reject);
    const texts = bytes.toString().split(/\r\n?|\n/);
    for (const text of texts.slice(0, -1)) {
      line++;
      if (/^(\s*$|[#%])/.test(text)) continue;
      let record: unknown;
      try {
        record = parseEventJson(text);
      } catch (error) {
        reject(line, `the line is not JSON (${messageOf(error)}). Write one whole object a line`);
        continue;
      }
      if (!valid && text.includes('\ufffd')) reject(line, NOT_UTF8);
      else sheet.add(record, line);
    }
    yield sheet.finish();
  }
}

/** `structuredClone` would copy the whole buffer behind a typed array, such as the matrix that it is a row of. */
const copyOf = (value: object): unknown =>
  ArrayBuffer.isView(value) ? Array.from(value as Float64Array) : structuredClone(value);

/** An object's "line" is its place among the objects. */
export async function* readObjects(
  objects: Iterable<unknown> | AsyncIterable<unknown>,
  request: FileRequest,
  reject: RejectLine,
): AsyncGenerator<Sheet> {
  // A generator may fill the same array or date again for its next row.
  const nextSheet = () => new SheetBuilder(request, reject, copyOf);
  let sheet = nextSheet();
  let line = 0;
  for await (const object of objects) {
    sheet.add(object, ++line);
    if (line % OBJECTS_PER_SHEET !== 0) continue;
    yield sheet.finish();
    sheet = nextSheet();
  }
  yield sheet.finish();
}

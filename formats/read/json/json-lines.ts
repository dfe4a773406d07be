/** Reads JSON Lines, and objects handed to the library, into sheets. */
import { isUtf8 } from 'node:buffer';
import { InputError, messageOf } from '../../../columns/errors.ts';
import { parseEventJson } from '../../events/json.ts';
import { SheetBuilder } from '../../events/object-table.ts';
import type { FileRequest } from '../../events/options.ts';
import type { RejectLine, Sheet } from '../../events/raw-table.ts';
import { ValueCells } from '../../events/value-cells.ts';
import { type Lines, NOT_UTF8, tooLong } from '../bytes/lines.ts';
import { sheetOf } from '../named-columns.ts';

const OBJECTS_PER_SHEET = 16_384;

/** Adds one object of JSON. */
export function addJson(sheet: SheetBuilder, text: string, line: number, isValid: boolean, reject: RejectLine): void {
  let record: unknown;
  try {
    record = parseEventJson(text);
  } catch (error) {
    reject(line, `the line is not JSON (${messageOf(error)}). Write one whole object a line, or one array of them`);
    return;
  }
  if (!isValid && text.includes('\ufffd')) reject(line, NOT_UTF8);
  else sheet.add(record, line);
}

/** In a folder that we wrote, the types are known. */
function asDescribed(sheet: Sheet, request: FileRequest): Sheet {
  const all = new Map([...sheet.roles, ...sheet.properties]);
  const names = request.described?.[request.kind === 'vertex' ? 'vertices' : 'edges'].keys();
  const none = new ValueCells(new Array(sheet.rowCount));
  return names
    ? sheetOf(
        request,
        [...new Set([...names, ...all.keys()])].map((name) => [name, all.get(name) ?? none]),
        sheet.lines,
      )
    : sheet;
}

export async function* readJsonLines(lines: Lines, request: FileRequest, reject: RejectLine): AsyncGenerator<Sheet> {
  let line = 0;
  for await (const { bytes } of lines.read(() => tooLong(request.file, line + 1, 'Write one JSON object a line'))) {
    const [sheet, isValid] = [
      new SheetBuilder(request.described ? { ...request, kind: 'table' } : request, reject),
      isUtf8(bytes),
    ];
    for (const text of bytes
      .toString()
      .split(/\r\n?|\n/)
      .slice(0, -1)) {
      line++;
      if (!/^(\s*$|[#%])/.test(text)) addJson(sheet, text, line, isValid, reject);
    }
    yield asDescribed(sheet.finish(), request);
  }
  if (line === 0 && request.described) yield asDescribed(new SheetBuilder(request, reject).finish(), request);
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
    if (object instanceof Uint8Array)
      throw new InputError(`${request.file}: this is a stream of bytes. Give the path of the file, or rows as objects`);
    sheet.add(object, ++line);
    if (line % OBJECTS_PER_SHEET !== 0) continue;
    yield sheet.finish();
    sheet = nextSheet();
  }
  yield sheet.finish();
}

/** Reads one JSON array of objects, an object at a time, however it is broken into lines. */
import { isUtf8 } from 'node:buffer';
import { InputError } from '../../../columns/errors.ts';
import { SheetBuilder } from '../../events/object-table.ts';
import type { FileRequest } from '../../events/options.ts';
import type { RejectLine, Sheet } from '../../events/raw-table.ts';
import { CR, LF, MAX_ROW_BYTES, tooLong } from '../bytes/lines.ts';
import type { Chunks } from '../bytes/open.ts';
import { addJson } from './json-lines.ts';

const [SPACE, QUOTE, COMMA, OPEN_LIST, BACKSLASH, CLOSE_LIST, OPEN, CLOSE] = Buffer.from(' ",[\\]{}');

export async function* readJsonArray(pieces: Chunks, request: FileRequest, reject: RejectLine): AsyncGenerator<Sheet> {
  let [line, depth, inText, isEscaped, hasEnded, previous] = [1, 0, false, false, false, 0];
  /** The item that is open: its line, and its bytes from earlier pieces. */
  let [itemLine, held] = [0, Buffer.alloc(0)];
  for await (const piece of pieces) {
    const sheet = new SheetBuilder(request, reject);
    let from = 0;
    for (let at = 0; at < piece.length; at++) {
      const byte = piece[at];
      if (byte === CR || (byte === LF && previous !== CR)) line++;
      previous = byte;
      if (inText) {
        inText = isEscaped || byte !== QUOTE;
        isEscaped = !isEscaped && byte === BACKSLASH;
      } else if (byte <= SPACE) continue;
      else if (hasEnded)
        throw new InputError(
          `${request.file}:${line}: there is more after the array has ended. Put all objects in one array`,
        );
      else if (depth === 1 && (byte === COMMA || byte === CLOSE_LIST)) {
        const item = held.length > 0 ? Buffer.concat([held, piece.subarray(from, at)]) : piece.subarray(from, at);
        if (itemLine > 0) addJson(sheet, item.toString(), itemLine, isUtf8(item), reject);
        [itemLine, held, hasEnded] = [0, held.subarray(0, 0), byte === CLOSE_LIST];
      } else {
        if (depth === 1 && itemLine === 0) [itemLine, from] = [line, at];
        inText = byte === QUOTE;
        depth += Number(byte === OPEN || byte === OPEN_LIST) - Number(byte === CLOSE || byte === CLOSE_LIST);
      }
    }
    if (itemLine > 0) held = Buffer.concat([held, piece.subarray(from)]);
    if (held.length > MAX_ROW_BYTES)
      throw tooLong(request.file, itemLine, 'Look for a quote or a bracket that is never closed');
    yield sheet.finish();
  }
  if (!hasEnded)
    throw new InputError(`${request.file}:${itemLine || line}: the array is never closed. The file may be cut short`);
}

/** Parses one row of JSON, for the readers of JSON Lines and of JSON arrays. */
import { messageOf } from '../../../columns/errors.ts';
import type { ObjectTableBuilder } from '../../events/object-table.ts';
import type { RejectLine } from '../../events/raw-table.ts';
import { NOT_UTF8 } from '../bytes/lines.ts';
import { parseRowJson } from './python-json.ts';

/** What decoding puts in the place of bytes that are not UTF-8. */
const REPLACEMENT_CHARACTER = '\ufffd';

/**
 * Adds the row to the builder, or rejects it. `isValidUtf8` is about the bytes that the text was decoded from, which
 * may have held other rows too.
 */
export function addJsonRow(
  builder: ObjectTableBuilder,
  text: string,
  line: number,
  isValidUtf8: boolean,
  reject: RejectLine,
): void {
  let record: unknown;
  try {
    record = parseRowJson(text);
  } catch (error) {
    reject(line, `the line is not JSON (${messageOf(error)}). Write one whole object a line, or one array of them`);
    return;
  }
  if (!isValidUtf8 && text.includes(REPLACEMENT_CHARACTER)) reject(line, NOT_UTF8);
  else builder.add(record, line);
}

/** Reads JSON Lines, which has one object on each line. Blank lines and comments are passed over. */
import { isUtf8 } from 'node:buffer';
import { ObjectTableBuilder } from '../../events/object-table.ts';
import type { RawTable, RejectLine } from '../../events/raw-table.ts';
import { describedColumns, type FileRequest } from '../../events/request.ts';
import { ValueCells } from '../../events/value-cells.ts';
import { type Lines, rowTooLong } from '../bytes/lines.ts';
import { rawTableOf } from '../named-columns.ts';
import { addJsonRow } from './json-row.ts';

const BLANK_OR_COMMENT = /^(\s*$|[#%])/;

/** For an exported graph: gives a raw table all the described columns, with their roles and types. */
function applyDescription(table: RawTable, request: FileRequest): RawTable {
  const described = describedColumns(request);
  if (!described) return table;

  const present = new Map([...table.roles, ...table.properties]);
  const names = new Set([...described.keys(), ...present.keys()]);
  const emptyCells = new ValueCells(new Array(table.rowCount));
  const columns = [...names].map((name) => ({ name, cells: present.get(name) ?? emptyCells }));
  return rawTableOf(request, columns, table.lines);
}

export async function* readJsonLines(lines: Lines, request: FileRequest, reject: RejectLine): AsyncGenerator<RawTable> {
  // Where a description gives the roles, the keys are first read as those of a plain table.
  const builderRequest: FileRequest = request.description ? { ...request, kind: 'table' } : request;
  let line = 0;
  const tooLong = (): Error => rowTooLong(request.file, line + 1, 'Write one JSON object a line');

  for await (const { bytes } of lines.read(tooLong)) {
    const builder = new ObjectTableBuilder(builderRequest, reject);
    const isValidUtf8 = isUtf8(bytes);
    const texts = bytes.toString().split(/\r\n?|\n/);
    // Nothing follows the last line break.
    texts.pop();
    for (const text of texts) {
      line++;
      if (!BLANK_OR_COMMENT.test(text)) addJsonRow(builder, text, line, isValidUtf8, reject);
    }
    yield applyDescription(builder.finish(), request);
  }

  // An empty file of an exported graph still has its columns.
  if (line === 0 && request.description) {
    yield applyDescription(new ObjectTableBuilder(request, reject).finish(), request);
  }
}

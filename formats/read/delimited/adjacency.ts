/** Adjacency lists: each row has a vertex and then its targets. */
import { isUtf8 } from 'node:buffer';
import { InputError } from '../../../columns/errors.ts';
import { IntList } from '../../../columns/growing-lists.ts';
import type { FileRequest } from '../../events/options.ts';
import type { Sheet } from '../../events/raw-table.ts';
import { type Lines, NOT_UTF8 } from '../bytes/lines.ts';
import { sheetOf } from '../named-columns.ts';
import { tokenized } from './csv.ts';
import { FieldCells } from './field-cells.ts';
import { namedSeparator } from './layout.ts';
import { Tokenizer } from './tokenizer.ts';

export async function* readAdjacency(lines: Lines, request: FileRequest): AsyncGenerator<Sheet> {
  let tokenizer: Tokenizer | undefined;
  function fieldsFor(bytes: Buffer): Tokenizer {
    const rows = bytes.toString('latin1', 0, 1 << 16).replace(/^[#%].*/gm, '');
    tokenizer ??= new Tokenizer(namedSeparator(request.options.separator ?? /[,;|]/.exec(rows)?.[0] ?? 'space'));
    return tokenizer;
  }
  for await (const fields of tokenized(lines, request.file, fieldsFor)) {
    const { firstFields, starts, ends, bytes } = fields;
    const [alone, src, dst, vertexLines, edgeLines] = Array.from({ length: 5 }, () => new IntList());
    for (let row = 0; row < fields.rowCount; row++) {
      const [first, before] = [firstFields[row], src.length];
      if (!isUtf8(bytes.subarray(starts[first], ends[firstFields[row + 1] - 1])))
        throw new InputError(`${request.file}:${fields.lines[row]}: ${NOT_UTF8}`);
      // Some tools write `vertex: targets`.
      if (bytes[ends[first] - 1] === 58 && !fields.isQuoted(first)) ends[first]--;
      for (let field = first + 1; field < firstFields[row + 1]; field++) {
        if (starts[field] === ends[field]) continue;
        src.push(first);
        dst.push(field);
        edgeLines.push(fields.lines[row]);
      }
      if (src.length > before || starts[first] === ends[first]) continue;
      alone.push(first);
      vertexLines.push(fields.lines[row]);
    }
    const cells = (list: IntList): FieldCells => new FieldCells(fields, list.view(), 0);
    yield sheetOf(
      request,
      [
        ['src', cells(src)],
        ['dst', cells(dst)],
      ],
      edgeLines.view(),
    );
    if (alone.length > 0) yield sheetOf({ ...request, kind: 'vertex' }, [['id', cells(alone)]], vertexLines.view());
  }
}

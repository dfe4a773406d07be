/**
 * Reads adjacency lists, in which each row has a vertex and then its targets. The row `1 2 3` gives the edges from 1 to
 * 2 and from 1 to 3. A row with no target gives a vertex.
 */
import { isUtf8 } from 'node:buffer';
import { InputError } from '../../../columns/errors.ts';
import { IntList } from '../../../columns/growing-lists.ts';
import type { RawTable } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { COLON } from '../bytes/ascii.ts';
import { type Lines, NOT_UTF8 } from '../bytes/lines.ts';
import { type NamedColumn, rawTableOf } from '../named-columns.ts';
import { FieldCells } from './field-cells.ts';
import type { Fields } from './fields.ts';
import { separatorNamed } from './separator.ts';
import { splitChunks } from './split-chunks.ts';
import { Tokenizer } from './tokenizer.ts';

const SAMPLE_BYTES = 1 << 16;

/** The edges and the lone vertices of one chunk. Each id is given as the number of its field. */
class AdjacencyRows {
  readonly sources = new IntList();
  readonly targets = new IntList();
  readonly edgeLines = new IntList();
  readonly loneVertices = new IntList();
  readonly vertexLines = new IntList();

  constructor(fields: Fields, file: string) {
    for (let row = 0; row < fields.rowCount; row++) this.addRow(fields, row, file);
  }

  private addRow(fields: Fields, row: number, file: string): void {
    const { bytes, starts, ends, firstFields } = fields;
    const source = firstFields[row];
    const endField = firstFields[row + 1];
    const line = fields.lines[row];
    if (!isUtf8(bytes.subarray(starts[source], ends[endField - 1]))) {
      throw new InputError(`${file}:${line}: ${NOT_UTF8}`);
    }
    // Some tools write `vertex: targets`.
    if (bytes[ends[source] - 1] === COLON && !fields.isQuoted(source)) ends[source]--;

    let hasTarget = false;
    for (let target = source + 1; target < endField; target++) {
      if (fields.isEmpty(target)) continue;
      hasTarget = true;
      this.sources.push(source);
      this.targets.push(target);
      this.edgeLines.push(line);
    }
    if (!hasTarget && !fields.isEmpty(source)) {
      this.loneVertices.push(source);
      this.vertexLines.push(line);
    }
  }
}

/** The rows differ in length, so regularity cannot show the separator. It is the first mark that occurs, or blanks. */
function separatorOf(firstChunk: Buffer, { options }: FileRequest): number {
  const uncommented = firstChunk.toString('latin1', 0, SAMPLE_BYTES).replace(/^[#%].*/gm, '');
  return separatorNamed(options.separator ?? /[,;|]/.exec(uncommented)?.[0] ?? 'space');
}

export async function* readAdjacency(lines: Lines, request: FileRequest): AsyncGenerator<RawTable> {
  let tokenizer: Tokenizer | undefined;
  function tokenizerFor(bytes: Buffer): Tokenizer {
    tokenizer ??= new Tokenizer(separatorOf(bytes, request), request.options);
    return tokenizer;
  }

  for await (const fields of splitChunks(lines, request.file, tokenizerFor)) {
    const { sources, targets, edgeLines, loneVertices, vertexLines } = new AdjacencyRows(fields, request.file);
    const column = (name: string, ids: IntList): NamedColumn => ({
      name,
      cells: new FieldCells(fields, ids.view(), 0),
    });
    yield rawTableOf(request, [column('src', sources), column('dst', targets)], edgeLines.view());
    if (loneVertices.length > 0) {
      yield rawTableOf({ ...request, kind: 'vertex' }, [column('id', loneVertices)], vertexLines.view());
    }
  }
}

/** Reads CSV and its relatives into sheets. */
import { isUtf8 } from 'node:buffer';
import { takeFloats, takeInts } from '../../../columns/arrays.ts';
import { InputError, plural, quote } from '../../../columns/errors.ts';
import { Scratch } from '../../../columns/scratch.ts';
import type { FileRequest } from '../../events/options.ts';
import type { Cells, RejectLine, Sheet } from '../../events/raw-table.ts';
import { type Lines, NOT_UTF8, tooLong } from '../bytes/lines.ts';
import { type Named, sheetOf } from '../named-columns.ts';
import { ColumnStyle } from './column-spelling.ts';
import { FieldCells, VectorCells } from './field-cells.ts';
import { detectLayout, type Layout } from './layout.ts';
import { fromNeo4j, isNeo4jHeader } from './neo4j.ts';
import { SPACE, Tokenizer } from './tokenizer.ts';

/** How many of a row's fields there are up to the last that is not empty. */
function filledFields({ firstFields, starts, ends }: Tokenizer, row: number): number {
  let end = firstFields[row + 1];
  while (end > firstFields[row] && starts[end - 1] === ends[end - 1]) end--;
  return end - firstFields[row];
}

/** The rows that fit the layout. Those with nothing but separators are passed over. */
function soundRows(
  fields: Tokenizer,
  from: number,
  { fieldCount, header }: Layout,
  scratch: Scratch,
  request: FileRequest,
  reject: RejectLine,
): Int32Array {
  const { firstFields, lines, misquoted, bytes, starts, ends } = fields;
  const checkEach = misquoted.size > 0 || !isUtf8(bytes);
  const fieldsAreUtf8 = (row: number): boolean =>
    starts
      .subarray(firstFields[row], firstFields[row + 1])
      .every((start, at) => isUtf8(bytes.subarray(start, ends[firstFields[row] + at])));
  // Files that were joined have it more than once.
  const headerStart = header && header.length > 1 && !request.described ? Buffer.byteLength(header[0]) : -1;
  const firstByte = Buffer.from(header?.[0] ?? '')[0];
  const isHeader = (row: number): boolean =>
    bytes[starts[firstFields[row]]] === firstByte &&
    fields.integers[firstFields[row] + 1] < 0 &&
    String(fields.textsOf(row)) === String(header);
  const sound = scratch.ints('sound', fields.rowCount);
  let soundCount = 0;
  for (let row = from; row < fields.rowCount; row++) {
    const count = firstFields[row + 1] - firstFields[row];
    const filled = filledFields(fields, row);
    if (filled === 0) continue;
    // Skipping it would lose the rows within the quotes.
    if (checkEach && misquoted.has(row) && /[\r\n]/.test(String(fields.textsOf(row))))
      throw new InputError(
        `${request.file}:${lines[row]}: a quote that opens in this row ends only in the middle of a field further down. Close it`,
      );
    if (checkEach && misquoted.has(row))
      reject(lines[row], 'a field goes on after its closing quote. Write a quote inside quotes twice, as ""');
    else if (checkEach && !fieldsAreUtf8(row)) reject(lines[row], NOT_UTF8);
    else if (ends[firstFields[row]] - starts[firstFields[row]] === headerStart && isHeader(row))
      request.notify(`${request.file}: the header comes again further down, and is passed over`);
    else if (count >= fieldCount && filled <= fieldCount) sound[soundCount++] = row;
    else {
      const remedy = count < fieldCount ? 'Add what is missing' : 'Put quotes around a field that holds the separator';
      reject(
        lines[row],
        `the row has ${plural(count, 'field')}, but the ${header ? 'header' : 'first row'} has ${fieldCount}. ${remedy}${header || request.kind !== 'edge' ? '' : '. If this is an adjacency list, add --adjacency'}`,
      );
    }
  }
  return sound.subarray(0, soundCount);
}

/** Gephi's column Type says how each edge runs, and is no label. */
function directionIn(cells: Cells, rowCount: number): Sheet['direction'] {
  const seen = new Set<string>();
  for (let row = 0; row < rowCount && [...seen].every((text) => /^((un)?directed|mutual|)$/.test(text)); row++)
    seen.add(cells.text(row)?.toLowerCase() ?? '');
  seen.delete('');
  if (seen.size === 0 || [...seen].some((text) => !/^((un)?directed|mutual)$/.test(text))) return undefined;
  return seen.has('directed') ? (seen.size > 1 ? 'mixed' : 'directed') : 'undirected';
}

function sheetFrom(
  fields: Tokenizer,
  rows: Int32Array,
  layout: Layout,
  styles: readonly ColumnStyle[],
  request: FileRequest,
): Sheet {
  const [from, to] = [rows[0], rows[0] + rows.length];
  const unbroken = rows[rows.length - 1] === to - 1;
  const firstFields = unbroken ? fields.firstFields.subarray(from, to) : takeInts(fields.firstFields, rows);
  const lines = unbroken ? fields.lines.subarray(from, to) : takeFloats(fields.lines, rows);
  const columns: Named = layout.columns.map(({ name, position, width }, column) => {
    const cellsAt = (_?: unknown, at = 0): FieldCells =>
      new FieldCells(fields, firstFields, position + at, styles[column]);
    return [name, width ? new VectorCells(Array.from({ length: width }, cellsAt), rows.length) : cellsAt()];
  });
  const names = columns.map(([name]) => name);
  if (request.described) return sheetOf(request, columns, lines);
  if (isNeo4jHeader(names)) return sheetOf(...fromNeo4j(columns, rows.length, request), lines);
  const typeAt =
    request.kind === 'edge' && names.some((name) => /^source$/i.test(name))
      ? names.findIndex((name) => /^type$/i.test(name))
      : -1;
  const direction = typeAt >= 0 ? directionIn(columns[typeAt][1], rows.length) : undefined;
  return { ...sheetOf(request, direction ? columns.toSpliced(typeAt, 1) : columns, lines), direction };
}

function withSoundVectors(fields: Tokenizer, rows: Int32Array, layout: Layout, reject: RejectLine): Int32Array {
  const { name, position = 0, width } = layout.columns.find((column) => column.width) ?? {};
  if (!width) return rows;
  const elements = Array.from({ length: width }, (_, at) => new FieldCells(fields, fields.firstFields, position + at));
  return rows.filter((row) => {
    const bad = elements.findIndex((cells) => !Number.isFinite(cells.number(row)));
    if (bad >= 0)
      reject(
        fields.lines[row],
        `field ${position + bad + 1} is ${quote(elements[bad].text(row) ?? '')}, but the vector ${name} takes numbers only. Name that column apart from it`,
      );
    return bad < 0;
  });
}

/** Splits each piece with the tokenizer that `fieldsFor` gives it. */
export async function* tokenized(
  lines: Lines,
  file: string,
  fieldsFor: (bytes: Buffer) => Tokenizer,
): AsyncGenerator<Tokenizer> {
  let fields: Tokenizer | undefined;
  for await (const { bytes, last } of lines.read(() =>
    tooLong(file, fields?.line ?? 1, 'Look for a quote that is never closed'),
  )) {
    fields = fieldsFor(bytes);
    lines.used = fields.read(bytes);
    // Whatever follows an open quote is inside it, so skipping that row would lose the rest of the file.
    if (last && lines.used < bytes.length)
      throw new InputError(`${file}:${fields.line}: a quote that opens in this row is never closed. Close it`);
    yield fields;
  }
}

/** The line of the first comment below `topLine` that could as well be a row, as of hashtags. */
const rowLikeComment = (
  { comments }: Tokenizer,
  { separator, fieldCount }: Layout,
  topLine: number,
): number | undefined =>
  comments.find(({ line, text }) => line > topLine && text.split(String.fromCharCode(separator)).length === fieldCount)
    ?.line;

/** A sheet is good only until the next is asked for. */
export async function* readDelimited(lines: Lines, request: FileRequest, reject: RejectLine): AsyncGenerator<Sheet> {
  let layout: Layout | undefined;
  let styles: ColumnStyle[] | undefined;
  let hasDoubted = false;
  // Until the first row turns up, this one only counts the lines of comments.
  let tokenizer = new Tokenizer(SPACE);
  const scratch = new Scratch();
  function fieldsFor(bytes: Buffer): Tokenizer {
    if (layout) return tokenizer;
    layout = detectLayout(bytes, request);
    if (layout) tokenizer = Object.assign(new Tokenizer(layout.separator), { line: tokenizer.line });
    return tokenizer;
  }
  for await (const fields of tokenized(lines, request.file, fieldsFor)) {
    if (!layout) continue;
    const doubtful: number | undefined = hasDoubted
      ? undefined
      : rowLikeComment(fields, layout, styles ? 0 : fields.lines[0]);
    hasDoubted ||= !!doubtful;
    if (doubtful)
      request.notify(
        `${request.file}:${doubtful}: this line and any like it start with # or %, and are passed over as comments. If they are rows, put their first field in quotes`,
      );
    let from = 0;
    if (!styles) {
      const separator = String.fromCharCode(layout.separator);
      for (let left = layout.skipped + Number(!!layout.header); left > 0; from++)
        left -= Number(filledFields(fields, from) > 0);
      styles = layout.columns.map(
        ({ name }) => new ColumnStyle(request, name, separator === ';' ? 'comma' : undefined),
      );
      request.witness?.fact('separator', { ' ': 'blanks', '\t': 'tab' }[separator] ?? separator);
      request.witness?.fact('header', layout.header ? 'yes' : 'no');
    }
    const rows = withSoundVectors(fields, soundRows(fields, from, layout, scratch, request, reject), layout, reject);
    const last =
      rows.length > 0 && request.kind === 'vertex' && !request.described
        ? fields.textsOf(rows[rows.length - 1]).find(Boolean)
        : '';
    if (last && /^((grand )?totals?|sum|summe):?$/i.test(last))
      request.notify(
        `${request.file}:${fields.lines[rows[rows.length - 1]]}: the row ${quote(last)} is loaded as a vertex. If it adds up the others, start it with #`,
      );
    yield sheetFrom(fields, rows, layout, styles, request);
  }
}

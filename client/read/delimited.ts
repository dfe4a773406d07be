/** Reads CSV and its relatives into sheets. */
import { isUtf8 } from 'node:buffer';
import type { Cells, RejectLine, Sheet } from '../../events/cells.ts';
import type { FileRequest } from '../../events/options.ts';
import { meaningsOf, type Role } from '../../events/roles.ts';
import { Scratch, takeFloats, takeInts } from '../../graph/arrays.ts';
import { InputError, plural, quote } from '../../graph/errors.ts';
import { FieldCells, VectorCells } from './field-cells.ts';
import { detectLayout, type Layout } from './layout.ts';
import { type Lines, MAX_ROW_BYTES, NOT_UTF8 } from './source.ts';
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
  { fieldCount, hasHeader }: Layout,
  scratch: Scratch,
  reject: RejectLine,
): Int32Array {
  const { firstFields, lines, misquoted, bytes, starts, ends } = fields;
  const checkEach = misquoted.size > 0 || !isUtf8(bytes);
  const fieldsAreUtf8 = (row: number): boolean =>
    starts
      .subarray(firstFields[row], firstFields[row + 1])
      .every((start, at) => isUtf8(bytes.subarray(start, ends[firstFields[row] + at])));
  const sound = scratch.ints('sound', fields.rowCount);
  let soundCount = 0;
  for (let row = from; row < fields.rowCount; row++) {
    const count = firstFields[row + 1] - firstFields[row];
    const filled = filledFields(fields, row);
    if (filled === 0) continue;
    if (checkEach && misquoted.has(row))
      reject(lines[row], 'a field goes on after its closing quote. Write a quote inside quotes twice, as ""');
    else if (checkEach && !fieldsAreUtf8(row)) reject(lines[row], NOT_UTF8);
    else if (count >= fieldCount && filled <= fieldCount) sound[soundCount++] = row;
    else {
      const remedy = count < fieldCount ? 'Add what is missing' : 'Put quotes around a field that holds the separator';
      reject(
        lines[row],
        `the row has ${plural(count, 'field')}, but the ${hasHeader ? 'header' : 'first row'} has ${fieldCount}. ${remedy}`,
      );
    }
  }
  return sound.subarray(0, soundCount);
}

function sheetOf(fields: Tokenizer, rows: Int32Array, layout: Layout, request: FileRequest): Sheet {
  const [from, to] = [rows[0], rows[0] + rows.length];
  const unbroken = rows[rows.length - 1] === to - 1;
  const firstFields = unbroken ? fields.firstFields.subarray(from, to) : takeInts(fields.firstFields, rows);
  const lines = unbroken ? fields.lines.subarray(from, to) : takeFloats(fields.lines, rows);
  const cellsAt = (position: number): FieldCells => new FieldCells(fields, firstFields, position);
  const names = layout.columns.map(({ name }) => name);
  const [roles, properties] = [new Map<Role, Cells>(), new Map<string, Cells>()];
  meaningsOf({ ...request, names, sparse: false }).forEach((meaning, column) => {
    const { position, width } = layout.columns[column];
    const cells = width
      ? new VectorCells(
          Array.from({ length: width }, (_, at) => cellsAt(position + at)),
          rows.length,
        )
      : cellsAt(position);
    if ('role' in meaning) roles.set(meaning.role, cells);
    else properties.set(meaning.property, cells);
  });
  return { rowCount: rows.length, lines, names, roles, properties, sparse: false };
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

/** A sheet is good only until the next is asked for. */
export async function* readDelimited(lines: Lines, request: FileRequest, reject: RejectLine): AsyncGenerator<Sheet> {
  let layout: Layout | undefined;
  // Until the first row turns up, this one only counts the lines of comments.
  let fields = new Tokenizer(SPACE);
  const scratch = new Scratch();
  const openQuote = 'a quote that opens in this row is never closed. Close it';
  const tooLong = () =>
    new InputError(
      `${request.file}:${fields.line}: the row is longer than ${MAX_ROW_BYTES >> 20} MiB. Look for a quote that is never closed`,
    );
  for await (const { bytes, last } of lines.read(tooLong)) {
    const first = !layout;
    layout ??= detectLayout(bytes, request);
    if (first && layout) fields = Object.assign(new Tokenizer(layout.separator), { line: fields.line });
    lines.used = fields.read(bytes);
    // Whatever follows an open quote is inside it, so skipping that row would lose the rest of the file.
    if (last && lines.used < bytes.length) throw new InputError(`${request.file}:${fields.line}: ${openQuote}`);
    if (!layout) continue;
    let from = 0;
    if (first && layout.hasHeader) while (filledFields(fields, from++) === 0);
    yield sheetOf(
      fields,
      withSoundVectors(fields, soundRows(fields, from, layout, scratch, reject), layout, reject),
      layout,
      request,
    );
  }
}

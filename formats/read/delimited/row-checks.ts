/** Checks the rows of delimited text against the file's layout: their quotes, their encoding and their fields. */
import { isUtf8 } from 'node:buffer';
import { InputError, plural, quote } from '../../../columns/errors.ts';
import { Scratch } from '../../../columns/scratch.ts';
import { NOT_INTEGER, type RejectLine } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { NOT_UTF8 } from '../bytes/lines.ts';
import { FieldCells } from './field-cells.ts';
import type { Fields } from './fields.ts';
import type { Layout } from './layout.ts';

function isRowUtf8({ bytes, starts, ends, firstFields }: Fields, row: number): boolean {
  for (let field = firstFields[row]; field < firstFields[row + 1]; field++) {
    if (!isUtf8(bytes.subarray(starts[field], ends[field]))) return false;
  }
  return true;
}

export class RowChecker {
  private readonly scratch = new Scratch();
  /**
   * Files that were joined have their header more than once. The length and the first byte of its first name rule out
   * most rows cheaply. The length is -1, which rules out all, where a row like the header could be data.
   */
  private readonly firstNameLength: number;
  private readonly firstNameByte: number;

  constructor(
    private readonly layout: Layout,
    private readonly request: FileRequest,
    private readonly reject: RejectLine,
  ) {
    const { header = [] } = layout;
    const firstName = Buffer.from(header[0] ?? '');
    this.firstNameLength = header.length > 1 && !request.description ? firstName.length : -1;
    this.firstNameByte = firstName[0];
  }

  /**
   * Returns the good rows from `firstRow` on, and rejects the bad ones. Rows of nothing but separators are passed over.
   * The result is valid until the next call.
   */
  goodRows(fields: Fields, firstRow: number): Int32Array {
    return this.withValidVectors(fields, this.wellFormedRows(fields, firstRow));
  }

  private wellFormedRows(fields: Fields, firstRow: number): Int32Array {
    const { firstFields, starts, ends, rowCount } = fields;
    const { firstNameLength } = this;
    const { fieldCount } = this.layout;
    const hasBadText = fields.misquotedRows.size > 0 || !isUtf8(fields.bytes);

    const goodRows = this.scratch.ints('goodRows', rowCount);
    let goodCount = 0;
    for (let row = firstRow; row < rowCount; row++) {
      const filledCount = fields.filledCountOf(row);
      if (filledCount === 0) continue;

      const first = firstFields[row];
      const fault = hasBadText ? this.faultInText(fields, row) : undefined;
      if (fault) {
        this.reject(fields.lines[row], fault);
      } else if (ends[first] - starts[first] === firstNameLength && this.repeatsHeader(fields, row)) {
        this.request.notify(`${this.request.file}: the header comes again further down, and is passed over`);
      } else if (firstFields[row + 1] - first >= fieldCount && filledCount <= fieldCount) {
        // Extra fields do no harm while they are empty.
        goodRows[goodCount++] = row;
      } else {
        this.reject(fields.lines[row], this.describeWrongCount(fields.fieldCountOf(row)));
      }
    }
    return goodRows.subarray(0, goodCount);
  }

  private faultInText(fields: Fields, row: number): string | undefined {
    if (!fields.misquotedRows.has(row)) return isRowUtf8(fields, row) ? undefined : NOT_UTF8;

    // Skipping a misquoted row of several lines would lose the rows within its quotes.
    if (fields.textsOf(row).some((text) => /[\r\n]/.test(text))) {
      const cause = 'a quote that opens in this row ends only in the middle of a field further down';
      throw new InputError(`${this.request.file}:${fields.lines[row]}: ${cause}. Close it`);
    }
    return 'a field goes on after its closing quote. Write a quote inside quotes twice, as ""';
  }

  private repeatsHeader(fields: Fields, row: number): boolean {
    const first = fields.firstFields[row];
    if (fields.bytes[fields.starts[first]] !== this.firstNameByte) return false;
    if (fields.integers[first + 1] !== NOT_INTEGER) return false;
    return fields.textsOf(row).join() === this.layout.header?.join();
  }

  private describeWrongCount(count: number): string {
    const { header, fieldCount } = this.layout;
    const cause = `the row has ${plural(count, 'field')}, but the ${header ? 'header' : 'first row'} has ${fieldCount}`;
    const remedy = count < fieldCount ? 'Add what is missing' : 'Put quotes around a field that holds the separator';
    const hint = !header && this.request.kind === 'edge' ? '. If this is an adjacency list, add --adjacency' : '';
    return `${cause}. ${remedy}${hint}`;
  }

  /** Where the layout has a vector, leaves out the rows in which one of its fields is no finite number. */
  private withValidVectors(fields: Fields, rows: Int32Array): Int32Array {
    const vector = this.layout.columns.find(({ vectorLength }) => vectorLength);
    if (!vector?.vectorLength) return rows;

    const { name, position, vectorLength } = vector;
    const elements = Array.from(
      { length: vectorLength },
      (_, offset) => new FieldCells(fields, fields.firstFields, position + offset),
    );
    return rows.filter((row) => {
      const offset = elements.findIndex((cells) => !Number.isFinite(cells.number(row)));
      if (offset < 0) return true;
      const found = `field ${position + offset + 1} is ${quote(elements[offset].text(row) ?? '')}`;
      const cause = `${found}, but the vector ${name} takes numbers only. Name that column apart from it`;
      this.reject(fields.lines[row], cause);
      return false;
    });
  }
}

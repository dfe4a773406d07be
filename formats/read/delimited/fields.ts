/**
 * A chunk of delimited text, split into fields. The fields are numbered through the whole chunk, and each is a span of
 * its bytes. The two rows `12,ann` and `7,"bo"` give:
 *
 *     starts       [ 0,  3, 7, 10]
 *     ends         [ 2,  6, 8, 12]
 *     integers     [12, -1, 7, -1]
 *     firstFields  [ 0,  2, 4]
 *
 * The arrays are longer than what they hold, and the next chunk overwrites them.
 */
import { decodeText } from '../../../columns/texts.ts';
import { QUOTE } from '../bytes/ascii.ts';

export interface Comment {
  readonly line: number;
  readonly text: string;
}

export type FieldArrays = Pick<Fields, 'starts' | 'ends' | 'integers' | 'firstFields' | 'lines'>;

export class Fields {
  bytes: Uint8Array = new Uint8Array(0);
  /** Where each field starts and ends, without its quotes and the blanks around it. */
  starts: Int32Array = new Int32Array(0);
  ends: Int32Array = new Int32Array(0);
  /** Each field's value if it is a plain integer, zero or more, and otherwise `NOT_INTEGER`. */
  integers: Float64Array = new Float64Array(0);
  /** Each row's first field, and one more entry for the end of the last row. */
  firstFields: Int32Array = new Int32Array(0);
  /** The line in the file on which each row starts. */
  lines: Float64Array = new Float64Array(0);
  rowCount = 0;
  /** The rows in which a field goes on after its closing quote. */
  misquotedRows = new Set<number>();
  /** The first comments that have no blank after their `#` or `%`. They might be rows, as of hashtags. */
  tightComments: Comment[] = [];

  textsOf(row: number): string[] {
    const first = this.firstFields[row];
    const starts = this.starts.subarray(first, this.firstFields[row + 1]);
    return Array.from(starts, (start, position) => decodeText(this.bytes, start, this.ends[first + position]));
  }

  isQuoted(field: number): boolean {
    return this.bytes[this.starts[field] - 1] === QUOTE;
  }

  isEmpty(field: number): boolean {
    return this.starts[field] === this.ends[field];
  }

  fieldCountOf(row: number): number {
    return this.firstFields[row + 1] - this.firstFields[row];
  }

  /** Returns how many fields a row has up to the last that is not empty. */
  filledCountOf(row: number): number {
    const { firstFields, starts, ends } = this;
    const first = firstFields[row];
    let end = firstFields[row + 1];
    while (end > first && starts[end - 1] === ends[end - 1]) end--;
    return end - first;
  }
}

/** MatrixMarket's coordinate format. Each entry is an edge, and each index a vertex. */

import { range, takeFloats, takeInts } from '../../../columns/arrays.ts';
import { InputError, plural, quote } from '../../../columns/errors.ts';
import type { FileRequest } from '../../events/options.ts';
import type { Cells, RejectLine, Sheet } from '../../events/raw-table.ts';
import type { Lines } from '../bytes/lines.ts';
import { type Named, sheetOf } from '../named-columns.ts';
import { typedCells } from '../typed-cells.ts';
import { tokenized } from './csv.ts';
import { FieldCells } from './field-cells.ts';
import { SPACE, Tokenizer } from './tokenizer.ts';

const BANNER = /^%%?MatrixMarket\s+matrix\s+coordinate\s+(pattern|real|double|integer)\s+(general|symmetric)\b/i;
/** A few bytes must not ask for a billion vertices. */
const SPARE_INDICES = 1_000_000;
const VERTICES_PER_SHEET = 1 << 16;

export async function* readMatrixMarket(
  lines: Lines,
  head: string,
  request: FileRequest,
  reject: RejectLine,
): AsyncGenerator<Sheet> {
  const { file } = request;
  const [, field, symmetry] = BANNER.exec(head) ?? [];
  if (!field)
    throw new InputError(
      `${file}:1: ${quote(head.split(/[\r\n]/)[0])} is no kind of MatrixMarket that is read. It must be coordinate; pattern, real or integer; and general or symmetric`,
    );
  const [tokenizer, width] = [new Tokenizer(SPACE), /pattern/i.test(field) ? 2 : 3];
  const direction = /symmetric/i.test(symmetry) ? 'undirected' : 'directed';
  let [size, entries]: [number[], number] = [[], 0];
  // The rows and the columns of a matrix that is not square are different things.
  const idOf = (side: number, index: number): string =>
    size[0] === size[1] ? String(index) : `${side ? 'column' : 'row'}-${index}`;
  for await (const fields of tokenized(lines, file, () => tokenizer)) {
    const from = Number(size.length === 0 && fields.rowCount > 0);
    if (from) size = fields.textsOf(0).map(Number);
    if (from && (size.length !== 3 || !size.every((count) => Number.isSafeInteger(count) && count >= 0)))
      throw new InputError(
        `${file}:${fields.lines[0]}: the size line needs three whole numbers: rows, columns and entries`,
      );
    const { firstFields, integers } = fields;
    entries += fields.rowCount - from;
    const rows = range(from, fields.rowCount).filter((row) => {
      const isInside = (side: number): boolean =>
        integers[firstFields[row] + side] >= 1 && integers[firstFields[row] + side] <= size[side];
      const fault =
        firstFields[row + 1] - firstFields[row] !== width
          ? `an entry needs ${width} fields`
          : !isInside(0) || !isInside(1)
            ? `the entry lies outside the ${size[0]} rows and ${size[1]} columns, which count from 1`
            : undefined;
      if (fault) reject(fields.lines[row], `${fault}. Correct it`);
      return !fault;
    });
    const cellsAt = (position: number): FieldCells => new FieldCells(fields, takeInts(firstFields, rows), position);
    const ends = [0, 1]
      .map(cellsAt)
      .map(
        (cells, side): Cells =>
          size[0] === size[1] ? cells : typedCells(rows.length, (row) => idOf(side, cells.number(row)), 'text'),
      );
    const values = cellsAt(2);
    const weights: Named =
      width === 3 ? [['weight', typedCells(rows.length, (row) => values.text(row), 'number')]] : [];
    yield {
      ...sheetOf(
        { ...request, kind: 'edge' },
        [['src', ends[0]], ['dst', ends[1]], ...weights],
        takeFloats(fields.lines, rows),
      ),
      direction,
    };
  }
  if (entries !== size[2])
    throw new InputError(
      `${file}: the size line says ${plural(size[2] ?? 0, 'edge')}, but there are ${entries}. The file may be cut short`,
    );
  if (Math.max(size[0], size[1]) > SPARE_INDICES + 10 * entries)
    return request.notify(`${file}: most indices have no entry, and those are left out`);
  for (const side of size[0] === size[1] ? [0] : [0, 1]) {
    for (let first = 0; first < size[side]; first += VERTICES_PER_SHEET) {
      const count = Math.min(VERTICES_PER_SHEET, size[side] - first);
      yield sheetOf(
        { ...request, kind: 'vertex' },
        [['id', typedCells(count, (row) => idOf(side, first + row + 1), 'text')]],
        new Int32Array(count),
      );
    }
  }
}

/**
 * Reads MatrixMarket's coordinate format. Each entry of the matrix is an edge, and each index a vertex.
 *
 *     %%MatrixMarket matrix coordinate real general    the banner
 *     3 3 1                                            the size line: rows, columns and entries
 *     1 2 0.5                                          an edge from 1 to 2, of weight 0.5
 *
 * A symmetric matrix is an undirected graph. The rows and the columns of a matrix that is not square are different
 * things, so their vertices are named like `row-1` and `column-2`.
 */
import { range, takeFloats, takeInts } from '../../../columns/arrays.ts';
import { InputError, plural, quote } from '../../../columns/errors.ts';
import type { Cells, Direction, RawTable, RejectLine } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { SPACE } from '../bytes/ascii.ts';
import type { Lines } from '../bytes/lines.ts';
import { type NamedColumn, rawTableOf } from '../named-columns.ts';
import { typedCells } from '../typed-cells.ts';
import { FieldCells } from './field-cells.ts';
import type { Fields } from './fields.ts';
import { splitChunks } from './split-chunks.ts';
import { Tokenizer } from './tokenizer.ts';

const BANNER = /^%%?MatrixMarket\s+matrix\s+coordinate\s+(pattern|real|double|integer)\s+(general|symmetric)\b/i;
/** A few bytes must not ask for a billion vertices. Indices with no entry become vertices only within these limits. */
const SPARE_INDICES = 1_000_000;
const INDICES_PER_ENTRY = 10;
const VERTICES_PER_TABLE = 1 << 16;

interface Banner {
  readonly hasWeights: boolean;
  readonly direction: Direction;
}

interface Matrix extends Banner {
  /** The numbers of rows and of columns. */
  readonly size: Readonly<Record<Axis, number>>;
  readonly isSquare: boolean;
  readonly entryCount: number;
}

type Axis = 'row' | 'column';

function parseBanner(head: string, file: string): Banner {
  const match = BANNER.exec(head);
  if (!match) {
    const [firstLine] = head.split(/[\r\n]/);
    const remedy = 'It must be coordinate; pattern, real or integer; and general or symmetric';
    throw new InputError(`${file}:1: ${quote(firstLine)} is no kind of MatrixMarket that is read. ${remedy}`);
  }
  const [, valueType, symmetry] = match;
  return {
    hasWeights: !/pattern/i.test(valueType),
    direction: /symmetric/i.test(symmetry) ? 'undirected' : 'directed',
  };
}

function parseSizeLine(fields: Fields, banner: Banner, file: string): Matrix {
  const counts = fields.textsOf(0).map(Number);
  if (counts.length !== 3 || !counts.every((count) => Number.isSafeInteger(count) && count >= 0)) {
    const cause = 'the size line needs three whole numbers: rows, columns and entries';
    throw new InputError(`${file}:${fields.lines[0]}: ${cause}`);
  }
  const [rowCount, columnCount, entryCount] = counts;
  return { ...banner, size: { row: rowCount, column: columnCount }, isSquare: rowCount === columnCount, entryCount };
}

const vertexId = ({ isSquare }: Matrix, axis: Axis, index: number): string =>
  isSquare ? String(index) : `${axis}-${index}`;

function faultInEntry(fields: Fields, row: number, { hasWeights, size }: Matrix): string | undefined {
  const fieldCount = hasWeights ? 3 : 2;
  if (fields.fieldCountOf(row) !== fieldCount) return `an entry needs ${fieldCount} fields`;

  const rowIndex = fields.integers[fields.firstFields[row]];
  const columnIndex = fields.integers[fields.firstFields[row] + 1];
  const isInside = rowIndex >= 1 && rowIndex <= size.row && columnIndex >= 1 && columnIndex <= size.column;
  if (isInside) return undefined;
  return `the entry lies outside the ${size.row} rows and ${size.column} columns, which count from 1`;
}

function edgeTable(fields: Fields, rows: Int32Array, matrix: Matrix, request: FileRequest): RawTable {
  const firstFields = takeInts(fields.firstFields, rows);
  function idsAt(position: number, axis: Axis): Cells {
    const indices = new FieldCells(fields, firstFields, position);
    if (matrix.isSquare) return indices;
    return typedCells(rows.length, (row) => vertexId(matrix, axis, indices.number(row)), 'text');
  }

  const columns: NamedColumn[] = [
    { name: 'src', cells: idsAt(0, 'row') },
    { name: 'dst', cells: idsAt(1, 'column') },
  ];
  if (matrix.hasWeights) {
    const weights = new FieldCells(fields, firstFields, 2);
    columns.push({ name: 'weight', cells: typedCells(rows.length, (row) => weights.text(row), 'number') });
  }
  const table = rawTableOf({ ...request, kind: 'edge' }, columns, takeFloats(fields.lines, rows));
  return { ...table, direction: matrix.direction };
}

/** Yields a vertex for every index, so that those with no entry are in the graph too. */
function* vertexTables(matrix: Matrix, request: FileRequest): Generator<RawTable> {
  const { size, isSquare, entryCount } = matrix;
  if (Math.max(size.row, size.column) > SPARE_INDICES + INDICES_PER_ENTRY * entryCount) {
    request.notify(`${request.file}: most indices have no entry, and those are left out`);
    return;
  }
  const axes: Axis[] = isSquare ? ['row'] : ['row', 'column'];
  for (const axis of axes) {
    for (let first = 0; first < size[axis]; first += VERTICES_PER_TABLE) {
      const count = Math.min(VERTICES_PER_TABLE, size[axis] - first);
      const cells = typedCells(count, (row) => vertexId(matrix, axis, first + row + 1), 'text');
      const noLines = new Int32Array(count);
      yield rawTableOf({ ...request, kind: 'vertex' }, [{ name: 'id', cells }], noLines);
    }
  }
}

/** `head` is the beginning of the text, with the banner. To the tokenizer that is a comment. */
export async function* readMatrixMarket(
  lines: Lines,
  head: string,
  request: FileRequest,
  reject: RejectLine,
): AsyncGenerator<RawTable> {
  const { file } = request;
  const banner = parseBanner(head, file);
  const tokenizer = new Tokenizer(SPACE);
  // Chunks of nothing but comments may come before the size line. They give empty tables, which need no size.
  const unsized: Matrix = { ...banner, size: { row: 0, column: 0 }, isSquare: true, entryCount: 0 };
  let matrix = unsized;
  let entryCount = 0;

  for await (const fields of splitChunks(lines, file, () => tokenizer)) {
    const startsWithSize = matrix === unsized && fields.rowCount > 0;
    if (startsWithSize) matrix = parseSizeLine(fields, banner, file);
    const rows = range(startsWithSize ? 1 : 0, fields.rowCount);
    entryCount += rows.length;

    const goodRows = rows.filter((row) => {
      const fault = faultInEntry(fields, row, matrix);
      if (fault) reject(fields.lines[row], `${fault}. Correct it`);
      return !fault;
    });
    yield edgeTable(fields, goodRows, matrix, request);
  }

  if (matrix === unsized || entryCount !== matrix.entryCount) {
    const cause = `the size line says ${plural(matrix.entryCount, 'edge')}, but there are ${entryCount}`;
    throw new InputError(`${file}: ${cause}. The file may be cut short`);
  }
  yield* vertexTables(matrix, request);
}

/**
 * Turns one sheet of an Excel workbook into CSV, so that its header, titles and types are found as in any other table.
 * A sheet is XML like this, in which `r` says where a row or cell stands, `t` is a cell's type, and `s` its style:
 *
 *     <row r="2"><c r="A2" t="s"><v>0</v></c><c r="C2" s="1"><v>45365</v></c></row>
 *
 * That might become `ann,,2024-03-14T00:00:00`, on line 2.
 */
import { InputError, messageOf } from '../../../columns/errors.ts';
import type { FileRequest } from '../../events/request.ts';
import type { XmlElement } from '../xml/parser.ts';
import { Archive } from './archive.ts';
import { CellReader } from './cells.ts';
import { isTextRun, openWorksheet, type Worksheet } from './workbook.ts';

/** The size of a sheet in Excel. */
const MAX_ROWS = 2 ** 20;
const MAX_COLUMNS = 2 ** 14;

/** The columns from `from` up to, but not including, `to`. */
interface ColumnRange {
  readonly from: number;
  readonly to: number;
}

/** Returns the column of a cell reference, from 0: `A7` gives 0, and `AB7` gives 27. */
function columnOfReference(reference: string): number {
  let number = 0;
  for (const letter of reference.replace(/\d/g, '')) {
    number = 26 * number + (letter.charCodeAt(0) - 'A'.charCodeAt(0) + 1);
  }
  return number - 1;
}

/** Follows the cells of each row. A cell with no reference stands right after the one before it. */
class ColumnCursor {
  private nextColumn = 0;

  /** `where` is what messages call the sheet. */
  constructor(private readonly where: string) {}

  /** Moves to a cell, and returns its column. */
  moveTo({ attributes: { r: reference }, line }: XmlElement): number {
    const column = reference ? columnOfReference(reference) : this.nextColumn;
    if (!(column >= 0 && column < MAX_COLUMNS)) {
      throw new InputError(`${this.where}:${line}: a cell lies outside the sheet`);
    }
    this.nextColumn = column + 1;
    return column;
  }

  endRow(): void {
    this.nextColumn = 0;
  }
}

/** A row leaves out its empty cells, so a first pass over the sheet has to find the columns that are in use. */
async function findUsedColumns(archive: Archive, sheet: Worksheet, cursor: ColumnCursor): Promise<ColumnRange> {
  let from = MAX_COLUMNS;
  let to = 0;
  await archive.scan(sheet.entry, (element) => {
    if (element.name === 'row') cursor.endRow();
    if (element.name !== 'c') return;
    const column = cursor.moveTo(element);
    if (!element.hasChildren) return;
    from = Math.min(from, column);
    to = Math.max(to, column + 1);
  });
  return { from, to };
}

/** Writes CSV from the elements of a sheet, as they close. */
class CsvBuilder {
  private csv = '';
  /** The number of the row that comes next. */
  private nextRow = 1;
  private fieldsOfRow: string[] = [];
  private textOfCell = '';
  /** Whether the cell has a formula for which no result has turned up. */
  private lacksResult = false;

  constructor(
    private readonly cells: CellReader,
    private readonly columns: ColumnRange,
    private readonly cursor: ColumnCursor,
  ) {}

  onClose(element: XmlElement): void {
    if (element.name === 'v' || isTextRun(element)) this.addText(element);
    else if (element.name === 'f' && element.parent?.name === 'c') this.lacksResult = true;
    else if (element.name === 'c') this.endCell(element);
    else if (element.name === 'row') this.endRow(element);
    else if (element.name === 'mergeCell') this.cells.noteMerged(element.attributes.ref ?? '');
  }

  /** Returns the lines that were written since the last call. */
  takeLines(): Buffer {
    const bytes = Buffer.from(this.csv);
    this.csv = '';
    return bytes;
  }

  private addText({ text, parent }: XmlElement): void {
    this.textOfCell += text;
    // Only a formula that gives text can have an empty result.
    if (text !== '' || parent?.attributes.t === 'str') this.lacksResult = false;
  }

  private endCell(cell: XmlElement): void {
    const row = Number(cell.parent?.attributes.r) || this.nextRow;
    if (this.lacksResult) this.cells.noteMissingResult(row);
    this.fieldsOfRow[this.cursor.moveTo(cell)] = this.cells.fieldOf(this.textOfCell, cell.attributes, row);
    this.textOfCell = '';
    this.lacksResult = false;
  }

  private endRow({ attributes }: XmlElement): void {
    const row = Math.min(MAX_ROWS, Math.max(this.nextRow, Number(attributes.r) || 0));
    // Rows that are left out become empty lines, so that a message's line is the row that Excel shows.
    const emptyLines = '\n'.repeat(Math.max(0, row - this.nextRow));
    const { from, to } = this.columns;
    const fields = Array.from({ length: to - from }, (_, offset) => this.fieldsOfRow[from + offset] ?? '');
    this.csv += `${emptyLines}${fields.join(',')}\n`;

    this.nextRow = row + 1;
    this.fieldsOfRow = [];
    this.cursor.endRow();
  }
}

export async function* csvOfWorkbook(path: string, request: FileRequest): AsyncGenerator<Buffer> {
  const { file } = request;
  let archive: Archive | undefined;
  try {
    archive = await Archive.open(path, file);
    const sheet = await openWorksheet(archive, request);
    const cursor = new ColumnCursor(`${file}, ${sheet.entry}`);
    const columns = await findUsedColumns(archive, sheet, cursor);
    const builder = new CsvBuilder(new CellReader(sheet, request), columns, cursor);
    for await (const _ of archive.stream(sheet.entry, (element) => builder.onClose(element))) yield builder.takeLines();
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(`${file}: the workbook is damaged (${messageOf(error)}). Save it again`);
  } finally {
    archive?.close();
  }
}

/**
 * Reads CSV and its relatives, whose fields are separated by tabs, semicolons, pipes or blanks. The first rows settle
 * the layout (layout.ts). Each chunk is then split into fields (tokenizer.ts), its rows are checked against the layout
 * (row-checks.ts), and the good ones become a raw table whose cells are still spans of the chunk (field-cells.ts).
 */
import { takeFloats, takeInts } from '../../../columns/arrays.ts';
import { quote } from '../../../columns/errors.ts';
import type { RawTable, RejectLine } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { SEMICOLON, SPACE, TAB } from '../bytes/ascii.ts';
import type { Lines } from '../bytes/lines.ts';
import { type NamedColumn, rawTableOf } from '../named-columns.ts';
import { ColumnSpelling } from './column-spelling.ts';
import { FieldCells } from './field-cells.ts';
import type { Fields } from './fields.ts';
import { findGephiDirection } from './gephi.ts';
import { GephiDynamics } from './gephi-dynamics.ts';
import { detectLayout, type Layout } from './layout.ts';
import { isNeo4jHeader, rawTableFromNeo4j } from './neo4j.ts';
import { RowChecker } from './row-checks.ts';
import { splitChunks } from './split-chunks.ts';
import { Tokenizer } from './tokenizer.ts';
import { VectorCells } from './vector-cells.ts';

/** The first word of a row in which a spreadsheet adds up the others. */
const TOTALS_LABEL = /^((grand )?totals?|sum|summe):?$/i;

function separatorName(separator: number): string {
  if (separator === SPACE) return 'blanks';
  return separator === TAB ? 'tab' : String.fromCharCode(separator);
}

/** Turns the chunks of one file into raw tables, once its layout is known. */
class ChunkConverter {
  private readonly checker: RowChecker;
  /** One for each column of the layout. */
  private readonly spellings: readonly ColumnSpelling[];
  private readonly dynamics: GephiDynamics;
  private isFirstChunk = true;
  private hasWarnedOfComments = false;

  constructor(
    private readonly layout: Layout,
    private readonly request: FileRequest,
    reject: RejectLine,
  ) {
    this.checker = new RowChecker(layout, request, reject);
    this.dynamics = new GephiDynamics(request, reject);
    // Spreadsheets separate by semicolons in the countries that write a decimal comma.
    const likelyDecimal = layout.separator === SEMICOLON ? 'comma' : undefined;
    this.spellings = layout.columns.map(({ name }) => new ColumnSpelling(request, name, likelyDecimal));
    request.observer?.onFact('separator', separatorName(layout.separator));
    request.observer?.onFact('header', layout.header ? 'yes' : 'no');
  }

  convert(fields: Fields): RawTable {
    this.warnOfRowLikeComments(fields);
    const firstRow = this.isFirstChunk ? this.firstDataRow(fields) : 0;
    this.isFirstChunk = false;

    const rows = this.checker.goodRows(fields, firstRow);
    this.warnOfTotals(fields, rows);
    return this.rawTableOfRows(fields, rows);
  }

  /** Returns the row after the titles and the header. Rows of nothing but separators do not count as those. */
  private firstDataRow(fields: Fields): number {
    let rowsToPass = this.layout.titleCount + (this.layout.header ? 1 : 0);
    let row = 0;
    while (rowsToPass > 0) {
      if (fields.filledCountOf(row) > 0) rowsToPass--;
      row++;
    }
    return row;
  }

  /** A comment like `#jazz,#blues` could as well be a row, unless it stands above the file's first row with one `#`. */
  private warnOfRowLikeComments(fields: Fields): void {
    if (this.hasWarnedOfComments) return;
    const { separator, fieldCount } = this.layout;
    const topLine = this.isFirstChunk ? fields.lines[0] : 0;
    const comment = fields.tightComments.find(({ line, text }) => {
      const texts = text.split(String.fromCharCode(separator));
      return texts.length === fieldCount && (line > topLine || /^#\p{L}/u.test(texts[1] ?? ''));
    });
    if (!comment) return;

    this.hasWarnedOfComments = true;
    const { file, notify } = this.request;
    const choice = 'this line and any like it start with # or %, and are passed over as comments';
    notify(`${file}:${comment.line}: ${choice}. If they are rows, add --comments no`);
  }

  private warnOfTotals(fields: Fields, rows: Int32Array): void {
    const { file, kind, description, notify } = this.request;
    if (rows.length === 0 || kind !== 'vertex' || description) return;
    const lastRow = rows[rows.length - 1];
    const label = fields.textsOf(lastRow).find(Boolean);
    if (!label || !TOTALS_LABEL.test(label)) return;

    const choice = `the row ${quote(label)} is loaded as a vertex`;
    notify(`${file}:${fields.lines[lastRow]}: ${choice}. If it adds up the others, start it with #`);
  }

  private rawTableOfRows(fields: Fields, rows: Int32Array): RawTable {
    const { request } = this;
    const from = rows[0];
    const to = from + rows.length;
    // Usually no row between the first and the last was left out, and nothing needs to be copied.
    const areAdjacent = rows[rows.length - 1] === to - 1;
    const firstFields = areAdjacent ? fields.firstFields.subarray(from, to) : takeInts(fields.firstFields, rows);
    const lines = areAdjacent ? fields.lines.subarray(from, to) : takeFloats(fields.lines, rows);
    const columns = this.columnsOf(fields, firstFields);

    if (request.description) return rawTableOf(request, columns, lines);
    if (isNeo4jHeader(columns.map(({ name }) => name))) return rawTableFromNeo4j(request, columns, lines);
    const columnsOfRows = (picked: Int32Array) => this.columnsOf(fields, takeInts(firstFields, picked));
    const timed = this.dynamics.expand({ columns, lines, bytes: fields.bytes, columnsOfRows });
    const gephi = request.kind === 'edge' ? findGephiDirection(timed.columns, timed.lines.length) : undefined;
    const otherColumns = timed.columns.filter((column) => column !== gephi?.column);
    const hasConvertedEnds = timed.columns !== columns;
    return { ...rawTableOf(request, otherColumns, timed.lines), direction: gephi?.direction, hasConvertedEnds };
  }

  private columnsOf(fields: Fields, firstFields: Int32Array): NamedColumn[] {
    return this.layout.columns.map(({ name, position, vectorLength }, column) => {
      const cellsAt = (offset: number) =>
        new FieldCells(fields, firstFields, position + offset, this.spellings[column]);
      if (!vectorLength) return { name, cells: cellsAt(0) };
      const elements = Array.from({ length: vectorLength }, (_, offset) => cellsAt(offset));
      return { name, cells: new VectorCells(elements, firstFields.length) };
    });
  }
}

/** Yields a raw table for each chunk. It is valid only until the next is asked for. */
export async function* readDelimited(lines: Lines, request: FileRequest, reject: RejectLine): AsyncGenerator<RawTable> {
  let layout: Layout | undefined;
  // Until the first row turns up, this tokenizer only counts the lines of comments.
  let tokenizer = new Tokenizer(SPACE);
  function tokenizerFor(bytes: Buffer): Tokenizer {
    if (layout) return tokenizer;
    layout = detectLayout(bytes, request);
    if (layout) {
      const { nextLine } = tokenizer;
      tokenizer = new Tokenizer(layout.separator, request.options);
      tokenizer.nextLine = nextLine;
    }
    return tokenizer;
  }

  let converter: ChunkConverter | undefined;
  for await (const fields of splitChunks(lines, request.file, tokenizerFor)) {
    if (!layout) continue;
    converter ??= new ChunkConverter(layout, request, reject);
    yield converter.convert(fields);
  }
}

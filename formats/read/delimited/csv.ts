/**
 * Reads CSV and its relatives, whose fields are separated by tabs, semicolons, pipes or blanks. The first rows settle
 * the layout (layout.ts). Each chunk is then split into fields (tokenizer.ts), its rows are checked against the layout
 * (row-checks.ts), and the good ones become a raw table whose cells are still spans of the chunk (field-cells.ts).
 *
 * A long file has two shortcuts. Chunks of nothing but integers are read straight into columns (integer-rows.ts), and
 * other chunks are split on other threads (scan-ahead.ts).
 */
import { takeFloats, takeInts, withCapacity } from '../../../columns/arrays.ts';
import { quote } from '../../../columns/errors.ts';
import type { RawTable, RejectLine } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { SEMICOLON, SPACE, TAB } from '../bytes/ascii.ts';
import type { Lines } from '../bytes/lines.ts';
import { IntegerCells } from '../integer-cells.ts';
import { type NamedColumn, rawTableOf } from '../named-columns.ts';
import { ColumnSpelling } from './column-spelling.ts';
import { FieldCells } from './field-cells.ts';
import { Fields } from './fields.ts';
import { findGephiDirection } from './gephi.ts';
import { type Chunk, GephiDynamics } from './gephi-dynamics.ts';
import type { IntegerRowReader } from './integer-rows.ts';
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

/** A chunk in which every line is a row of small plain integers. */
interface IntegerRows {
  readonly bytes: Uint8Array;
  readonly firstLine: number;
  /** The values of each field. */
  readonly byPosition: readonly Int32Array[];
}

function countUp(values: Float64Array, first: number): void {
  for (let at = 0; at < values.length; at++) values[at] = first + at;
}

/** Turns the chunks of one file into raw tables, once its layout is known. */
class ChunkConverter {
  private readonly checker: RowChecker;
  /** One for each column of the layout. */
  private readonly spellings: readonly ColumnSpelling[];
  private readonly dynamics: GephiDynamics;
  /** Room for the line numbers of integer rows, which each chunk uses again. */
  private integerRowLines: Float64Array = new Float64Array(0);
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

  /** Whether a field of plain digits means that integer in every column, and is in no vector. */
  get takesIntegerRows(): boolean {
    const hasVector = this.layout.columns.some(({ vectorLength }) => vectorLength);
    return !hasVector && this.spellings.every((each) => !each.hasCustomNulls && each.numbers.decimalMark !== 'comma');
  }

  /** No row of these can be empty, bad, a comment or the header. */
  convertIntegers({ bytes, firstLine, byPosition }: IntegerRows): RawTable {
    const columnsOf = (fields: readonly Int32Array[]): NamedColumn[] =>
      this.layout.columns.map(({ name, position }) => ({ name, cells: new IntegerCells(fields[position]) }));
    const rowCount = byPosition[0].length;
    this.integerRowLines = withCapacity(this.integerRowLines, rowCount);
    const lines = this.integerRowLines.subarray(0, rowCount);
    countUp(lines, firstLine);
    return this.rawTableOfChunk({
      columns: columnsOf(byPosition),
      lines,
      bytes,
      columnsOfRows: (picked) => columnsOf(byPosition.map((values) => takeInts(values, picked))),
    });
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
    const from = rows[0];
    const to = from + rows.length;
    // Usually no row between the first and the last was left out, and nothing needs to be copied.
    const areAdjacent = rows[rows.length - 1] === to - 1;
    const firstFields = areAdjacent ? fields.firstFields.subarray(from, to) : takeInts(fields.firstFields, rows);
    const lines = areAdjacent ? fields.lines.subarray(from, to) : takeFloats(fields.lines, rows);
    const columns = this.columnsOf(fields, firstFields);
    const columnsOfRows = (picked: Int32Array) => this.columnsOf(fields, takeInts(firstFields, picked));
    return this.rawTableOfChunk({ columns, lines, bytes: fields.bytes, columnsOfRows });
  }

  private rawTableOfChunk(chunk: Chunk): RawTable {
    const { request } = this;
    const { columns, lines } = chunk;
    if (request.description) return rawTableOf(request, columns, lines);
    if (isNeo4jHeader(columns.map(({ name }) => name))) return rawTableFromNeo4j(request, columns, lines);
    const timed = this.dynamics.expand(chunk);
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

async function integerRowReaderFor({ longText }: Lines): Promise<IntegerRowReader | undefined> {
  if (!longText) return undefined;
  const { IntegerRowReader } = await import('./integer-rows.ts');
  return IntegerRowReader.open();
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
  const integerReader = await integerRowReaderFor(lines);
  function readIntegers(bytes: Buffer): IntegerRows | undefined {
    if (!layout || !converter?.takesIntegerRows) return undefined;
    const byPosition = integerReader?.read(bytes, layout);
    if (!byPosition) return undefined;
    const firstLine = tokenizer.nextLine;
    tokenizer.nextLine += byPosition[0].length;
    return { bytes, firstLine, byPosition };
  }

  for await (const rows of splitChunks(lines, request.file, tokenizerFor, readIntegers)) {
    if (!layout) continue;
    converter ??= new ChunkConverter(layout, request, reject);
    yield rows instanceof Fields ? converter.convert(rows) : converter.convertIntegers(rows);
  }
}

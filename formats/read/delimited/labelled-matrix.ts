/**
 * Reads an adjacency matrix whose rows and columns have the same labels, as pandas, R and spreadsheets write it:
 *
 *     ,A,B
 *     A,0,2      an edge from A to B, of weight 2
 *     B,0,0
 *
 * A cell that is 0 or empty is no edge. R leaves the corner out, and others put a word there. With `--matrix` the
 * rows may have other labels than the columns, as where people are listed against the events that they went to.
 */
import { isUtf8 } from 'node:buffer';
import { parseNumber } from '../../../columns/cast.ts';
import { InputError, plural, quote } from '../../../columns/errors.ts';
import type { RawTable, RejectLine } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { namesRequiredRoles } from '../../events/role-names.ts';
import { COMMA } from '../bytes/ascii.ts';
import { type Lines, NOT_UTF8 } from '../bytes/lines.ts';
import { type NamedColumn, rawTableOf } from '../named-columns.ts';
import { typedCells } from '../typed-cells.ts';
import { detectSeparator, SAMPLE_ROWS, sampleWith, separatorNamed } from './separator.ts';
import { splitChunks } from './split-chunks.ts';
import { Tokenizer } from './tokenizer.ts';

const NO_EDGE = /^(0|-|NA|NaN|false)?$/i;
/** pandas numbers the rows and columns of an unnamed edge list from 0, so one this small can look like a matrix. */
const MAX_EDGE_LIST_COLUMNS = 4;

/** A header with an empty corner is looked for in so many lines, since titles may stand above it. */
const MAX_HEADER_LINE = 5;
const EMPTY_CORNER = /^("")?[\t,;|]+ *[^\s,;|]/;

/** A title, or Excel's `sep=` line, fills only the first cell of its row. */
const isTitle = (texts: readonly string[]): boolean => texts.slice(1).every((text) => text === '');

/** Drops the empty cells that a separator at the end of a line leaves, down to `length` cells. */
function withoutEmptyEnd(texts: readonly string[], length = 0): readonly string[] {
  const lastFilled = texts.findLastIndex((text) => text !== '');
  return texts.slice(0, Math.max(length, lastFilled + 1));
}

export interface MatrixLayout {
  readonly separator: number;
  /** Those of the columns. */
  readonly labels: readonly string[];
  /** Whether each column must have a row of the same label. */
  readonly isSquare: boolean;
}

/** Returns 0 for no edge, and NaN if the text is no weight. */
function weightOf(text: string, separator: number): number {
  if (NO_EDGE.test(text)) return 0;
  if (/^true$/i.test(text)) return 1;
  // A comma before exactly three digits could as well mark thousands.
  const hasDecimalComma = separator !== COMMA && !/^-?[1-9]\d{0,2},\d{3}$/.test(text);
  return parseNumber(hasDecimalComma ? text.replace(',', '.') : text);
}

/**
 * A quick test that spares most edge lists the full one: the corner must be empty, or the label of the first row
 * must be in the line above.
 */
function mayBeMatrix(beginning: Buffer): boolean {
  const uncommented = beginning.toString('latin1').replace(/^([#%].*[\r\n]+)+/, '');
  const firstLines = uncommented.split(/[\r\n]+/, MAX_HEADER_LINE);
  if (firstLines.some((line) => EMPTY_CORNER.test(line))) return true;
  const [header, firstRow = ''] = firstLines;
  const label = /[^\s",;|]+/.exec(firstRow)?.[0];
  return label !== undefined && !/^\s*\d/.test(header) && header.includes(label);
}

/** The first rows of a file, taken as a matrix. */
class MatrixSample {
  readonly separator: number;
  readonly header: readonly string[];
  readonly rows: readonly (readonly string[])[];
  readonly labels: readonly string[];

  constructor(beginning: Buffer, { options }: FileRequest) {
    const bytes = Buffer.concat([beginning, Buffer.from('\n')]);
    const sample = options.separator
      ? sampleWith(bytes, separatorNamed(options.separator), options)
      : detectSeparator(bytes, options);
    this.separator = sample.separator;
    const titleCount = Math.max(
      0,
      sample.rows.findIndex((row) => !isTitle(row)),
    );
    const [header = [], ...rows] = sample.rows.slice(titleCount);
    this.header = withoutEmptyEnd(header);
    this.rows = rows.map((row) => withoutEmptyEnd(row, this.header.length));
    const lacksCorner = this.header.length + 1 === this.rows[0]?.length;
    this.labels = lacksCorner ? this.header : this.header.slice(1);
  }

  hasDistinctColumns(): boolean {
    return this.labels.length > 0 && new Set(this.labels).size === this.labels.length && !this.labels.includes('');
  }

  /** Whether the rows have the labels of the columns, and cannot well be edges. */
  isSquare(): boolean {
    const { header, rows, labels } = this;
    const known = new Set(labels);
    const rowLabels = new Set(rows.map(([label]) => label));
    if (rowLabels.size < rows.length || ![...rowLabels].every((label) => known.has(label))) return false;

    const hasAllRows = rows.length >= Math.min(labels.length, SAMPLE_ROWS - 1);
    const hasEmptyCorner = header[0] === '';
    const isSmall = labels.length <= MAX_EDGE_LIST_COLUMNS;
    if (labels.some(this.isWeight)) {
      // Only an empty diagonal under an empty corner tells a small matrix from a few edges between numbered vertices.
      const hasLoop = rows.some((row, at) => weightOf(row[at + 1] ?? '', this.separator) !== 0);
      if (!hasAllRows && (isSmall || !hasEmptyCorner)) return false;
      if (isSmall) return hasEmptyCorner && !hasLoop;
    }
    return hasEmptyCorner ? rows[0].slice(1).some(this.isWeight) : hasAllRows && this.holdsOnlyWeights();
  }

  /** Whether rows of numbers stand under an empty corner, and have names or else the labels of the columns. */
  resemblesMatrix(): boolean {
    const { header, rows, labels } = this;
    if (header[0] !== '' || !this.holdsOnlyWeights()) return false;
    const hasSameLabels = rows.length === labels.length && rows.every(([label], at) => label === labels[at]);
    return hasSameLabels || !rows.some(([label]) => this.isWeight(label));
  }

  private holdsOnlyWeights(): boolean {
    return this.rows.every((row) => row.slice(1).every(this.isWeight));
  }

  private readonly isWeight = (text: string): boolean => !Number.isNaN(weightOf(text, this.separator));
}

/** Returns the layout if the text begins as a matrix does. A flag that names columns says that it is none. */
export function detectMatrix(beginning: Buffer, request: FileRequest): MatrixLayout | undefined {
  const { file, options, notify } = request;
  const isDenied = Boolean(options.columns ?? options.src ?? options.dst) || options.header === 'no';
  if (!options.matrix && (isDenied || !mayBeMatrix(beginning))) return undefined;

  const sample = new MatrixSample(beginning, request);
  const { separator, labels } = sample;
  if (options.matrix) {
    if (sample.hasDistinctColumns()) return { separator, labels, isSquare: false };
    throw new InputError(`${file}:1: the columns of a matrix need labels. Give each its own in the first row`);
  }
  if (sample.rows.length < 2 || namesRequiredRoles(sample.header, 'edge') || !sample.hasDistinctColumns()) {
    return undefined;
  }
  if (sample.isSquare()) return { separator, labels, isSquare: true };
  if (sample.resemblesMatrix()) {
    notify(`${file}: each row is read as one edge. If this is a matrix, with an edge in each cell, add --matrix`);
  }
  return undefined;
}

const columnOf = (name: string, texts: readonly string[], type: 'text' | 'number'): NamedColumn => ({
  name,
  cells: typedCells(texts.length, (row) => texts[row], type),
});

/** The edges of one chunk. */
class MatrixEdges {
  private readonly sources: string[] = [];
  private readonly targets: string[] = [];
  private readonly weights: string[] = [];
  private readonly lines: number[] = [];

  /** The ends of each edge are added to `linkedLabels`. */
  constructor(
    private readonly layout: MatrixLayout,
    private readonly linkedLabels: Set<string>,
  ) {}

  /** Adds the edges of a row, or returns the cause of its being bad. */
  addRow([source, ...cells]: readonly string[], line: number): string | undefined {
    const { labels, separator } = this.layout;
    if (cells.length !== labels.length) {
      return `the row has ${plural(cells.length, 'cell')}, but the matrix has ${labels.length} columns. Correct it`;
    }
    const weights = cells.map((cell) => weightOf(cell, separator));
    const badAt = weights.findIndex(Number.isNaN);
    if (badAt >= 0) return `${quote(cells[badAt])} is no weight. Write a plain number, or 0 for no edge`;

    for (const [at, weight] of weights.entries()) {
      if (weight === 0) continue;
      this.linkedLabels.add(source).add(labels[at]);
      this.sources.push(source);
      this.targets.push(labels[at]);
      this.weights.push(/^-?\d+$/.test(cells[at]) ? cells[at] : String(weight));
      this.lines.push(line);
    }
    return undefined;
  }

  table(request: FileRequest): RawTable {
    const ends = [columnOf('src', this.sources, 'text'), columnOf('dst', this.targets, 'text')];
    return rawTableOf(request, [...ends, columnOf('weight', this.weights, 'number')], this.lines);
  }
}

export async function* readLabelledMatrix(
  lines: Lines,
  layout: MatrixLayout,
  request: FileRequest,
  reject: RejectLine,
): AsyncGenerator<RawTable> {
  const { file } = request;
  const { labels, separator, isSquare } = layout;
  const tokenizer = new Tokenizer(separator, request.options);
  const columnLabels = new Set(labels);
  const rowLabels = new Set<string>();
  const linkedLabels = new Set<string>();
  let headerLine: number | undefined;

  for await (const fields of splitChunks(lines, file, () => tokenizer)) {
    const edges = new MatrixEdges(layout, linkedLabels);
    for (let row = 0; row < fields.rowCount; row++) {
      if (fields.filledCountOf(row) === 0) continue;
      const line = fields.lines[row];
      const label = fields.firstFields[row];
      if (!isUtf8(fields.bytes.subarray(fields.starts[label], fields.ends[label]))) {
        throw new InputError(`${file}:${line}: ${NOT_UTF8}`);
      }
      const texts = withoutEmptyEnd(fields.textsOf(row), labels.length + 1);
      if (headerLine === undefined) {
        if (texts.includes(labels[0]) && texts.includes(labels[labels.length - 1])) headerLine = line;
        continue;
      }
      const isAwaited = !rowLabels.has(texts[0]) && (!isSquare || columnLabels.has(texts[0]));
      rowLabels.add(texts[0]);
      const fault = isAwaited
        ? edges.addRow(texts, line)
        : `${quote(texts[0])} is the label of an earlier row, or of no column. Give each row its own`;
      if (fault) reject(line, fault);
    }
    yield edges.table(request);
  }

  const missing = isSquare ? labels.find((label) => !rowLabels.has(label)) : undefined;
  if (missing !== undefined) {
    throw new InputError(`${file}:${headerLine}: the column ${quote(missing)} has no row. The file may be cut short`);
  }
  // Only vertices with no edge need rows. The others come with their edges, whose ends `--set` may rename.
  const ids = [...new Set([...labels, ...rowLabels])].filter((label) => label !== '' && !linkedLabels.has(label));
  if (ids.length === 0) return;
  const vertexLines = ids.map(() => headerLine ?? 1);
  yield rawTableOf({ ...request, kind: 'vertex' }, [columnOf('id', ids, 'text')], vertexLines);
}

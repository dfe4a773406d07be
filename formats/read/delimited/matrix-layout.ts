/** Tells a labelled matrix (labelled-matrix.ts) from a list of edges by its first rows, and finds its labels. */
import { parseNumber } from '../../../columns/cast.ts';
import { InputError } from '../../../columns/errors.ts';
import type { FileRequest } from '../../events/request.ts';
import { namesRequiredRoles } from '../../events/role-names.ts';
import { COMMA } from '../bytes/ascii.ts';
import { detectSeparator, SAMPLE_ROWS, sampleWith, separatorNamed } from './separator.ts';

const NO_EDGE = /^(0|-|NA|NaN|false)?$/i;
/** pandas numbers the rows and columns of an unnamed edge list from 0, so one this small can look like a matrix. */
const MAX_EDGE_LIST_COLUMNS = 4;

/** A header with an empty corner is looked for in so many lines, since titles may stand above it. */
const MAX_HEADER_LINE = 5;
const EMPTY_CORNER = /^("")?[\t,;|]+ *[^\s,;|]/;

/** What spreadsheets, R and pandas call the row or column that adds up the others. */
export const TOTALS_LABEL = /^((grand|row|column|col)[ _]?)?(totals?|sums?|summe|gesamt|all):?$/i;
/** Cells that were rounded for show need not add up exactly. */
const TOTAL_TOLERANCE = 0.02;

export const isTotalOf = (total: number, sum: number): boolean =>
  Math.abs(total - sum) <= Math.abs(sum) * TOTAL_TOLERANCE;

/** Returns a function that gives a row's label as its column spells it, where they differ in letter case alone. */
export function spellingAs(labels: readonly string[]): (rowLabel: string) => string {
  const labelsByLowerCase = new Map(labels.map((label) => [label.toLowerCase(), label]));
  if (labelsByLowerCase.size < labels.length) return (rowLabel) => rowLabel;
  return (rowLabel) => labelsByLowerCase.get(rowLabel.toLowerCase()) ?? rowLabel;
}

/** A title, or Excel's `sep=` line, fills only the first cell of its row. */
const isTitle = (texts: readonly string[]): boolean => texts.slice(1).every((text) => text === '');

/** Drops the empty cells that a separator at the end of a line leaves, down to `length` cells. */
export function withoutEmptyEnd(texts: readonly string[], length = 0): readonly string[] {
  const lastFilled = texts.findLastIndex((text) => text !== '');
  return texts.slice(0, Math.max(length, lastFilled + 1));
}

export interface MatrixLayout {
  readonly separator: number;
  /** Those of the columns, without that of the totals. */
  readonly labels: readonly string[];
  /** The column that adds up the others, with its position among the labels. */
  readonly totals?: { readonly label: string; readonly position: number };
  /** Whether each column must have a row of the same label. */
  readonly isSquare: boolean;
}

/** Returns 0 for no edge, and NaN if the text is no weight. */
export function weightOf(text: string, separator: number): number {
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
  const inLowerCase = (latin1: string): string => Buffer.from(latin1, 'latin1').toString().toLowerCase();
  return label !== undefined && !/^\s*\d/.test(header) && inLowerCase(header).includes(inLowerCase(label));
}

/** The first rows of a file, taken as a matrix. */
class MatrixSample {
  readonly separator: number;
  readonly header: readonly string[];
  readonly rows: readonly (readonly string[])[];
  readonly labels: readonly string[];
  readonly totals: MatrixLayout['totals'];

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
    const wholeRows = rows.map((row) => withoutEmptyEnd(row, this.header.length));
    const lacksCorner = this.header.length + 1 === wholeRows[0]?.length;
    const allLabels = lacksCorner ? this.header : this.header.slice(1);

    const totals = this.findTotals(allLabels, wholeRows);
    this.totals = totals;
    this.labels = totals ? allLabels.toSpliced(totals.position, 1) : allLabels;
    const respell = spellingAs(this.labels);
    this.rows = wholeRows
      .map(([label = '', ...cells]) => [respell(label), ...(totals ? cells.toSpliced(totals.position, 1) : cells)])
      .filter(([label]) => this.labels.includes(label) || !TOTALS_LABEL.test(label));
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
      const hasLoop = rows.some((row) => weightOf(row[labels.indexOf(row[0]) + 1] ?? '', this.separator) !== 0);
      if (!hasAllRows && (isSmall || !hasEmptyCorner)) return false;
      if (isSmall) return hasEmptyCorner && !hasLoop;
    }
    return hasEmptyCorner ? rows[0].slice(1).some(this.isWeight) : hasAllRows && this.holdsOnlyWeights();
  }

  /** Whether rows of numbers stand under an empty corner, and have names or else the labels of the columns. */
  resemblesMatrix(): boolean {
    const { header, rows, labels } = this;
    if (header[0] !== '' || !this.holdsOnlyWeights()) return false;
    const hasSameLabels = rows.length === labels.length && rows.every(([label]) => labels.includes(label));
    return hasSameLabels || !rows.some(([label]) => this.isWeight(label));
  }

  /** A column counts as that of the totals only if it adds up, since a vertex may be called Total too. */
  private findTotals(labels: readonly string[], rows: MatrixSample['rows']): MatrixLayout['totals'] {
    const position = labels.findLastIndex((label) => TOTALS_LABEL.test(label));
    if (position < 0) return undefined;
    const addsUp = rows.every(([label, ...cells]) => {
      const weights = cells.map((cell) => weightOf(cell, this.separator));
      const sum = weights.toSpliced(position, 1).reduce((total, weight) => total + weight, 0);
      // A row with a cell that is no weight will be reported as bad, and says nothing here.
      return TOTALS_LABEL.test(label) || Number.isNaN(sum) || isTotalOf(weights[position], sum);
    });
    return addsUp ? { label: labels[position], position } : undefined;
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
  const { separator, labels, totals } = sample;
  if (options.matrix) {
    if (sample.hasDistinctColumns()) return { separator, labels, totals, isSquare: false };
    throw new InputError(`${file}:1: the columns of a matrix need labels. Give each its own in the first row`);
  }
  if (sample.rows.length < 2 || namesRequiredRoles(sample.header, 'edge') || !sample.hasDistinctColumns()) {
    return undefined;
  }
  if (sample.isSquare()) return { separator, labels, totals, isSquare: true };
  if (sample.resemblesMatrix()) {
    notify(`${file}: each row is read as one edge. If this is a matrix, with an edge in each cell, add --matrix`);
  }
  return undefined;
}

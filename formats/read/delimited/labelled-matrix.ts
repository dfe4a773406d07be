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
import { InputError, plural, quote } from '../../../columns/errors.ts';
import type { RawTable, RejectLine } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { type Lines, NOT_UTF8 } from '../bytes/lines.ts';
import { type NamedColumn, rawTableOf } from '../named-columns.ts';
import { typedCells } from '../typed-cells.ts';
import { isTotalOf, type MatrixLayout, spellingAs, TOTALS_LABEL, weightOf, withoutEmptyEnd } from './matrix-layout.ts';
import { splitChunks } from './split-chunks.ts';
import { Tokenizer } from './tokenizer.ts';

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
    const columns = [...ends, columnOf('weight', this.weights, 'number')];
    return { ...rawTableOf(request, columns, this.lines), isMatrix: true };
  }
}

/** Takes the totals out of the rows below the header, and spells their labels as the columns do. */
class RowCleaner {
  private readonly columnSums: number[];
  private readonly respell: (rowLabel: string) => string;
  private hasToldOfSpelling = false;

  constructor(
    private readonly layout: MatrixLayout,
    private readonly request: FileRequest,
  ) {
    this.columnSums = layout.labels.map(() => 0);
    this.respell = layout.isSquare ? spellingAs(layout.labels) : (rowLabel) => rowLabel;
    this.tellOfTotalsColumn();
  }

  /** Returns nothing for the row of totals. */
  clean(texts: readonly string[], line: number): readonly string[] | undefined {
    const { labels, totals, separator } = this.layout;
    const { file, notify } = this.request;
    const [written, ...allCells] = withoutEmptyEnd(texts, labels.length + (totals ? 2 : 1));
    const cells = totals ? allCells.toSpliced(totals.position, 1) : allCells;
    const label = this.respell(written);
    const weights = cells.map((cell) => weightOf(cell, separator));
    if (this.isRowOfTotals(label, weights)) {
      notify(`${file}:${line}: the row ${quote(label)} is passed over as the sum of the others`);
      return undefined;
    }
    for (const [at, weight] of weights.entries()) this.columnSums[at] += weight;

    if (label !== written && !this.hasToldOfSpelling) {
      this.hasToldOfSpelling = true;
      const choice = `the row ${quote(written)} and any like it are named as their columns are, here ${quote(label)}`;
      notify(`${file}:${line}: ${choice}. --matrix keeps them apart`);
    }
    return [label, ...cells];
  }

  private tellOfTotalsColumn(): void {
    const { totals, labels } = this.layout;
    const { file, notify } = this.request;
    if (totals) {
      notify(`${file}: the column ${quote(totals.label)} is passed over as the sum of the others`);
      return;
    }
    const label = labels.find((each) => TOTALS_LABEL.test(each));
    if (label === undefined) return;
    notify(
      `${file}: the column ${quote(label)} is not the sum of the others, so it is a vertex. If it is none, delete it`,
    );
  }

  private isRowOfTotals(label: string, weights: readonly number[]): boolean {
    const { labels, isSquare } = this.layout;
    if (!TOTALS_LABEL.test(label) || labels.includes(label)) return false;
    return isSquare || weights.every((weight, at) => isTotalOf(weight, this.columnSums[at]));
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
  const cleaner = new RowCleaner(layout, request);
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
      const written = fields.textsOf(row);
      if (headerLine === undefined) {
        if (written.includes(labels[0]) && written.includes(labels[labels.length - 1])) headerLine = line;
        continue;
      }
      const texts = cleaner.clean(written, line);
      if (!texts) continue;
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

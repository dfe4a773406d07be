/** Works out from a file's first rows what separates its fields, whether it has a header, and what its columns are called. */

import { parseNumber } from '../../../columns/cast.ts';
import { InputError, plural, quote } from '../../../columns/errors.ts';
import type { FileRequest } from '../../events/options.ts';
import { findPicked, freshNames, hasRoles, isUsualName, picksFor } from '../../events/roles.ts';
import { looksLikeDate, looksLikeTimes } from '../../events/time-reader.ts';
import { NULL_LIKE } from '../../formulas.ts';
import { endOfLines } from '../bytes/lines.ts';
import { isNeo4jHeader } from './neo4j.ts';
import { SPACE, TAB, Tokenizer } from './tokenizer.ts';

const SAMPLE_BYTES = 1 << 16;
const SAMPLE_ROWS = 200;
const MAX_COLUMNS = 100_000;
const [COMMA, SEMICOLON, PIPE] = [44, 59, 124];

export interface ColumnSpan {
  readonly name: string;
  readonly position: number;
  /** Set for a vector: how many fields it takes. */
  readonly width?: number;
}

export interface Layout {
  readonly separator: number;
  readonly fieldCount: number;
  /** The rows of titles, and the header's fields. */
  readonly skipped: number;
  readonly header?: readonly string[];
  readonly columns: readonly ColumnSpan[];
}

interface Sample {
  readonly separator: number;
  readonly rows: readonly string[][];
  readonly lines: readonly number[];
  /** The commonest number of fields, and the share of the rows that have it. */
  readonly width: number;
  readonly regularity: number;
}

function sampleWith(bytes: Buffer, separator: number): Sample {
  const fields = new Tokenizer(separator);
  fields.read(Buffer.from(bytes.subarray(0, endOfLines(bytes.subarray(0, SAMPLE_BYTES)))));
  if (fields.rowCount < SAMPLE_ROWS / 10 && bytes.length > 0) {
    fields.line = 1;
    fields.read(Buffer.from(bytes));
  }
  const [rows, lines, widths]: [string[][], number[], Map<number, number>] = [[], [], new Map()];
  for (let row = 0; row < fields.rowCount && rows.length < SAMPLE_ROWS; row++) {
    const texts = fields.textsOf(row);
    if (!texts.some(Boolean)) continue;
    rows.push(texts);
    lines.push(fields.lines[row]);
    widths.set(texts.length, (widths.get(texts.length) ?? 0) + 1);
  }
  // In a short file, titles may outnumber the rows. A header with the usual names settles it.
  const named = rows
    .slice(0, MAX_TITLES)
    .findIndex((row) => row.length > 1 && (hasRoles(row, 'edge') || hasRoles(row, 'vertex')));
  const [width = 0] =
    named >= 0 ? [rows[named].length] : ([...widths].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? []);
  const below = rows.slice(Math.max(0, named));
  return {
    separator,
    rows,
    lines,
    width,
    regularity: below.filter((row) => row.length === width).length / below.length,
  };
}

const widthOf = (sample: Sample): number => sample.width;

export function namedSeparator(name: string): number {
  const named = new Map([
    ['tab', TAB],
    ['\\t', TAB],
    ['space', SPACE],
  ]).get(name);
  if (named) return named;
  if (/^[\t !#-/:-@[-`{-~]$/.test(name)) return name.charCodeAt(0);
  throw new InputError(
    `--separator: ${quote(name)} cannot separate fields. Give one punctuation mark, "tab" or "space"`,
  );
}

/** Blanks are common inside fields, so they separate only where no mark does, or where tabs and spaces are mixed. */
function bestSample(bytes: Buffer, namedCount?: number): Sample {
  const fits = (sample: Sample): number => Number(widthOf(sample) === namedCount);
  const [best] = [TAB, SEMICOLON, PIPE, COMMA]
    .filter((separator) => bytes.includes(separator))
    .map((separator) => sampleWith(bytes, separator))
    .filter((sample) => widthOf(sample) > 1)
    .sort((a, b) => b.regularity - a.regularity || fits(b) - fits(a) || widthOf(b) - widthOf(a));
  const blanks = sampleWith(bytes, SPACE);
  if (!best) return widthOf(blanks) > 1 ? blanks : sampleWith(bytes, COMMA);
  const mixed =
    best.separator === TAB ? widthOf(blanks) === widthOf(best) || best.regularity < 0.5 : best.regularity < 0.5;
  return mixed && widthOf(blanks) > 1 && blanks.regularity > best.regularity ? blanks : best;
}

const isValue = (text: string): boolean => !Number.isNaN(parseNumber(text.replace(',', '.'))) || looksLikeDate(text);

const columnOf = (rows: readonly string[][], position: number): string[] =>
  rows.map((row) => row[position]).filter(Boolean);

/** Taking a row of data for the header would lose it, so only a header beyond doubt passes without a notice. */
function isHeader([first, ...below]: readonly string[][], wanted: readonly string[], doubt: () => void): boolean {
  const known = first.filter((name) => isUsualName(name) || findPicked(wanted, name) !== undefined);
  if (known.length >= Math.min(2, first.length) || known.includes('id') || isNeo4jHeader(first)) return true;
  const differs = (name: string, position: number): boolean => {
    const values = columnOf(below, position).filter((text) => !NULL_LIKE.test(text));
    return name !== '' && !isValue(name) && !NULL_LIKE.test(name) && values.length > 0 && values.every(isValue);
  };
  if (known.length === 0 && !first.some(differs)) return false;
  doubt();
  return true;
}

function spansOf(names: readonly string[], fieldCount: number, flag: string, where: string): ColumnSpan[] {
  const vectors = names.filter((name) => name.endsWith('[]'));
  if (vectors.length > 1)
    throw new InputError(`${flag}: only one name can end in [], since it takes all the columns that the others leave`);
  const repeated = names.find((name, at) => name !== '_' && names.indexOf(name) < at);
  if (repeated) throw new InputError(`${flag}: ${quote(repeated)} is given twice. Use _ to skip a column`);
  if (names.length > fieldCount)
    throw new InputError(
      `${where}: the row has ${plural(fieldCount, 'field')}, but ${flag} names ${names.length}. Name fewer, or set --separator`,
    );
  const fresh = freshNames(names);
  const rest = Array.from({ length: vectors.length > 0 ? 0 : fieldCount - names.length }, (_, at) =>
    fresh(`column${names.length + at + 1}`),
  );
  let next = 0;
  return [...names, ...rest].flatMap((name): ColumnSpan[] => {
    const width = name.endsWith('[]') ? fieldCount - names.length + 1 : undefined;
    const position = next;
    next += width ?? 1;
    return name === '_' ? [] : [{ name: width ? name.slice(0, -2) : name, position, width }];
  });
}

function headerNames(header: readonly string[]): string[] {
  const fresh = freshNames(header);
  const seen = new Set<string>();
  return header.map((text, at) => {
    const name = text === '' || seen.has(text) ? fresh(text || `column${at + 1}`) : text;
    seen.add(text);
    return name;
  });
}

/** Names for a file that has none. */
function assumedNames(rows: readonly string[][], { file, kind, options, notify }: FileRequest): string[] {
  const names = rows[0].map((_, at) => `column${at + 1}`);
  const picks = picksFor(kind, options);
  const free = (): number[] =>
    names.flatMap((name, at) => (name.startsWith('column') && !Object.values(picks).includes(name) ? [at] : []));
  if (kind === 'edge' && names.length >= 3 && !options.timeless && !picks.time && !picks.start) {
    const timely = free().filter((at) => looksLikeTimes(columnOf(rows, at)));
    if (timely.length === 1) names[timely[0]] = 'time';
  }
  for (const role of kind === 'vertex' ? (['id'] as const) : (['src', 'dst'] as const))
    if (!picks[role] && free().length > 0) names[free()[0]] = role;
  const shown = names.length > 8 ? [...names.slice(0, 8), '…'] : names;
  notify(
    `${file}: there is no header, so the columns are taken as ${shown.join(', ')}. ${kind === 'vertex' ? '--vertex-columns' : '--columns'} names them otherwise, and --header yes by the first row`,
  );
  return names;
}

const MAX_TITLES = 30;

/** How many rows stand above the header. It must show itself by its names, or by being wider than they and unlike the rows below. */
function titlesIn(rows: readonly string[][], { kind }: FileRequest, picked: readonly string[]): number {
  const filled = (row: readonly string[]): number => row.filter(Boolean).length;
  const isNamed = (row: readonly string[]): boolean =>
    hasRoles(row, kind) || isNeo4jHeader(row) || (picked.length > 0 && picked.every((name) => findPicked(row, name)));
  const top = rows.slice(0, MAX_TITLES);
  const named = top.findIndex(isNamed);
  // Rows that could be data are not passed over for a header further down, as in files that were joined.
  if (named >= 0)
    return top.slice(0, named).some((row) => filled(row) >= filled(top[named]) && row.some(isValue)) ? 0 : named;
  const wide = top.findIndex((row) => filled(row) > 1 && row.length === rows[rows.length - 1].length);
  const isBelowTitles =
    wide > 0 && top.slice(0, wide).every((row) => !isValue(row[0]) && filled(row) < filled(top[wide]));
  return isBelowTitles &&
    (kind === 'table'
      ? filled(top[0]) === 1 && !top[wide].some(isValue)
      : isHeader(rows.slice(wide), picked, () => undefined))
    ? wide
    : 0;
}

/** Nothing if `bytes`, which are whole lines, hold no row. */
export function detectLayout(bytes: Buffer, request: FileRequest): Layout | undefined {
  const { file, kind, options, notify } = request;
  const [flag, given] =
    kind === 'vertex' ? ['--vertex-columns', options.vertexColumns] : ['--columns', options.columns];
  const hinted = /^"?sep=(.)"?[,;]*[\r\n]/i.exec(bytes.toString('latin1', 0, 40))?.[1];
  const stated = options.separator ?? hinted;
  const sample = stated ? sampleWith(bytes, namedSeparator(stated)) : bestSample(bytes, given?.length);
  const picked = Object.values(picksFor(kind, options)).filter((name) => name !== undefined);
  const hints = Number(!!hinted);
  const skipped =
    options.skipRows ??
    (request.described || options.header === 'no' ? 0 : hints + titlesIn(sample.rows.slice(hints), request, picked));
  const [{ separator }, rows] = [sample, sample.rows.slice(skipped)];
  if (rows.length === 0 && sample.rows.length > hints)
    throw new InputError(`${file}: --skip-rows ${skipped} leaves no row among the first ${SAMPLE_ROWS}`);
  if (rows.length === 0) return undefined;
  const where = `${file}:${sample.lines[skipped]}`;
  if (skipped > hints && options.skipRows === undefined)
    notify(
      `${where}: this is the header, and ${plural(skipped - hints, 'row')} above it passed over as a title. --skip-rows 0 passes over none`,
    );
  const fieldCount = rows[0].length;
  if (fieldCount > MAX_COLUMNS)
    throw new InputError(
      `${where}: the row has more than ${plural(MAX_COLUMNS, 'field')}. Check that the file has line breaks`,
    );
  if (kind === 'edge' && fieldCount < 2) {
    throw new InputError(
      `${where}: the row has the one field ${quote(rows[0][0])}, but an edge needs two ends. If it is a title, add --skip-rows 1; for an adjacency list, --adjacency; if fields are separated unusually, set --separator`,
    );
  }
  const doubt = (): void =>
    notify(
      `${where}: ${quote(rows[0].join(String.fromCharCode(separator)))} is taken as the header. If it is data, add --header no`,
    );
  const hasHeader = options.header
    ? options.header === 'yes'
    : isHeader(rows, [...picked, ...(given ?? []).filter((name) => name.length > 1)], doubt);
  const header = hasHeader ? rows[0] : undefined;
  if (given) {
    if (given.length < fieldCount && !given.some((name) => name.endsWith('[]'))) {
      notify(
        `${where}: split at ${quote(String.fromCharCode(separator))}, the row has ${fieldCount} fields, and those past ${flag} are named by position. --separator splits otherwise`,
      );
    }
    return { separator, fieldCount, skipped, header, columns: spansOf(given, fieldCount, flag, where) };
  }
  // A separator at the end of every row makes no column.
  const named = 1 + rows[0].findLastIndex((_, position) => rows.some((row) => row[position]));
  const names = hasHeader ? headerNames(rows[0].slice(0, named)) : assumedNames(rows, request);
  // pandas and R write the number of each row under no name.
  const isNumbered =
    kind === 'edge' &&
    header?.[0] === '' &&
    names.length > 2 &&
    columnOf(rows, 0).every((text, at, all) => /^\d+$/.test(text) && (at === 0 || +text > +all[at - 1]));
  const passesFirst = isNumbered && !picked.includes(names[0]);
  if (passesFirst)
    notify(`${where}: the first column has no name, and is passed over as the number of the row. --columns names it`);
  return {
    separator,
    fieldCount: names.length,
    skipped,
    header,
    columns: names.map((name, position) => ({ name, position })).slice(Number(passesFirst)),
  };
}

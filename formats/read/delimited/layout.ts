/**
 * Works out the layout of delimited text from its first rows: the separator (separator.ts), the titles and the header
 * (header.ts), and the names of the columns (column-names.ts). A flag overrides each of these, and every guess that
 * could lose a row comes with a notice that names the flag.
 */
import { InputError, plural, quote } from '../../../columns/errors.ts';
import type { FileRequest } from '../../events/request.ts';
import { pickedColumns } from '../../events/role-names.ts';
import {
  assumeNames,
  type ColumnSpan,
  columnsFromFlag,
  isVectorName,
  namesFromHeader,
  namingFlagOf,
} from './column-names.ts';
import { countTitles, judgeHeader, startsWithKeyName, type TextRows, textsInColumn } from './header.ts';
import { detectSeparator, SAMPLE_ROWS, sampleWith, separatorNamed } from './separator.ts';

const MAX_COLUMNS = 100_000;
/** Excel takes the separator from a first line like `sep=;`. */
const SEPARATOR_LINE = /^"?sep=(.)"?[,;]*[\r\n]/i;
const SEPARATOR_LINE_BYTES = 40;

export interface Layout {
  readonly separator: number;
  /** How many fields each row must have. */
  readonly fieldCount: number;
  /** How many rows stand above the header, or above the data if there is none. */
  readonly titleCount: number;
  /** The header's fields, as they are written. */
  readonly header?: readonly string[];
  readonly columns: readonly ColumnSpan[];
}

/** The first rows of a file, from below its titles. */
interface TableStart {
  readonly separator: number;
  readonly titleCount: number;
  readonly rows: TextRows;
  /** The file and the line of the first of these rows, for messages. */
  readonly where: string;
}

/** Returns the names of the columns that flags such as `--src` pick. */
function pickedNames({ kind, options }: FileRequest): string[] {
  return Object.values(pickedColumns(kind, options)).filter((name) => name !== undefined);
}

function findTableStart(bytes: Buffer, request: FileRequest): TableStart | undefined {
  const { file, kind, options, description, notify } = request;
  const separatorInFile = SEPARATOR_LINE.exec(bytes.toString('latin1', 0, SEPARATOR_LINE_BYTES))?.[1];
  const statedSeparator = options.separator ?? separatorInFile;
  const { separator, rows, lines } = statedSeparator
    ? sampleWith(bytes, separatorNamed(statedSeparator), options)
    : detectSeparator(bytes, options, namingFlagOf(request).names?.length);

  const separatorLineCount = separatorInFile ? 1 : 0;
  let titleCount = options.skipRows ?? 0;
  let detectedCount = 0;
  if (options.skipRows === undefined && !description && options.header !== 'no') {
    detectedCount = countTitles(rows.slice(separatorLineCount), kind, pickedNames(request));
    titleCount = separatorLineCount + detectedCount;
  }
  if (titleCount >= rows.length) {
    if (rows.length <= separatorLineCount) return undefined;
    throw new InputError(`${file}: --skip-rows ${titleCount} leaves no row among the first ${SAMPLE_ROWS}`);
  }

  const where = `${file}:${lines[titleCount]}`;
  if (detectedCount > 0) {
    const choice = `this is the header, and ${plural(detectedCount, 'row')} above it passed over as a title`;
    notify(`${where}: ${choice}. --skip-rows 0 passes over none`);
  }
  return { separator, titleCount, rows: rows.slice(titleCount), where };
}

function checkFieldCount({ rows: [first], where }: TableStart, { kind, defersRoles }: FileRequest): void {
  if (first.length > MAX_COLUMNS) {
    const cause = `the row has more than ${plural(MAX_COLUMNS, 'field')}`;
    throw new InputError(`${where}: ${cause}. Check that the file has line breaks`);
  }
  if (kind === 'edge' && first.length < 2 && !defersRoles) {
    const cause = `the row has the one field ${quote(first[0])}, but an edge needs two ends`;
    const remedies = [
      'If it is a title, add --skip-rows 1',
      'for an adjacency list, --adjacency',
      'if fields are separated unusually, set --separator',
    ];
    throw new InputError(`${where}: ${cause}. ${remedies.join('; ')}`);
  }
}

/** Taking a row of data for the header would lose it, so only a header beyond doubt passes without a notice. */
function findHeader({ rows, separator, where }: TableStart, request: FileRequest): readonly string[] | undefined {
  const { options, notify } = request;
  if (options.header) return options.header === 'yes' ? rows[0] : undefined;

  // A name of one letter is too likely an id to prove a header.
  const flagNames = [...(namingFlagOf(request).names ?? []), ...(request.expectedColumns ?? [])];
  const givenNames = flagNames.filter((name) => name.length > 1);
  const verdict = judgeHeader(rows, [...pickedNames(request), ...givenNames]);
  const hasKeyName = verdict === 'none' && request.kind === 'vertex' && startsWithKeyName(rows);
  if (verdict === 'likely' || hasKeyName) {
    const firstLine = rows[0].join(String.fromCharCode(separator));
    notify(`${where}: ${quote(firstLine)} is taken as the header. If it is data, add --header no`);
  }
  return verdict === 'none' && !hasKeyName ? undefined : rows[0];
}

function columnsByFlag({ rows, separator, where }: TableStart, request: FileRequest): ColumnSpan[] {
  const naming = namingFlagOf(request);
  const { flag, names = [] } = naming;
  const fieldCount = rows[0].length;
  if (names.length < fieldCount && !names.some(isVectorName)) {
    const finding = `split at ${quote(String.fromCharCode(separator))}, the row has ${fieldCount} fields`;
    request.notify(`${where}: ${finding}, and those past ${flag} are named by position. --separator splits otherwise`);
  }
  return columnsFromFlag(naming, fieldCount, where);
}

/** pandas and R write the number of each row first, under no name. It must not be taken for the source of an edge. */
function startsWithRowNumbers(rows: TextRows, names: readonly string[], request: FileRequest): boolean {
  if (request.kind !== 'edge' || rows[0][0] !== '' || names.length <= 2) return false;
  if (pickedNames(request).includes(names[0])) return false;
  const texts = textsInColumn(rows, 0);
  return texts.every((text, at) => /^\d+$/.test(text) && (at === 0 || Number(text) > Number(texts[at - 1])));
}

/** Returns the layout of a file that begins with these whole lines, unless they hold no row yet. */
export function detectLayout(bytes: Buffer, request: FileRequest): Layout | undefined {
  const start = findTableStart(bytes, request);
  if (!start) return undefined;
  checkFieldCount(start, request);
  const { separator, titleCount, rows, where } = start;
  const header = findHeader(start, request);
  if (namingFlagOf(request).names) {
    return { separator, fieldCount: rows[0].length, titleCount, header, columns: columnsByFlag(start, request) };
  }

  const names = header ? namesFromHeader(header, rows) : assumeNames(rows, request);
  const columns = names.map((name, position) => ({ name, position }));
  if (header && startsWithRowNumbers(rows, names, request)) {
    columns.shift();
    const choice = 'the first column has no name, and is passed over as the number of the row';
    request.notify(`${where}: ${choice}. --columns names it`);
  }
  return { separator, fieldCount: names.length, titleCount, header, columns };
}

/**
 * Finds what separates the fields of a file. Its first rows are split by each candidate in turn, and the candidate that
 * most regularly gives the same number of fields wins.
 */
import { InputError, quote } from '../../../columns/errors.ts';
import { namesRequiredRoles } from '../../events/role-names.ts';
import { COMMA, PIPE, SEMICOLON, SPACE, TAB } from '../bytes/ascii.ts';
import { endOfLines } from '../bytes/lines.ts';
import { MAX_TITLE_ROWS, type TextRows } from './header.ts';
import { Tokenizer, type TokenizerOptions } from './tokenizer.ts';

const SAMPLE_BYTES = 1 << 16;
export const SAMPLE_ROWS = 200;
/** If `SAMPLE_BYTES` hold fewer rows than this, the whole chunk is split. */
const MIN_SAMPLE_ROWS = 20;
/** A separator that fits fewer rows than this may be a mark that only happens to occur in the fields. */
const CONVINCING_REGULARITY = 0.5;

/** The first rows of a file, as one separator splits them. Rows with nothing in them are left out. */
export interface Sample {
  readonly separator: number;
  readonly rows: TextRows;
  readonly lines: readonly number[];
  /** The usual number of fields in a row. */
  readonly fieldCount: number;
  /** The share of the rows that have that number, from the header down. */
  readonly regularity: number;
}

/** Returns the byte of the separator that `--separator` or a line `sep=;` names. */
export function separatorNamed(name: string): number {
  if (name === 'tab' || name === '\\t') return TAB;
  if (name === 'space') return SPACE;
  const isBlankOrPunctuation = /^[\t !#-/:-@[-`{-~]$/.test(name);
  if (isBlankOrPunctuation) return name.charCodeAt(0);
  throw new InputError(
    `--separator: ${quote(name)} cannot separate fields. Give one punctuation mark, "tab" or "space"`,
  );
}

/** The tokenizer changes the bytes that it reads, so it gets copies. */
function splitBeginning(bytes: Buffer, separator: number, options: TokenizerOptions): Tokenizer {
  const tokenizer = new Tokenizer(separator, options);
  const end = endOfLines(bytes.subarray(0, SAMPLE_BYTES));
  tokenizer.read(Buffer.from(bytes.subarray(0, end)));
  if (tokenizer.rowCount < MIN_SAMPLE_ROWS && bytes.length > 0) {
    tokenizer.nextLine = 1;
    tokenizer.read(Buffer.from(bytes));
  }
  return tokenizer;
}

/** In a tie the larger number wins. */
function commonestFieldCount(rows: TextRows): number {
  const rowCounts = new Map<number, number>();
  for (const { length } of rows) rowCounts.set(length, (rowCounts.get(length) ?? 0) + 1);
  const rowsWith = (fieldCount: number): number => rowCounts.get(fieldCount) ?? 0;
  const [commonest = 0] = [...rowCounts.keys()].sort((a, b) => rowsWith(b) - rowsWith(a) || b - a);
  return commonest;
}

const isUsualHeader = (row: readonly string[]): boolean =>
  row.length > 1 && (namesRequiredRoles(row, 'edge') || namesRequiredRoles(row, 'vertex'));

export function sampleWith(bytes: Buffer, separator: number, options: TokenizerOptions): Sample {
  const fields = splitBeginning(bytes, separator, options);
  const rows: string[][] = [];
  const lines: number[] = [];
  for (let row = 0; row < fields.rowCount && rows.length < SAMPLE_ROWS; row++) {
    const texts = fields.textsOf(row);
    if (!texts.some(Boolean)) continue;
    rows.push(texts);
    lines.push(fields.lines[row]);
  }

  // In a short file, titles may outnumber the rows. A header with the usual names settles the number of fields.
  const headerRow = rows.slice(0, MAX_TITLE_ROWS).findIndex(isUsualHeader);
  const fieldCount = headerRow >= 0 ? rows[headerRow].length : commonestFieldCount(rows);
  const belowTitles = rows.slice(Math.max(0, headerRow));
  const regularity = belowTitles.filter((row) => row.length === fieldCount).length / belowTitles.length;
  return { separator, rows, lines, fieldCount, regularity };
}

function bestSampleByMarks(bytes: Buffer, options: TokenizerOptions, expectedFieldCount?: number): Sample | undefined {
  const isAsExpected = ({ fieldCount }: Sample): number => Number(fieldCount === expectedFieldCount);
  const bestFirst = (a: Sample, b: Sample): number =>
    b.regularity - a.regularity || isAsExpected(b) - isAsExpected(a) || b.fieldCount - a.fieldCount;
  const samples = [TAB, SEMICOLON, PIPE, COMMA]
    .filter((separator) => bytes.includes(separator))
    .map((separator) => sampleWith(bytes, separator, options))
    .filter(({ fieldCount }) => fieldCount > 1);
  return samples.sort(bestFirst)[0];
}

/**
 * Returns the sample of the likeliest separator. `expectedFieldCount` is the number of names in `--columns`.
 * Blanks are common inside fields, so they separate only where no mark convinces, or where tabs and spaces are mixed.
 */
export function detectSeparator(bytes: Buffer, options: TokenizerOptions, expectedFieldCount?: number): Sample {
  const byMark = bestSampleByMarks(bytes, options, expectedFieldCount);
  const byBlanks = sampleWith(bytes, SPACE, options);
  if (!byMark) return byBlanks.fieldCount > 1 ? byBlanks : sampleWith(bytes, COMMA, options);

  const mayMixTabsAndSpaces = byMark.separator === TAB && byBlanks.fieldCount === byMark.fieldCount;
  const isMarkInDoubt = mayMixTabsAndSpaces || byMark.regularity < CONVINCING_REGULARITY;
  const areBlanksBetter = byBlanks.fieldCount > 1 && byBlanks.regularity > byMark.regularity;
  return isMarkInDoubt && areBlanksBetter ? byBlanks : byMark;
}

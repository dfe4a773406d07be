/** A workbook stores dates, times, durations and codes like `00501` as numbers. Only their formats tell them apart. */
import type { Archive } from './archive.ts';

export type NumberFormat =
  | { readonly shows: 'number' | 'date' | 'time of day' | 'duration' }
  /** `pattern` has a 0 for each digit, as in `00000` or `000-00-0000`. */
  | { readonly shows: 'code'; readonly pattern: string };

/** The ids of Excel's built-in formats, which a workbook does not spell out. */
const BUILT_IN_DATE = /^(1[4-7]|22|2[7-9]|3[0-16]|5[0-8])$/;
const BUILT_IN_TIME_OF_DAY = /^(1[89]|2[01]|3[2-5])$/;
const BUILT_IN_DURATION = /^4[5-7]$/;

/** What a format may hold besides placeholders: quoted text, an escaped character, padding, and the word General. */
const LITERALS = /"[^"]*"|[\\_*].|General/gi;
/** A colour, a locale, a condition, or a unit of elapsed time. */
const BRACKETS = /\[[^[\]]*\]/g;

function builtInFormat(id: string): NumberFormat {
  if (BUILT_IN_DATE.test(id)) return { shows: 'date' };
  if (BUILT_IN_TIME_OF_DAY.test(id)) return { shows: 'time of day' };
  return { shows: BUILT_IN_DURATION.test(id) ? 'duration' : 'number' };
}

function parseFormat(code: string): NumberFormat {
  const pattern = code.replace(/["\\]/g, '');
  if (/^0[0 -]*0$/.test(pattern)) return { shows: 'code', pattern };

  const withoutLiterals = code.replace(LITERALS, '');
  if (/\[(h+|m+|s+)\]/i.test(withoutLiterals)) return { shows: 'duration' };
  const placeholders = withoutLiterals.replace(BRACKETS, '');
  if (/[dy]|mmm/i.test(placeholders)) return { shows: 'date' };
  if (/h/i.test(placeholders) && !/[#?]|^0/.test(placeholders)) return { shows: 'time of day' };
  return { shows: /m:s/i.test(placeholders) ? 'duration' : 'number' };
}

/** Returns the format of each style, from the entry that holds the styles. */
export async function readNumberFormats(archive: Archive, entry: string): Promise<NumberFormat[]> {
  const customFormats = new Map<string, NumberFormat>();
  const formats: NumberFormat[] = [];
  await archive.load(entry, ({ name, parent, attributes: { numFmtId: id = '0', formatCode = '' } }) => {
    if (name === 'numFmt' && parent?.name === 'numFmts') customFormats.set(id, parseFormat(formatCode));
    if (name === 'xf' && parent?.name === 'cellXfs') formats.push(customFormats.get(id) ?? builtInFormat(id));
  });
  return formats;
}

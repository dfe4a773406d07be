/** Names the columns of delimited text: by the flag `--columns`, by the header, or else by what the columns hold. */
import { InputError, plural, quote } from '../../../columns/errors.ts';
import { overlapOf } from '../../events/id-samples.ts';
import type { FileRequest } from '../../events/request.ts';
import { pickedColumns, requiredRoles } from '../../events/role-names.ts';
import { looksLikeTimes } from '../../events/unix-times.ts';
import { freshNames } from '../../fresh-names.ts';
import { type TextRows, textsInColumn } from './header.ts';

const MAX_NAMES_IN_NOTICE = 8;

/** Where a column stands in each row. */
export interface ColumnSpan {
  readonly name: string;
  /** The index of its field, or of its first one. */
  readonly position: number;
  /** Set for a vector: how many fields it takes. */
  readonly vectorLength?: number;
}

/** The flag that names the columns of a file, and the names if it was given. */
export interface NamingFlag {
  readonly flag: string;
  readonly names?: readonly string[];
}

export function namingFlagOf({ kind, options }: FileRequest): NamingFlag {
  if (kind === 'vertex') return { flag: '--vertex-columns', names: options.vertexColumns };
  return { flag: '--columns', names: options.columns };
}

export const isVectorName = (name: string): boolean => name.endsWith('[]');

const nameByPosition = (position: number): string => `column${position + 1}`;

function checkGivenNames({ flag, names = [] }: NamingFlag, fieldCount: number, where: string): void {
  if (names.filter(isVectorName).length > 1) {
    throw new InputError(`${flag}: only one name can end in [], since it takes all the columns that the others leave`);
  }
  const repeated = names.find((name, at) => name !== '_' && names.indexOf(name) < at);
  if (repeated) throw new InputError(`${flag}: ${quote(repeated)} is given twice. Use _ to skip a column`);
  if (names.length > fieldCount) {
    const cause = `the row has ${plural(fieldCount, 'field')}, but ${flag} names ${names.length}`;
    throw new InputError(`${where}: ${cause}. Name fewer, or set --separator`);
  }
}

/**
 * Lays the names of a flag over the fields of a row. For five fields, `id,_,x[]` gives `id` at position 0 and a vector
 * `x` of three fields at position 2. With no vector, the fields past the last name are named by position.
 */
export function columnsFromFlag(naming: NamingFlag, fieldCount: number, where: string): ColumnSpan[] {
  checkGivenNames(naming, fieldCount, where);
  const { names = [] } = naming;

  const columns: ColumnSpan[] = [];
  let position = 0;
  for (const name of names) {
    if (isVectorName(name)) {
      const vectorLength = fieldCount - names.length + 1;
      columns.push({ name: name.slice(0, -'[]'.length), position, vectorLength });
      position += vectorLength;
    } else {
      if (name !== '_') columns.push({ name, position });
      position++;
    }
  }

  const freshName = freshNames(names);
  while (position < fieldCount) {
    columns.push({ name: freshName(nameByPosition(position)), position });
    position++;
  }
  return columns;
}

/** Returns the names in a header, with new ones for those that are empty or repeated. */
export function namesFromHeader(header: readonly string[], rows: TextRows): string[] {
  // A separator at the end of every row makes no column.
  const lastUsed = header.findLastIndex((_, position) => rows.some((row) => row[position]));
  const texts = header.slice(0, lastUsed + 1);

  const freshName = freshNames(texts);
  const seen = new Set<string>();
  return texts.map((text, position) => {
    const isUsable = text !== '' && !seen.has(text);
    seen.add(text);
    return isUsable ? text : freshName(text || nameByPosition(position));
  });
}

/**
 * Lists of contacts often start with a count of seconds, as in `20 1157 1232`. That column never falls, and the two
 * after it share more ids with each other than with it. A sorted list of weighted edges can look the same, so this is
 * only ground for advice.
 */
function seemsToStartWithTicks(rows: TextRows): boolean {
  const [first, second, third] = [0, 1, 2].map((position) => textsInColumn(rows, position));
  const neverFalls = first.every((text, at) => at === 0 || Number(text) >= Number(first[at - 1]));
  if (rows.length < 2 || !neverFalls) return false;
  const overlapWithSecond = (texts: readonly string[]): number => overlapOf(new Set(texts), new Set(second));
  return overlapWithSecond(third) > overlapWithSecond(first);
}

/**
 * Makes up names for a file that has none. If exactly one column of an edge file looks like times, that is `time`.
 * The first of the others are the ids.
 */
export function assumeNames(rows: TextRows, request: FileRequest): string[] {
  const { file, kind, options, notify } = request;
  const names = rows[0].map((_, position) => nameByPosition(position));
  const picks = pickedColumns(kind, options);
  let freePositions = [...names.keys()].filter((position) => !Object.values(picks).includes(names[position]));
  function assign(position: number, name: string): void {
    names[position] = name;
    freePositions = freePositions.filter((free) => free !== position);
  }

  const isTimeOpen = !options.timeless && !picks.time && !picks.start;
  if (kind === 'edge' && names.length >= 3 && isTimeOpen) {
    const candidates = freePositions.filter((position) => looksLikeTimes(textsInColumn(rows, position)));
    if (candidates.length === 1) assign(candidates[0], 'time');
  }
  for (const role of requiredRoles(kind)) {
    if (!picks[role] && freePositions.length > 0) assign(freePositions[0], role);
  }

  const shown = names.length > MAX_NAMES_IN_NOTICE ? [...names.slice(0, MAX_NAMES_IN_NOTICE), '…'] : names;
  const timeFirst = ['time', 'src', 'dst', ...names.slice(3, MAX_NAMES_IN_NOTICE)];
  const mayLackTime = isTimeOpen && names[0] === 'src' && !names.includes('time');
  const remedy =
    mayLackTime && seemsToStartWithTicks(rows)
      ? `The first looks like a time, and the next two like the ends: if so, add --columns ${timeFirst.join(',')}`
      : `${namingFlagOf(request).flag} names them otherwise, and --header yes by the first row`;
  notify(`${file}: there is no header, so the columns are taken as ${shown.join(', ')}. ${remedy}`);
  return names;
}

/**
 * Looks at the first rows of an edge file for ids that load without fault, but probably not as they were meant. Each
 * notice shows the `--set` that reads them otherwise.
 */
import { quote } from '../../columns/errors.ts';
import { columnInExpression, setFlag, shellWord } from '../remedies.ts';
import { sampleOf } from './id-samples.ts';
import { type End, wordsOf } from './name-words.ts';
import type { RawTable } from './raw-table.ts';
import type { FileRequest } from './request.ts';
import { isUsualName } from './role-names.ts';
import { ENDS } from './settle-ends.ts';

const LIST_SEPARATORS = [';', ',', '|'];
const MAIL_ADDRESS = /^[^@]+@[^@]+$/;
const INTEGER = /^-?\d+$/;
const INTEGER_WITH_POINT = /^-?\d+\.0+$/;

/** People go by many words that may all mean the same ids, as do `user` and `author`. So they count as one kind. */
const PEOPLE = 'user customer person author student member actor reviewer patient employee visitor player'.split(' ');
const THINGS = (
  'item movie film product book song track artist album game paper article post video tag course business store ' +
  'merchant order project recipe hotel restaurant venue event group company team anime'
).split(' ');

/** The column of one end, with its different ids among the first rows. */
interface EndColumn {
  readonly end: End;
  readonly name: string;
  /** Its name in an expression. */
  readonly term: string;
  readonly ids: readonly string[];
}

interface Doubt {
  readonly finding: string;
  /** What the remedy is for, as the start of a sentence. */
  readonly purpose: string;
  /** The expression for each end that the remedy computes. */
  readonly expressions: ReadonlyMap<End, string>;
}

type Check = (columns: readonly EndColumn[]) => Doubt | undefined;

const allIds = (columns: readonly EndColumn[]): Set<string> => new Set(columns.flatMap(({ ids }) => ids));

/** `Smith, Ann` is one name. A list shows itself by items that are all mail addresses, or ids in other cells. */
function isList(text: string, separator: string, knownIds: ReadonlySet<string>): boolean {
  if (!text.includes(separator)) return false;
  const trimmed = text.split(separator).map((item) => item.trim());
  const items = trimmed.filter(Boolean);
  if (items.length < 2) return false;
  if (items.every((item) => MAIL_ADDRESS.test(item) || knownIds.has(item))) return true;
  return separator === ';' && items.some((item) => knownIds.has(item));
}

const checkLists: Check = (columns) => {
  const knownIds = allIds(columns);
  const expressions = new Map<End, string>();
  let example: string | undefined;
  for (const { end, term, ids } of columns) {
    const [separator, ...others] = LIST_SEPARATORS.filter((mark) => ids.some((id) => isList(id, mark, knownIds)));
    if (!separator) continue;
    example ??= ids.find((id) => isList(id, separator, knownIds));
    const unified = others.reduce((text, other) => `replace(${text}, '${other}', '${separator}')`, term);
    expressions.set(end, `split(${unified}, '${separator}')`);
  }
  if (example === undefined) return undefined;
  const finding = `${quote(example)} looks like a list, but is one vertex`;
  return { finding, purpose: 'For an edge with each item', expressions };
};

/** Returns the kind of thing that a name like `movieId` stands for, if it is a well-known one. */
function kindNamedBy(name: string): string | undefined {
  const kind = wordsOf(name)
    .join('')
    .replace(/(id|no|number|idx|index)$/, '');
  return PEOPLE.includes(kind) || THINGS.includes(kind) ? kind : undefined;
}

const checkKinds: Check = (columns) => {
  const kinds = columns.map(({ name }) => kindNamedBy(name));
  if (kinds.includes(undefined) || kinds[0] === kinds[1]) return undefined;
  if (kinds.every((kind) => PEOPLE.includes(String(kind)))) return undefined;
  if (!columns.every(({ ids }) => ids.every((id) => INTEGER.test(id)))) return undefined;

  // The first rows need not hold a number twice, so it is enough that the ranges meet.
  const numbers = columns.map(({ ids }) => ids.map(Number));
  const highestStart = Math.max(...numbers.map((each) => Math.min(...each)));
  const lowestEnd = Math.min(...numbers.map((each) => Math.max(...each)));
  if (highestStart > lowestEnd) return undefined;

  const expressions = new Map(columns.map(({ end, term }, at) => [end, `'${kinds[at]} ' || ${term}`]));
  const finding = `${kinds[0]} and ${kinds[1]} ids with the same number are one vertex`;
  return { finding, purpose: 'To keep the two kinds apart', expressions };
};

/** pandas writes a column of integers as `2.0` once one of its cells is empty. */
const checkPoints: Check = (columns) => {
  const ids = [...allIds(columns)];
  const withPoint = ids.filter((id) => id.includes('.'));
  if (withPoint.length === 0 || !withPoint.every((id) => INTEGER_WITH_POINT.test(id))) return undefined;
  if (!ids.some((id) => INTEGER.test(id))) return undefined;

  const affected = columns.filter((column) => column.ids.some((id) => id.includes('.')));
  const expressions = new Map(affected.map(({ end, term }) => [end, `split_part(${term}, '.', 1)`]));
  const [example] = withPoint;
  const finding = `ids are text, so ${quote(example)} and ${quote(example.split('.')[0])} are two vertices`;
  return { finding, purpose: 'To join such ids', expressions };
};

const checkLetterCase: Check = (columns) => {
  const spellings = new Map<string, string>();
  for (const id of allIds(columns)) {
    const other = spellings.get(id.toLowerCase());
    // Single letters in both cases are usually meant to differ.
    if (other !== undefined && id.length > 1) {
      const expressions = new Map(columns.map(({ end, term }) => [end, `lower(${term})`]));
      const finding = `${quote(other)} and ${quote(id)} differ only in letter case, and are two vertices`;
      return { finding, purpose: 'To join such ids', expressions };
    }
    spellings.set(id.toLowerCase(), id);
  }
  return undefined;
};

function remedyFor({ expressions }: Doubt, columns: readonly EndColumn[], { options }: FileRequest): string {
  const added: string[] = [];
  const replaced: string[] = [];
  for (const { end, name } of columns) {
    const expression = expressions.get(end);
    const isPicked = options[end] !== undefined;
    if (expression !== undefined) {
      added.push(setFlag(expression, end));
      if (isPicked) replaced.push(`--${end}`);
    } else if (!isPicked && !isUsualName(name)) {
      // Beside a computed end, the guess at the other could come out differently.
      added.push(`--${end} ${shellWord(name)}`);
    }
  }
  const removal = replaced.length > 0 ? `leave out ${replaced.join(' and ')}, and ` : '';
  return `${removal}add ${added.join(' ')}`;
}

/** Edges whose ids change would no longer meet the rows of a vertex file. */
const VERTEX_FILE_CAVEAT = " (and change the vertex file's ids alike, with --vertex-set '… as id')";

/** `table` is the first of its file. */
export function warnOfDoubtfulIds(table: RawTable, request: FileRequest, load: { hasVertexFile: boolean }): void {
  const { file, kind, description, memory, notify } = request;
  if (kind !== 'edge' || table.kind === 'vertex' || description) return;

  const columns: EndColumn[] = [];
  for (const end of ENDS) {
    const cells = table.roles.get(end);
    const name = memory?.roles[end];
    if (!cells || name === undefined) return;
    columns.push({ end, name, term: columnInExpression(name), ids: [...new Set(sampleOf(cells, table.rowCount))] });
  }
  for (const check of [checkLists, checkKinds, checkPoints, checkLetterCase]) {
    const doubt = check(columns);
    if (!doubt) continue;
    const caveat = load.hasVertexFile && check !== checkLists ? VERTEX_FILE_CAVEAT : '';
    notify(`${file}: ${doubt.finding}. ${doubt.purpose}${caveat}, ${remedyFor(doubt, columns, request)}`);
  }
}

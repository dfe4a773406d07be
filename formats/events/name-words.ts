/**
 * What the words in the name of a column say about it. `from_address` and `toAddress` have the same stem, `address`,
 * beside words for the two ends of an edge, so they are a pair.
 */

const wordSet = (words: string): ReadonlySet<string> => new Set(words.split(' '));

/** Edges are drawn either way between these, so the column that comes first in the file is the source. */
const EITHER_WAY = [
  ['debtor', 'creditor'],
  ['lender', 'borrower'],
  ['buyer', 'seller'],
  ['parent', 'child'],
  ['head', 'tail'],
];

/** The words for a source, and the words for a target that usually go with them. */
const END_WORDS = [
  ['src source', 'dst dest destination target tgt sink'],
  ['from', 'to'],
  ['sender sending', 'receiver receiving recipient beneficiary'],
  ['origin orig originator departure', 'dest destination beneficiary arrival'],
  ['start', 'end'],
  ['caller calling', 'callee called receiver'],
  ['payer payor', 'payee'],
  ['follower', 'followee followed following'],
  ['citing', 'cited'],
  ['subject', 'object'],
  ['pickup', 'dropoff'],
  ...EITHER_WAY,
  ...EITHER_WAY.map(([first, second]) => [second, first]),
].map(([src, dst]) => ({ src: wordSet(src), dst: wordSet(dst) }));

/** These mark an end whatever the other end is called. The `subject` of a mail, say, does not. */
const PLAIN_END_WORDS = {
  src: wordSet('src source from sender origin caller payer'),
  dst: wordSet('dst dest destination target to receiver recipient beneficiary callee payee'),
};

const ID_WORDS = wordSet('id ids key node vertex address addr account acct wallet user person ip name email number');
const TIME_WORDS = wordSet('time timestamp ts date datetime at');
const MEASURE_WORDS = wordSet(
  'amount value price cost fee balance total weight count quantity qty score rating rank age distance duration ' +
    'year month day hour lat latitude lon lng longitude',
);
const CATEGORY_WORDS = wordSet('type kind class category status gender sex currency country bank port label group');
const PARTY_WORDS = wordSet(
  'customer client user person member employee author seller buyer supplier product item friend follower followee ' +
    'contact partner colleague neighbor neighbour peer manager mentor student teacher patient doctor',
);

/** Names are compared in pairs, so only this many of a wide file's are. */
export const MAX_COMPARED_NAMES = 40;

export type End = 'src' | 'dst';

/** Splits a name into words in lower case: `sourceNodeID2` has `source`, `node`, `id` and `2`. */
export function wordsOf(name: string): string[] {
  const spaced = name.replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2').toLowerCase();
  return spaced.match(/\p{L}+|\d+/gu) ?? [];
}

export const namesTime = (words: readonly string[]): boolean => words.some((word) => TIME_WORDS.has(word));
export const namesCategory = (words: readonly string[]): boolean => words.some((word) => CATEGORY_WORDS.has(word));
export const namesParty = (words: readonly string[]): boolean => words.some((word) => PARTY_WORDS.has(word));

export function namesMeasure(words: readonly string[]): boolean {
  return words.at(-1) !== 'id' && words.some((word) => MEASURE_WORDS.has(word));
}

/** Whether a stem says no more than that its column holds ids. An empty stem does. */
export function isStemOfIds(stem: readonly string[]): boolean {
  return !namesCategory(stem) && (stem.at(-1) === 'id' || stem.every((word) => ID_WORDS.has(word)));
}

export const marksEnd = (words: readonly string[], end: End): boolean =>
  words.some((word) => PLAIN_END_WORDS[end].has(word));

/** How two names go together as a source and a target. */
export interface NamePair {
  /** Whether their words for the ends belong together, as `from` and `to` do, and `source` and `to` do not. */
  readonly isMatched: boolean;
  /** Their other words, if those are the same in both. */
  readonly stem?: readonly string[];
}

function commonStem(first: readonly string[], second: readonly string[]): readonly string[] | undefined {
  return first.join() === second.join() ? first : undefined;
}

/** Returns nothing unless the first name has a word for a source, and the second a word for a target. */
export function pairOfNames(srcWords: readonly string[], dstWords: readonly string[]): NamePair | undefined {
  for (const family of [...END_WORDS, PLAIN_END_WORDS]) {
    const srcStem = srcWords.filter((word) => !family.src.has(word));
    const dstStem = dstWords.filter((word) => !family.dst.has(word));
    if (srcStem.length === srcWords.length || dstStem.length === dstWords.length) continue;
    return { isMatched: family !== PLAIN_END_WORDS, stem: commonStem(srcStem, dstStem) };
  }
  return undefined;
}

/**
 * Returns the stem of two names that differ only by a count, as `user_a` and `user_b`, or `Account` and `Account_2`.
 */
export function stemOfTwins(first: readonly string[], second: readonly string[]): readonly string[] | undefined {
  const withoutCount = (words: readonly string[]) => words.filter((word) => !/^[012ab]$/.test(word));
  return commonStem(withoutCount(first), withoutCount(second));
}

/** Whether two of the texts are names for a source and a target, with the same stem. */
export function hasPairOfNames(texts: readonly string[]): boolean {
  const isEndWord = (word: string): boolean => END_WORDS.some(({ src, dst }) => src.has(word) || dst.has(word));
  const marked = texts.map(wordsOf).filter((words) => words.some(isEndWord));
  const first = marked.slice(0, MAX_COMPARED_NAMES);
  return first.some((src) => first.some((dst) => src !== dst && pairOfNames(src, dst)?.stem));
}

/** Whether a text has a word that is common in the names of columns. */
export function hasColumnWord(text: string): boolean {
  const words = wordsOf(text);
  return namesTime(words) || namesMeasure(words) || words.at(-1) === 'id';
}

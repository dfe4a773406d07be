/**
 * Guesses which two columns are the ends of edges, where flags and usual names leave that open. Each pair of columns
 * gets points for the words in its names (name-words.ts), for sharing ids in the first rows (id-samples.ts), and for
 * coming first. The pair with the most points wins.
 */
import { couldBeIds, overlapOf } from './id-samples.ts';
import {
  type End,
  isStemOfIds,
  MAX_COMPARED_NAMES,
  marksEnd,
  namesCategory,
  namesMeasure,
  namesParty,
  namesTime,
  pairOfNames,
  stemOfTwins,
  wordsOf,
} from './name-words.ts';

export type Ends = Partial<Record<End, string>>;

/** Returns the first texts of the column with this name. */
export type Sampler = (name: string) => readonly string[];

const POINTS = {
  /** `from_city` and `to_city`, or `Account` and `Account_2`. */
  sameStem: 4,
  /** `from_address` and `to`. */
  otherStems: 3,
  /** `sender_name` and a column with the same ids. */
  oneEndMarked: 1,
  stemOfIds: 2,
  matchedWords: 0.5,
  sharedIds: 3,
  /** Banks or countries have names in pairs and shared values too, but usually describe the ends. */
  category: -2,
  firstColumns: 2,
  firstColumnsWithSharedIds: 5,
};

/** Two columns share ids if this much of the one with fewer is in the other. */
const MIN_OVERLAP = 0.1;
/** Where the names say nothing, it takes this much. */
const CONVINCING_OVERLAP = 0.3;
/** Counts and ratings share such numbers by chance. */
const SMALL_NUMBER = /^-?\d{1,3}(\.0+)?$/;
const DECIMAL = /^-?[\d.]+$/;

interface Candidate {
  readonly name: string;
  readonly position: number;
  readonly words: readonly string[];
  /** Its first texts in lower case, and the different ones among them. */
  readonly texts: readonly string[];
  readonly ids: ReadonlySet<string>;
  readonly couldBeEnd: boolean;
  readonly hasRepeats: boolean;
  readonly hasOnlySmallNumbers: boolean;
}

function candidateOf(name: string, position: number, sample: readonly string[]): Candidate {
  const words = wordsOf(name);
  const texts = sample.map((text) => text.toLowerCase());
  const ids = new Set(texts);
  return {
    name,
    position,
    words,
    texts,
    ids,
    couldBeEnd: !namesTime(words) && !namesMeasure(words) && couldBeIds(sample),
    hasRepeats: ids.size < sample.length,
    hasOnlySmallNumbers: sample.every((text) => SMALL_NUMBER.test(text)),
  };
}

/** A copy of a column has the same ids too, but would make every edge a loop. */
function shareIds(src: Candidate, dst: Candidate): boolean {
  const isCopy = src.texts.every((text, row) => text === dst.texts[row]);
  return !isCopy && overlapOf(src.ids, dst.ids) >= MIN_OVERLAP;
}

/** `period_start` and `period_end` are named like ends, but hold numbers of which the first is never the larger. */
function spanRanges(src: Candidate, dst: Candidate): boolean {
  const stem = pairOfNames(src.words, dst.words)?.stem;
  if (!stem || isStemOfIds(stem) || src.texts.length === 0) return false;
  return src.texts.every((text, row) => DECIMAL.test(text) && Number(text) <= Number(dst.texts[row]));
}

function pointsForNames(src: Candidate, dst: Candidate): number {
  const pair = pairOfNames(src.words, dst.words);
  if (pair) {
    const forMatch = pair.isMatched ? POINTS.matchedWords : 0;
    if (pair.stem) return forMatch + POINTS.sameStem + (isStemOfIds(pair.stem) ? POINTS.stemOfIds : 0);
    return marksEnd(src.words, 'src') && marksEnd(dst.words, 'dst') ? forMatch + POINTS.otherStems : 0;
  }
  if (!shareIds(src, dst)) return 0;

  const stem = src.position < dst.position ? stemOfTwins(src.words, dst.words) : undefined;
  if (stem?.length && isStemOfIds(stem)) return POINTS.sameStem + POINTS.stemOfIds;
  if (src.hasOnlySmallNumbers || dst.hasOnlySmallNumbers) return 0;
  if (stem) return POINTS.sameStem;
  return marksEnd(src.words, 'src') || marksEnd(dst.words, 'dst') ? POINTS.oneEndMarked : 0;
}

/** Values alone count only against a first choice that has a column like a hash, with another value in each row. */
function isShownByValues(src: Candidate, dst: Candidate, firstColumns: readonly Candidate[]): boolean {
  if (src.position > dst.position || firstColumns.every(({ hasRepeats }) => hasRepeats)) return false;
  const couldBeChance = src.hasOnlySmallNumbers || dst.hasOnlySmallNumbers;
  if (couldBeChance && firstColumns.includes(src)) return false;
  return Math.min(src.ids.size, dst.ids.size) > 1 && overlapOf(src.ids, dst.ids) >= CONVINCING_OVERLAP;
}

/** Returns 0 for a pair that nothing speaks for. */
function pointsFor(src: Candidate, dst: Candidate, firstColumns: readonly Candidate[]): number {
  if (src === dst || !src.couldBeEnd || !dst.couldBeEnd || spanRanges(src, dst)) return 0;
  const forNames = pointsForNames(src, dst);
  const areFirst = firstColumns.includes(src) && firstColumns.includes(dst);
  const isShared = shareIds(src, dst);
  const hasEvidence = forNames > 0 || (isShared && (areFirst || isShownByValues(src, dst, firstColumns)));
  if (!hasEvidence) return 0;

  let points = forNames;
  if (isShared) points += POINTS.sharedIds;
  const areCategories = namesCategory(src.words) || namesCategory(dst.words);
  if (areCategories) points += POINTS.category;
  if (areFirst) points += isShared && !areCategories ? POINTS.firstColumnsWithSharedIds : POINTS.firstColumns;
  return points;
}

/**
 * Returns the best pair among the `free` columns, with any end that is `known` already. Returns nothing if no pair is
 * likelier than the first free columns would be without any evidence.
 */
export function guessEnds(free: readonly string[], known: Ends, sample: Sampler): Ends | undefined {
  const knownName = known.src ?? known.dst;
  const names = [...(knownName === undefined ? [] : [knownName]), ...free.slice(0, MAX_COMPARED_NAMES)];
  const candidates = names.map((name, position) => candidateOf(name, position, sample(name)));
  const firstColumns = candidates.slice(0, 2);
  const choicesFor = (end: End) => (known[end] === undefined ? candidates : candidates.slice(0, 1));

  let best: Ends | undefined;
  let mostPoints = POINTS.firstColumns;
  for (const src of choicesFor('src')) {
    for (const dst of choicesFor('dst')) {
      const points = pointsFor(src, dst, firstColumns);
      if (points <= mostPoints) continue;
      mostPoints = points;
      best = { src: src.name, dst: dst.name };
    }
  }
  return best;
}

/**
 * Whether the first two free columns are plausible ends, while the guessed pair may only describe the edge, as the
 * cities do in `customer,product,from_city,to_city`.
 */
export function areFirstColumnsLikelier({ src, dst }: Ends, free: readonly string[], sample: Sampler): boolean {
  const firstNames = free.slice(0, 2);
  if (src === undefined || dst === undefined || firstNames.includes(src) || firstNames.includes(dst)) return false;
  const stem = pairOfNames(wordsOf(src), wordsOf(dst))?.stem;
  if (!stem || isStemOfIds(stem)) return false;

  const isPlausible = ({ couldBeEnd, hasRepeats, words }: Candidate): boolean =>
    couldBeEnd && !namesCategory(words) && (hasRepeats || namesParty(words));
  return firstNames.every((name, position) => isPlausible(candidateOf(name, position, sample(name))));
}

/** Lists the pairs that replace one end by a free column whose name goes better with that of the other end. */
export function rivalsOf({ src, dst }: Required<Ends>, free: readonly string[]): Required<Ends>[] {
  const isMatched = (ends: Required<Ends>) => pairOfNames(wordsOf(ends.src), wordsOf(ends.dst))?.isMatched;
  if (isMatched({ src, dst }) !== false) return [];
  const withOtherSource = src === 'src' ? [] : free.map((name) => ({ src: name, dst }));
  const withOtherTarget = dst === 'dst' ? [] : free.map((name) => ({ src, dst: name }));
  return [...withOtherSource, ...withOtherTarget].filter(isMatched);
}

/**
 * A usual name can mislead: in `from_address,to,source` the last column says where the row came from. Returns a rival
 * pair if the usual one shares no ids. It `isProven` if the rival does.
 */
export function findRivalEnds(
  usual: Required<Ends>,
  free: readonly string[],
  sample: Sampler,
): { ends: Required<Ends>; isProven: boolean } | undefined {
  const columnOf = (name: string): Candidate => candidateOf(name, 0, sample(name));
  const isShared = ({ src, dst }: Required<Ends>): boolean => shareIds(columnOf(src), columnOf(dst));
  const rivals = rivalsOf(usual, free).filter(({ src, dst }) => columnOf(src).couldBeEnd && columnOf(dst).couldBeEnd);
  if (rivals.length === 0 || isShared(usual)) return undefined;
  const proven = rivals.find(isShared);
  return { ends: proven ?? rivals[0], isProven: proven !== undefined };
}

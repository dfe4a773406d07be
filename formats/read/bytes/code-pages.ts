/**
 * Guesses the code page of a few words, which are too little for a detector that counts runs of letters. The words are
 * decoded in each code page, and the one wins in whose language the result is likeliest. The chances below are rough
 * estimates: all that matters is that right text is far likelier than the rare characters of a wrong decoding.
 */
import { tryDecoding } from './decoder.ts';
import { ALPHABETS, FREQUENT } from './frequent-characters.ts';

const ASCII_CHANCE = 1 / 26;
const RARE_CHANCE = 1e-6;
/** The chance of one of the few hundred most frequent characters, and of one of the few thousand in daily use. */
const FREQUENT_CHANCE = 2e-3;
const EVERYDAY_CHANCE = 8e-5;
const KANA_CHANCE = 6e-3;
const HALF_WIDTH_KANA_CHANCE = 4e-3;
/** The chance that a word changes its script, or goes on with a capital after a small letter. */
const ODD_SEQUENCE_CHANCE = 0.01;

interface CodePage {
  readonly name: string;
  /** `code` is the character's bytes as one number. `previous` is the character before it. */
  chanceOf(character: string, code: number, previous: string): number;
  /** Whether a byte begins a character of two. */
  isLeadByte?(byte: number): boolean;
}

const isLatinLetter = (character: string): boolean => /^[a-z]$/i.test(character);

const WESTERN: CodePage = {
  name: 'windows-1252',
  chanceOf(character, _code, previous) {
    // Characters beyond ASCII seldom stand together in Western text, and signs hardly ever do.
    const followsAnother = previous > '\x7f';
    if (/\p{Cc}/u.test(character)) return RARE_CHANCE;
    if (/[éèáàäãâçêíìñóòöôõúùüßåøæ]/i.test(character)) return followsAnother ? 4e-3 : 0.03;
    if (/[€£°ºª§×–—‘’“”«»…\xa0]/.test(character)) return followsAnother ? 1e-3 : 0.01;
    if (/[À-ÿ]/.test(character)) return followsAnother ? 3e-4 : 3e-3;
    return followsAnother ? 5e-5 : 1e-3;
  },
};

/** `letters` are in the order of their frequency. */
function alphabetic(name: string, letters: string): CodePage {
  return {
    name,
    chanceOf(character, _code, previous) {
      const rank = letters.indexOf(character.toLowerCase());
      if (rank < 0) return /[№«»–—\xa0]/.test(character) ? 2e-3 : 1e-5;
      const chance = 0.1 * 0.9 ** rank;
      const isCapital = /\p{Lu}/u.test(character);
      if (isLatinLetter(previous) || (isCapital && /\p{Ll}/u.test(previous))) return chance * ODD_SEQUENCE_CHANCE;
      return isCapital && /\p{Lu}/u.test(previous) ? chance / 2 : chance;
    },
  };
}

/** The standards of these code pages put the characters of daily use in one range of codes, `everyday`. */
function doubleByte(name: string, frequent: string, everyday: readonly [number, number]): CodePage {
  const isJapanese = frequent === FREQUENT.japanese;
  function chanceAlone(character: string, code: number): number {
    if (frequent.includes(character) || /[、。，・（）\u3000]/.test(character)) return FREQUENT_CHANCE;
    if (isJapanese && /[ぁ-んァ-ヶー]/.test(character)) return KANA_CHANCE;
    if (isJapanese && /[ｦ-ﾟ]/.test(character)) return code < 0x100 ? HALF_WIDTH_KANA_CHANCE : RARE_CHANCE;
    // GBK and cp949 fill the gaps of that range with rare characters.
    const isInGap = /gb|kr/i.test(name) && code % 0x100 < 0xa1;
    const isEveryday = code >= everyday[0] && code <= everyday[1] && !isInGap;
    return isEveryday || /[！-～]/.test(character) ? EVERYDAY_CHANCE : RARE_CHANCE;
  }
  return {
    name,
    isLeadByte: (byte) => name !== 'Shift_JIS' || byte < 0xa0 || byte >= 0xe0,
    chanceOf: (character, code, previous) =>
      chanceAlone(character, code) * (isLatinLetter(previous) ? ODD_SEQUENCE_CHANCE : 1),
  };
}

/** In a tie the earlier one wins. */
const CODE_PAGES = [
  WESTERN,
  doubleByte('GB18030', FREQUENT.simplified, [0xb0a1, 0xd7f9]),
  doubleByte('Shift_JIS', FREQUENT.japanese, [0x889f, 0x9872]),
  doubleByte('EUC-KR', FREQUENT.korean, [0xb0a1, 0xc8fe]),
  doubleByte('Big5', FREQUENT.traditional, [0xa440, 0xc67e]),
  doubleByte('EUC-JP', FREQUENT.japanese, [0xb0a1, 0xcfd3]),
  ...Object.entries(ALPHABETS).map(([name, letters]) => alphabetic(name, letters)),
];

async function logChanceOf(sample: Buffer, page: CodePage): Promise<number> {
  const text = await tryDecoding(sample, page.name);
  if (text === undefined) return -Infinity;

  let logChance = 0;
  let previous = ' ';
  let at = 0;
  for (const character of text) {
    const isAscii = character <= '\x7f';
    const hasTwoBytes = !isAscii && page.isLeadByte?.(sample[at]);
    const code = hasTwoBytes ? sample[at] * 0x100 + sample[at + 1] : sample[at];
    logChance += Math.log(isAscii ? ASCII_CHANCE : page.chanceOf(character, code, previous));
    const turnsLatin = page !== WESTERN && previous > '\x7f' && isLatinLetter(character);
    if (turnsLatin) logChance += Math.log(ODD_SEQUENCE_CHANCE);
    at += hasTwoBytes ? 2 : 1;
    previous = character;
  }
  return logChance;
}

/** How common a code page is beside the others. Most files that are not UTF-8 are Western. */
const ODDS_BY_NAME = new Map([
  ['windows-1252', 10],
  ['ISO-8859-5', 1e-4],
]);

export async function likeliestCodePage(sample: Buffer): Promise<{ name: string; isDoubleByte: boolean }> {
  const logChances = await Promise.all(CODE_PAGES.map((page) => logChanceOf(sample, page)));
  const scores = CODE_PAGES.map(({ name }, at) => logChances[at] + Math.log(ODDS_BY_NAME.get(name) ?? 1));
  const { name, isLeadByte } = CODE_PAGES[scores.indexOf(Math.max(...scores))];
  return { name, isDoubleByte: isLeadByte !== undefined };
}

/** From text in any encoding to UTF-8. */
import { isAscii, isUtf8 } from 'node:buffer';
import { quote } from '../../../columns/errors.ts';
import type { FileRequest } from '../../events/options.ts';
import { endOfLines, PIECE_BYTES } from './lines.ts';

const startsWith = (bytes: Buffer, ...prefix: number[]): boolean => prefix.every((byte, at) => bytes[at] === byte);

/** What the file itself says, or in UTF-16 shows. */
function markedIn(first: Buffer): string | undefined {
  if (startsWith(first, 0xef, 0xbb, 0xbf)) return 'utf-8';
  if (startsWith(first, 0xff, 0xfe)) return 'utf-16le';
  if (startsWith(first, 0xfe, 0xff)) return 'utf-16be';
  const head = first.subarray(0, 200);
  const [even, odd] = [0, 1].map((side) => head.filter((byte, at) => byte === 0 && at % 2 === side).length);
  return Math.max(even, odd) > head.length / 4 + 2 * Math.min(even, odd)
    ? odd > even
      ? 'utf-16le'
      : 'utf-16be'
    : undefined;
}

/** The words that are not ASCII. */
const foreignWords = (bytes: Buffer): string[] =>
  bytes
    .toString('latin1')
    .split(/[\t\n\r ,;"<>]+/)
    .filter((word) => /[\x80-\xff]/.test(word))
    .slice(0, 2000);

/** Nothing if it is UTF-8, perhaps with some damage. */
async function guessed(bytes: Buffer): Promise<{ encoding: string; word: string } | undefined> {
  // The piece may end in the midst of a character.
  const words = isUtf8(bytes)
    ? []
    : foreignWords(
        bytes.length < PIECE_BYTES ? bytes : bytes.subarray(0, endOfLines(bytes) || bytes.lastIndexOf(32) + 1),
      );
  const sample = words.filter((word) => !isUtf8(Buffer.from(word, 'latin1')));
  if (sample.length * 2 <= words.length) return undefined;
  // A few accents among Latin letters are too little for a detector to go by.
  const text = sample.join(' ');
  const isLatin =
    !/[\x80-\xff]{3}/.test(text) && text.replace(/[^a-z]/gi, '').length >= text.replace(/[^\x80-\xff]/g, '').length / 2;
  const found = isLatin && text.length < 1000 ? [] : (await import('chardet')).analyse(Buffer.from(text, 'latin1'));
  for (const encoding of [
    ...found
      .map(({ name }) => name.replace('ISO-8859-1', 'windows-1252'))
      .filter((name) => !/^(UTF|ISO-2022)/.test(name)),
    'windows-1252',
  ]) {
    try {
      new TextDecoder(encoding, { fatal: true }).decode(Buffer.from(text, 'latin1'));
      return { encoding, word: new TextDecoder(encoding).decode(Buffer.from(sample[0], 'latin1'), { stream: true }) };
    } catch {
      // It does not fit, or Node does not know it.
    }
  }
  return undefined;
}

/** Text that says nothing of its encoding is taken as UTF-8, unless its first piece that is not ASCII shows otherwise. */
export async function* asUtf8(
  pieces: AsyncIterable<Buffer>,
  { file, options, notify, witness }: FileRequest,
): AsyncGenerator<Buffer> {
  let [encoding, decoder, isFirst]: [string?, InstanceType<typeof TextDecoder>?, boolean?] = [
    undefined,
    undefined,
    true,
  ];
  for await (const piece of pieces) {
    if (isFirst)
      encoding =
        markedIn(piece) ??
        options.encoding ??
        /^<\?xml[^>]*encoding=["'](?!utf-?16)([\w-]+)/i.exec(piece.toString('latin1', 0, 200))?.[1];
    if (!encoding && !isAscii(piece)) {
      const guess = await guessed(piece);
      encoding = guess?.encoding ?? 'utf-8';
      if (guess)
        notify(
          `${file}: it is not UTF-8, and is read as ${encoding}, which gives ${quote(guess.word)}. --encoding names another`,
        );
    }
    witness?.fact('encoding', encoding ?? 'ascii');
    if (encoding && !/^utf-?8$/i.test(encoding)) decoder ??= new TextDecoder(encoding, { fatal: true });
    yield decoder
      ? Buffer.from(decoder.decode(piece, { stream: true }))
      : piece.subarray(isFirst && startsWith(piece, 0xef, 0xbb, 0xbf) ? 3 : 0);
    isFirst = false;
  }
  if (decoder) yield Buffer.from(decoder.decode());
}

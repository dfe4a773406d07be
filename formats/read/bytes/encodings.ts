/**
 * Turns text in any encoding into UTF-8. The encoding is the first of these that applies:
 *
 * 1. The one that a byte-order mark states, or UTF-16 if the zero bytes show that.
 * 2. The one that `--encoding` names.
 * 3. The one that an XML declaration states.
 * 4. A guess from the first chunk that is not ASCII. Any guess but UTF-8 comes with a notice.
 */
import { isAscii, isUtf8 } from 'node:buffer';
import { quote } from '../../../columns/errors.ts';
import type { FileRequest } from '../../events/request.ts';
import { SPACE } from './ascii.ts';
import { CHUNK_BYTES, type Chunks } from './chunks.ts';
import { type Decoder, openDecoder, tryDecoding } from './decoder.ts';
import { endOfLines } from './lines.ts';

const UTF8_MARK = [0xef, 0xbb, 0xbf];
const HEAD_BYTES = 200;
const MAX_SAMPLED_WORDS = 2000;
/** A sample that is shorter than this is too little for a detector to go by. */
const MIN_DETECTOR_SAMPLE_BYTES = 1000;

const startsWith = (bytes: Buffer, prefix: readonly number[]): boolean =>
  prefix.every((byte, at) => bytes[at] === byte);

function encodingByMark(firstChunk: Buffer): string | undefined {
  if (startsWith(firstChunk, UTF8_MARK)) return 'utf-8';
  if (startsWith(firstChunk, [0xff, 0xfe])) return 'utf-16le';
  if (startsWith(firstChunk, [0xfe, 0xff])) return 'utf-16be';
  return undefined;
}

/** In UTF-16, every other byte of ASCII text is zero. */
function encodingByZeros(firstChunk: Buffer): string | undefined {
  const head = firstChunk.subarray(0, HEAD_BYTES);
  const evenZeros = head.filter((byte, at) => byte === 0 && at % 2 === 0).length;
  const oddZeros = head.filter((byte, at) => byte === 0 && at % 2 === 1).length;
  const areOnOneSide = Math.max(evenZeros, oddZeros) > head.length / 4 + 2 * Math.min(evenZeros, oddZeros);
  if (!areOnOneSide) return undefined;
  return oddZeros > evenZeros ? 'utf-16le' : 'utf-16be';
}

/** A declaration that can be read byte by byte is not in UTF-16, whatever it says. */
function encodingByXmlDeclaration(firstChunk: Buffer): string | undefined {
  const head = firstChunk.toString('latin1', 0, HEAD_BYTES);
  return /^<\?xml[^>]*encoding=["'](?!utf-?16)([\w-]+)/i.exec(head)?.[1];
}

/** Returns the first words that are not ASCII. They are read as Latin-1, so that each character is one byte. */
function nonAsciiWords(chunk: Buffer): string[] {
  // A full chunk may end in the midst of a character.
  const end = chunk.length < CHUNK_BYTES ? chunk.length : endOfLines(chunk) || chunk.lastIndexOf(SPACE) + 1;
  const words = chunk.toString('latin1', 0, end).split(/[\t\n\r ,;"<>]+/);
  return words.filter((word) => /[\x80-\xff]/.test(word)).slice(0, MAX_SAMPLED_WORDS);
}

/** Whether a sample is Latin letters with some accents among them. */
function isMostlyLatin(sample: string): boolean {
  const letterCount = sample.replace(/[^a-z]/gi, '').length;
  const highByteCount = sample.replace(/[^\x80-\xff]/g, '').length;
  return !/[\x80-\xff]{3}/.test(sample) && letterCount >= highByteCount / 2;
}

/** Returns the code pages that a sample could be in, the likeliest first. */
async function likelyCodePages(sample: string): Promise<string[]> {
  const { likeliestCodePage } = await import('./code-pages.ts');
  const distinctWords = [...new Set(sample.split(' '))].join(' ');
  const { name: likeliest, isDoubleByte } = await likeliestCodePage(Buffer.from(distinctWords, 'latin1'));
  const isShort = sample.length < MIN_DETECTOR_SAMPLE_BYTES;
  // The detector knows more code pages of one byte, and tells them apart well once it has enough text.
  if (isShort || (isDoubleByte && !isMostlyLatin(sample))) return [likeliest, 'windows-1252'];

  const { analyse } = await import('chardet');
  const detected = analyse(Buffer.from(sample, 'latin1'))
    .map(({ name }) => name.replace('ISO-8859-1', 'windows-1252'))
    .filter((name) => !/^(UTF|ISO-2022)/.test(name));
  return [...detected, 'windows-1252'];
}

async function guessEncoding(chunk: Buffer, { file, notify }: FileRequest): Promise<string> {
  if (isUtf8(chunk)) return 'utf-8';
  const words = nonAsciiWords(chunk);
  const invalidWords = words.filter((word) => !isUtf8(Buffer.from(word, 'latin1')));
  // If most words are valid, this is UTF-8 with some damage, and the damaged rows will be rejected.
  if (invalidWords.length * 2 <= words.length) return 'utf-8';

  const sample = invalidWords.join(' ');
  for (const encoding of await likelyCodePages(sample)) {
    const text = await tryDecoding(Buffer.from(sample, 'latin1'), encoding);
    if (text === undefined) continue;
    const [example] = text.split(' ');
    const choice = `it is not UTF-8, and is read as ${encoding}, which gives ${quote(example)}`;
    notify(`${file}: ${choice}. --encoding names another`);
    return encoding;
  }
  return 'utf-8';
}

/** Yields the text as UTF-8, with no byte-order mark. What is UTF-8 already passes through unchecked. */
export async function* asUtf8(chunks: Chunks, request: FileRequest): AsyncGenerator<Buffer> {
  const { options, observer } = request;
  let encoding: string | undefined;
  let decoder: Decoder | undefined;
  let isFirst = true;
  for await (const chunk of chunks) {
    if (isFirst) {
      encoding = encodingByMark(chunk) ?? encodingByZeros(chunk) ?? options.encoding ?? encodingByXmlDeclaration(chunk);
    }
    if (!encoding && !isAscii(chunk)) encoding = await guessEncoding(chunk, request);
    observer?.onFact('encoding', encoding ?? 'ascii');
    if (encoding && !/^utf-?8$/i.test(encoding)) decoder ??= await openDecoder(encoding);

    if (decoder) yield Buffer.from(decoder.decode(chunk, { stream: true }));
    else yield isFirst && startsWith(chunk, UTF8_MARK) ? chunk.subarray(UTF8_MARK.length) : chunk;
    isFirst = false;
  }
  if (decoder) yield Buffer.from(decoder.decode());
}

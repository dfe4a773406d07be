/** Opens an input, and picks its reader by content, whatever its name. */

import type { RejectLine, Sheet } from '../../events/cells.ts';
import type { FileRequest } from '../../events/options.ts';
import { InputError } from '../../graph/errors.ts';
import { readDelimited } from './delimited.ts';
import { readJsonLines, readObjects } from './records.ts';
import { Lines, peek, readText } from './source.ts';

/** A path, `-` for standard input, or rows as objects. */
export type Input = string | Iterable<object> | AsyncIterable<object>;

/** Formats that would be misread as delimited text. */
const UNREADABLE: readonly (readonly [RegExp, string])[] = [
  [/^PAR1(?!\s)\p{Cc}/u, 'Parquet'],
  [/^PK(?!\s)\p{Cc}{2}/u, 'a zip archive or a spreadsheet'],
  [/^\s*<(\?xml|!--|graphml|gexf)/, 'XML'],
  [/^%%MatrixMarket/, 'MatrixMarket'],
  [/^\s*\[\s*(\{|\]\s*$)/, 'a JSON array'],
  [/\0/, 'binary data, or UTF-16 that needs --encoding utf-16le'],
];

export async function* readSheets(input: Input, request: FileRequest, reject: RejectLine): AsyncGenerator<Sheet> {
  if (typeof input !== 'string') return yield* readObjects(input, request, reject);
  const text = readText(input, request.options.encoding);
  try {
    const [first, pieces] = await peek(text);
    const head = first.toString('latin1', 0, 4096);
    const format = UNREADABLE.find(([pattern]) => pattern.test(head))?.[1];
    if (format) throw new InputError(`${request.file}: this is ${format}. Save it as delimited text or JSON Lines`);
    const json = /^\s*\{\s*["}]/.test(head.replace(/^[#%].*/gm, '')) || /\.(jsonl|ndjson)(\.gz)?$/i.test(input);
    yield* json ? readJsonLines(new Lines(pieces), request, reject) : readDelimited(new Lines(pieces), request, reject);
  } finally {
    await text.return(undefined);
  }
}

/** Runs a tokenizer over a whole file. The readers of CSV, adjacency lists and MatrixMarket all start here. */
import { InputError } from '../../../columns/errors.ts';
import { type Lines, rowTooLong } from '../bytes/lines.ts';
import type { Fields } from './fields.ts';
import type { Tokenizer } from './tokenizer.ts';

/** Yields the fields of each chunk. `tokenizerFor` sees each chunk first, so that it can pick the separator by it. */
export async function* splitChunks(
  lines: Lines,
  file: string,
  tokenizerFor: (bytes: Buffer) => Tokenizer,
): AsyncGenerator<Fields> {
  let tokenizer: Tokenizer | undefined;
  const tooLong = (): Error => rowTooLong(file, tokenizer?.nextLine ?? 1, 'Look for a quote that is never closed');
  for await (const { bytes, isLast } of lines.read(tooLong)) {
    tokenizer = tokenizerFor(bytes);
    lines.usedBytes = tokenizer.read(bytes);
    // Whatever follows an open quote is inside it, so skipping that row would lose the rest of the file.
    if (isLast && lines.usedBytes < bytes.length) {
      throw new InputError(`${file}:${tokenizer.nextLine}: a quote that opens in this row is never closed. Close it`);
    }
    yield tokenizer;
  }
}

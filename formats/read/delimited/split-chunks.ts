/** Runs a tokenizer over a whole file. The readers of CSV, adjacency lists and MatrixMarket all start here. */
import { InputError } from '../../../columns/errors.ts';
import { type Lines, rowTooLong } from '../bytes/lines.ts';
import type { Fields } from './fields.ts';
import type { ScanAhead } from './scan-ahead.ts';
import type { Tokenizer } from './tokenizer.ts';

async function scanAheadOf({ longText }: Lines): Promise<ScanAhead | undefined> {
  if (!longText) return undefined;
  const { ScanAhead } = await import('./scan-ahead.ts');
  return new ScanAhead(longText);
}

/**
 * Yields the fields of each chunk. `tokenizerFor` sees each chunk first, so that it can pick the separator by it.
 * `shortcut` may then read the whole chunk in its own way, and count its lines in the tokenizer. What it returns is
 * yielded in place of the fields.
 */
export async function* splitChunks<Other = never>(
  lines: Lines,
  file: string,
  tokenizerFor: (bytes: Buffer) => Tokenizer,
  shortcut?: (bytes: Buffer) => Other | undefined,
): AsyncGenerator<Fields | Other> {
  let tokenizer: Tokenizer | undefined;
  const tooLong = (): Error => rowTooLong(file, tokenizer?.nextLine ?? 1, 'Look for a quote that is never closed');
  const ahead = await scanAheadOf(lines);
  for await (const { bytes, isLast } of lines.read(tooLong, ahead?.passOn(lines.chunks))) {
    tokenizer = tokenizerFor(bytes);
    const other = shortcut?.(bytes);
    if (other) {
      ahead?.rest();
      yield other;
      continue;
    }

    lines.usedBytes = ahead ? ahead.read(tokenizer, bytes) : tokenizer.read(bytes);
    // Whatever follows an open quote is inside it, so skipping that row would lose the rest of the file.
    if (isLast && lines.usedBytes < bytes.length) {
      throw new InputError(`${file}:${tokenizer.nextLine}: a quote that opens in this row is never closed. Close it`);
    }
    yield tokenizer;
  }
}

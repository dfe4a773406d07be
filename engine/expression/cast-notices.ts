/**
 * Tells the user when a conversion gives null for a text, or loses its digits. Expressions are evaluated deep inside
 * steps, which have no way to send a notice from there. But a job computes in synchronous bursts, so whoever runs a
 * burst can listen for its length.
 */
import { isAmbiguous, splitAmount } from '../../columns/amounts.ts';
import { type Column, isNull, valueAt } from '../../columns/column.ts';
import { isLongInteger } from '../../columns/longs.ts';

let listener: ((text: string) => void) | undefined;

/** Runs synchronous work, and passes on the notices of all casts in it. */
export function withCastNotices<Result>(notify: (text: string) => void, work: () => Result): Result {
  const outerListener = listener;
  listener = notify;
  try {
    return work();
  } finally {
    listener = outerListener;
  }
}

/** The notices quote no value, so that those of all shards and batches are the same, and the user gets each once. */
function describeNull(text: string, type: string): string {
  if (type === 'number' && isAmbiguous(splitAmount(text))) {
    const cause = 'cast(… as number) gives null for texts like 1,234, whose mark could be for thousands or decimals';
    return `${cause}. Take out a mark for thousands first, as in cast(replace(x, ',', '') as number)`;
  }
  const cause = `cast(… as ${type}) gives null for some texts, which it cannot read as one ${type}`;
  return `${cause}. where 'x is not null and cast(x as ${type}) is null' lists those of a column x`;
}

/** Gives a notice if a text that is not blank has become null. */
export function noteLostTexts(texts: Column, results: Column): void {
  if (!listener || texts.type !== 'text' || !('values' in results)) return;
  const lostCodes = new Set<number>();
  const notices = new Set<string>();
  for (let row = 0; row < texts.codes.length; row++) {
    const code = texts.codes[row];
    if (code < 0 || !isNull(results, row) || lostCodes.has(code)) continue;
    lostCodes.add(code);
    const text = String(valueAt(texts, row)).trim();
    if (text !== '') notices.add(describeNull(text, results.type));
  }
  for (const notice of notices) listener(notice);
}

/** Gives a notice if an id or a text that spells a long integer has become a double with other digits. */
export function noteLostDigits(texts: Column, results: Column): void {
  if (!listener || results.type !== 'number' || (texts.type !== 'id' && texts.type !== 'text')) return;
  const hasLostDigits = results.values.some((value, row) => {
    if (!Number.isFinite(value) || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return false;
    const text = String(valueAt(texts, row)).trim();
    return isLongInteger(text) && BigInt(text) !== BigInt(value);
  });
  if (!hasLostDigits) return;
  const cause = `some ${texts.type}s are integers beyond 2^53, which lose their last digits as numbers`;
  listener(`${cause}. To keep every digit of a column x, write cast(x as long)`);
}

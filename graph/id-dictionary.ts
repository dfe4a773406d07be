/** Numbers the distinct ids of a graph 0, 1, 2, … as they arrive. */
import { IntList } from './arrays.ts';
import { type IdCode, NO_ID } from './batch.ts';
import { IntIndex } from './int-index.ts';
import { TextIndex } from './text-index.ts';
import type { Texts } from './texts.ts';

export class IdDictionary {
  private readonly integers = new IntIndex();
  private readonly texts = new TextIndex();
  /** The id's number, for each entry of the two indexes. */
  private readonly ofInteger = new IntList();
  private readonly ofText = new IntList();

  get size(): number {
    return this.ofInteger.length + this.ofText.length;
  }

  /** The number of an id from a batch, or -1 for `NO_ID`. A new id gets the number `size`. */
  add(code: IdCode, batchTexts: Texts): number {
    if (code >= 0) return this.numberOf(this.ofInteger, this.integers.add(code));
    if (code === NO_ID) return -1;
    const { bytes, offsets } = batchTexts;
    return this.numberOf(this.ofText, this.texts.add(bytes, offsets[~code], offsets[~code + 1]));
  }

  /** Forgets every id but the first `size`. */
  truncate(size: number): void {
    for (const [numbers, index] of [
      [this.ofInteger, this.integers],
      [this.ofText, this.texts],
    ] as const) {
      while (numbers.length > 0 && numbers.at(numbers.length - 1) >= size) numbers.length--;
      index.truncate(numbers.length);
    }
  }

  private numberOf(numbers: IntList, entry: number): number {
    if (entry === numbers.length) numbers.push(this.size);
    return numbers.at(entry);
  }
}

/** Numbers the distinct ids of a graph 0, 1, 2, … as they arrive. */
import { IntList } from '../../columns/growing-lists.ts';
import { IntIndex } from '../../columns/int-index.ts';
import { TextIndex } from '../../columns/text-index.ts';
import type { Texts } from '../../columns/texts.ts';
import { type IdCode, NO_ID } from '../stored/batch.ts';

/** From here on the index outgrows the processor's cache. */
const MANY_TEXTS = 8192;

export class IdDictionary {
  private readonly integers = new IntIndex();
  private readonly texts = new TextIndex();
  /** The id's number, for each entry of the two indexes. */
  private readonly ofInteger = new IntList();
  private readonly ofText = new IntList();

  get size(): number {
    return this.ofInteger.length + this.ofText.length;
  }

  /** Fills `numbers` for a batch's ids, with -1 for `NO_ID`. `added` gets each new id, in the order of their numbers. */
  addAll(codes: Int32Array, batchTexts: Texts, numbers: Int32Array, added?: IntList): Int32Array {
    this.integers.findQuickly(codes, numbers);
    const known = this.ofText.length >= MANY_TEXTS ? this.texts.findAll(batchTexts) : undefined;
    // While all ids are integers, an entry of that index is the id's number.
    const direct = this.ofText.length === 0;
    for (let at = 0; at < codes.length; at++) {
      if (numbers[at] >= 0) {
        if (!direct) numbers[at] = this.ofInteger.at(numbers[at]);
        continue;
      }
      const { size } = this;
      const entry = known && codes[at] < 0 && codes[at] !== NO_ID ? known[~codes[at]] : -1;
      numbers[at] = entry >= 0 ? this.ofText.at(entry) : this.add(codes[at], batchTexts);
      if (numbers[at] === size) added?.push(codes[at]);
    }
    return numbers;
  }

  /** The id's number, or -1. */
  find(code: IdCode, { bytes, offsets }: Texts): number {
    const entry = code >= 0 ? this.integers.find(code) : this.texts.find(bytes, offsets[~code], offsets[~code + 1]);
    return entry < 0 ? -1 : (code >= 0 ? this.ofInteger : this.ofText).at(entry);
  }

  private add(code: IdCode, { bytes, offsets }: Texts): number {
    if (code >= 0) return this.numberOf(this.ofInteger, this.integers.add(code));
    return code === NO_ID ? -1 : this.numberOf(this.ofText, this.texts.add(bytes, offsets[~code], offsets[~code + 1]));
  }

  private numberOf(numbers: IntList, entry: number): number {
    if (entry === numbers.length) numbers.push(this.size);
    return numbers.at(entry);
  }
}

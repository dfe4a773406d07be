/**
 * Numbers the distinct ids of a graph 0, 1, 2, … in the order in which they arrive. That number is the id's index.
 * Integer ids and text ids are looked up in a table each, and share the one numbering.
 */
import { renumberInPlace } from '../../columns/arrays.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { IntIndex } from '../../columns/int-index.ts';
import { TextIndex } from '../../columns/text-index.ts';
import type { Texts } from '../../columns/texts.ts';
import { type IdCode, NO_ID } from '../stored/batch.ts';
import type { CodedIds } from './id-columns.ts';

/** From this many texts on, their table outgrows the processor's cache, and it pays to look many up together. */
const MANY_TEXTS = 8192;

/** Returns the first position from `from` on that has no index yet, or the length if there is none. */
function nextUnfound(indices: Int32Array, from: number): number {
  let at = from;
  while (at < indices.length && indices[at] >= 0) at++;
  return at;
}

export class IdDictionary {
  private readonly integers = new IntIndex();
  private readonly texts = new TextIndex();
  /** For each entry of the two tables, the index of that id. */
  private readonly indexOfInteger = new IntList();
  private readonly indexOfText = new IntList();

  get size(): number {
    return this.indexOfInteger.length + this.indexOfText.length;
  }

  /**
   * Writes the index of each id to `indices`, with -1 for `NO_ID`, and returns that array. The codes of the ids that
   * were new are appended to `newCodes`, in the order of their indices.
   */
  addAll({ codes, texts }: CodedIds, indices: Int32Array, newCodes?: IntList): Int32Array {
    // Most ids have been met before. Their entries are found first, in bulk.
    this.integers.findQuickly(codes, indices);
    const textEntries = this.indexOfText.length >= MANY_TEXTS ? this.texts.findAll(texts) : undefined;
    // While all ids are integers, an entry of that table is the id's index already.
    if (this.indexOfText.length > 0) renumberInPlace(indices, this.indexOfInteger.view());

    for (let at = nextUnfound(indices, 0); at < codes.length; at = nextUnfound(indices, at + 1)) {
      const code = codes[at];
      const isText = code < 0 && code !== NO_ID;
      const textEntry = textEntries && isText ? textEntries[~code] : -1;
      const nextIndex = this.size;
      indices[at] = textEntry >= 0 ? this.indexOfText.at(textEntry) : this.add(code, texts);
      if (indices[at] === nextIndex) newCodes?.push(code);
    }
    return indices;
  }

  /** Returns the id's index, or -1. */
  find(code: IdCode, { bytes, offsets }: Texts): number {
    if (code >= 0) {
      const entry = this.integers.find(code);
      return entry < 0 ? -1 : this.indexOfInteger.at(entry);
    }
    const entry = this.texts.find(bytes, offsets[~code], offsets[~code + 1]);
    return entry < 0 ? -1 : this.indexOfText.at(entry);
  }

  private add(code: IdCode, { bytes, offsets }: Texts): number {
    if (code >= 0) return this.indexFor(this.integers.add(code), this.indexOfInteger);
    if (code === NO_ID) return -1;
    return this.indexFor(this.texts.add(bytes, offsets[~code], offsets[~code + 1]), this.indexOfText);
  }

  /** Returns the index for an entry of one table. A new entry gets the next index. */
  private indexFor(entry: number, indices: IntList): number {
    if (entry === indices.length) indices.push(this.size);
    return indices.at(entry);
  }
}

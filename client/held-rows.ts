/**
 * A copy of the rows that the reader of a watched view holds. If changes are lost, the watcher reads the view again,
 * and the difference from this copy is what the reader has missed.
 */
import { WATCH_COPY } from '../protocol/limits.ts';
import type { Row } from './query.ts';

/** Equal rows give equal text, whatever the order of their columns. */
function textOf(row: Row): string {
  const names = Object.keys(row).sort();
  return JSON.stringify(names.map((name) => [name, row[name]]));
}

export class HeldRows {
  /** How often each row is held, by its text. */
  private readonly counts = new Map<string, number>();
  private characterCount = 0;
  private hasOverflowed = false;

  /** False once the rows have been too many to keep. The copy is then empty for good. */
  get isComplete(): boolean {
    return !this.hasOverflowed;
  }

  add(rows: readonly Row[]): void {
    if (this.hasOverflowed) return;
    for (const row of rows) this.changeCount(textOf(row), 1);
    this.hasOverflowed = this.counts.size > WATCH_COPY.rows || this.characterCount > WATCH_COPY.characters;
    if (this.hasOverflowed) this.counts.clear();
  }

  remove(rows: readonly Row[]): void {
    if (this.hasOverflowed) return;
    for (const row of rows) this.changeCount(textOf(row), -1);
  }

  /** Returns the rows that are here and not in the other copy, each as often as it is missing there. */
  missingFrom(other: HeldRows): Row[] {
    const rows: Row[] = [];
    for (const [text, count] of this.counts) {
      const missingCount = count - (other.counts.get(text) ?? 0);
      for (let copy = 0; copy < missingCount; copy++) rows.push(Object.fromEntries(JSON.parse(text)));
    }
    return rows;
  }

  private changeCount(text: string, change: number): void {
    const before = this.counts.get(text) ?? 0;
    const after = before + change;
    if (before === 0) this.characterCount += text.length;
    if (after > 0) {
      this.counts.set(text, after);
    } else {
      this.counts.delete(text);
      this.characterCount -= text.length;
    }
  }
}

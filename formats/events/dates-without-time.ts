/** Counts the rows of a file that have a date, and an empty cell for its time of day. */
import { plural, quote } from '../../columns/errors.ts';

export interface Gap {
  readonly dateName: string;
  /** The column with the times of day. */
  readonly clockName: string;
  /** What becomes of such a row, as the end of a sentence. */
  readonly outcome: string;
}

export class DatesWithoutTime {
  private readonly tallies = new Map<string, { gap: Gap; firstLine: number; lastLine: number; rowCount: number }>();

  add(gap: Gap, line: number): void {
    const key = `${gap.clockName} ${gap.outcome}`;
    const tally = this.tallies.get(key) ?? { gap, firstLine: line, lastLine: -1, rowCount: 0 };
    // The edges that a list gives are all from one row.
    if (line !== tally.lastLine) tally.rowCount++;
    tally.lastLine = line;
    this.tallies.set(key, tally);
  }

  notices(file: string): string[] {
    return [...this.tallies.values()].map(({ gap, firstLine, rowCount }) => {
      const finding = `${quote(gap.dateName)} has a date but ${quote(gap.clockName)} is empty in ${plural(rowCount, 'row')}`;
      return `${file}:${firstLine}: ${finding}, so there ${gap.outcome}`;
    });
  }
}

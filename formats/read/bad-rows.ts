/** Collects a load's bad rows, and either lists them or stops the load. */
import { InputError, plural } from '../../columns/errors.ts';

const LISTED = 10;

export class BadRows {
  private found: { readonly file: string; readonly line: number; readonly cause: string }[] = [];
  skipped = 0;

  constructor(
    private readonly skip: boolean,
    private readonly notify: (text: string) => void,
  ) {}

  add(file: string, line: number, cause: string): void {
    this.found.push({ file, line, cause });
  }

  /** Deals with those added since the last call. */
  settle(): void {
    const all = this.found.sort((a, b) => a.line - b.line).map(({ file, line, cause }) => `${file}:${line}: ${cause}`);
    this.found = [];
    if (all.length === 0) return;
    if (!this.skip) {
      const more = all.length > LISTED ? [`… and at least ${plural(all.length - LISTED, 'more bad row')}`] : [];
      throw new InputError(
        [...all.slice(0, LISTED), ...more, 'Nothing was loaded. --skip-bad-rows loads the other rows'].join('\n'),
      );
    }
    this.skipped += all.length;
    for (const text of all) this.notify(`skipped ${text}`);
  }
}

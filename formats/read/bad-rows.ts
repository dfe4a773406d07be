/**
 * Collects the bad rows of a load. By default they stop the load, and with `--skip-bad-rows` they are only listed.
 * They are collected first, so that one error can show several, in the order of their lines.
 */
import { InputError, plural } from '../../columns/errors.ts';

const MAX_ROWS_IN_ERROR = 10;

interface BadRow {
  readonly file: string;
  readonly line: number;
  readonly cause: string;
}

function refusal(messages: readonly string[]): InputError {
  const lines = messages.slice(0, MAX_ROWS_IN_ERROR);
  const unlistedCount = messages.length - lines.length;
  if (unlistedCount > 0) lines.push(`… and at least ${plural(unlistedCount, 'more bad row')}`);
  lines.push('Nothing was loaded. --skip-bad-rows loads the other rows');
  return new InputError(lines.join('\n'));
}

export class BadRows {
  skippedCount = 0;
  private unreported: BadRow[] = [];

  constructor(
    private readonly maySkip: boolean,
    private readonly notify: (text: string) => void,
  ) {}

  add(file: string, line: number, cause: string): void {
    this.unreported.push({ file, line, cause });
  }

  /** Lists the rows that were added since the last call, or throws if there are some and they may not be skipped. */
  report(): void {
    const rows = this.unreported.sort((a, b) => a.line - b.line);
    this.unreported = [];
    if (rows.length === 0) return;

    const messages = rows.map(({ file, line, cause }) => `${file}:${line}: ${cause}`);
    if (!this.maySkip) throw refusal(messages);
    this.skippedCount += messages.length;
    for (const message of messages) this.notify(`skipped ${message}`);
  }
}

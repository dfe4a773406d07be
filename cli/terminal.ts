/**
 * What commands print on standard error, so that standard output has only the result: notices, reports of what was
 * done, and on a terminal one line of progress. That line is redrawn in place, and is cleared before anything else is
 * printed.
 */
import type { Progress } from '../client/call.ts';
import { plural } from '../columns/errors.ts';
import { printNotice } from '../formats/write/printable.ts';

/** Progress is first shown this long after the process has started, so quick commands show none. */
const QUIET_MS = 400;
const REDRAW_MS = 100;
const ERASE_TO_END_OF_LINE = '\x1b[K';

let nextDrawAt = QUIET_MS;
let isProgressShown = false;

export function clearProgress(): void {
  if (isProgressShown) process.stderr.write(`\r${ERASE_TO_END_OF_LINE}`);
  isProgressShown = false;
}

function describeProgress(progress: Progress): string {
  if ('rows' in progress) return `reading: ${plural(progress.rows, 'row')}`;
  return `${progress.step}: superstep ${progress.superstep}`;
}

export function showProgress(progress: Progress): void {
  const canRedraw = process.stderr.isTTY && process.env.TERM !== 'dumb';
  const now = performance.now();
  if (!canRedraw || now < nextDrawAt) return;

  const seconds = (now / 1000).toFixed(1);
  process.stderr.write(`\r${describeProgress(progress)}, ${seconds} s${ERASE_TO_END_OF_LINE}`);
  nextDrawAt = now + REDRAW_MS;
  isProgressShown = true;
}

export function showNotice(text: string): void {
  clearProgress();
  printNotice(text);
}

/** Says what a command has done, such as `dropped mail`. */
export function showStatus(text: string): void {
  clearProgress();
  process.stderr.write(`${text}\n`);
}

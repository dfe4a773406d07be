/**
 * Tells whether the input of `tidegraph run` is tiny. Starting a thread takes far longer than most chains take on a few
 * thousand edges, so such a run has one worker, on the main thread.
 */
import { statSync } from 'node:fs';
import { TINY_INPUT_BYTES } from '../protocol/limits.ts';

/** Returns undefined for all that is not a plain file: standard input, a pipe, a folder, a pattern, or a mistake. */
function sizeOf(path: unknown): number | undefined {
  if (typeof path !== 'string' || path === '-') return undefined;
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    return stats?.isFile() ? stats.size : undefined;
  } catch {
    return undefined;
  }
}

export function areTinyFiles(paths: readonly unknown[]): boolean {
  const byteCount = paths.reduce<number>((total, path) => total + (sizeOf(path) ?? Infinity), 0);
  return paths.length > 0 && byteCount <= TINY_INPUT_BYTES;
}

/** Guesses before the words are parsed whether a run needs threads. A wrong guess only costs time. */
export function seemsToNeedThreads(words: readonly string[]): boolean {
  const hasClusterFlag = words.some((word) => /^--(workers|plugin|ui|bus|nats-server)(=|$)/.test(word));
  return hasClusterFlag || !areTinyFiles(words.filter((word) => sizeOf(word) !== undefined));
}

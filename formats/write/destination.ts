/** Where a result goes: standard output, or a file that appears whole or not at all. */

import { randomUUID } from 'node:crypto';
import { accessSync, constants, createWriteStream, renameSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { InputError } from '../../columns/errors.ts';

export function checkWritable(flag: string, path: string, mayBeFolder = false): void {
  try {
    accessSync(dirname(path), constants.W_OK);
    if (mayBeFolder || !statSync(path, { throwIfNoEntry: false })?.isDirectory()) return;
  } catch (error) {
    throw new InputError(
      `${flag}: ${path} cannot be written (${(error as NodeJS.ErrnoException).code}). Check that its folder exists and is yours to write to`,
    );
  }
  throw new InputError(`${flag}: ${path} is a folder. Name a file`);
}

/** Has `write` make a file or a folder under another name, and then moves that into place. */
export async function replaceWhole(path: string, write: (partial: string) => Promise<void>): Promise<void> {
  const partial = join(dirname(path), `.tidegraph-${randomUUID()}.partial`);
  const tidy = (): void => rmSync(partial, { force: true, recursive: true });
  const interrupted = (signal: NodeJS.Signals): void => {
    // A program that listens for the signal decides for itself.
    if (process.listenerCount(signal) > 0) return;
    tidy();
    process.kill(process.pid, signal);
  };
  process.prependOnceListener('SIGINT', interrupted).prependOnceListener('SIGTERM', interrupted);
  try {
    await write(partial);
    // A folder cannot be renamed over one that has files.
    const old =
      statSync(path, { throwIfNoEntry: false })?.isDirectory() && statSync(partial).isDirectory()
        ? `${partial}.old`
        : undefined;
    if (old) renameSync(path, old);
    renameSync(partial, path);
    if (old) rmSync(old, { recursive: true });
  } finally {
    process.off('SIGINT', interrupted).off('SIGTERM', interrupted);
    tidy();
  }
}

export const writeFileWhole = (path: string, texts: AsyncIterable<string> | Iterable<Uint8Array>): Promise<void> =>
  replaceWhole(path, (partial) => pipeline(texts, createWriteStream(partial)));

/** Waits for each write, so that a slow reader slows the job and not the memory. */
export function writeOut(text: string): Promise<void> {
  return new Promise((resolve, reject) => process.stdout.write(text, (error) => (error ? reject(error) : resolve())));
}

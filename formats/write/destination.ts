/** Where a result goes: to standard output, or to a file or folder that appears whole or not at all. */
import { randomUUID } from 'node:crypto';
import { accessSync, constants, createWriteStream, renameSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { InputError } from '../../columns/errors.ts';

const isFolder = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;

/** Throws unless the path can be written, so that no work is done in vain. `flag` is the one that gave the path. */
export function checkWritable(flag: string, path: string, { mayBeFolder = false } = {}): void {
  let isBlockedByFolder: boolean;
  try {
    accessSync(dirname(path), constants.W_OK);
    isBlockedByFolder = !mayBeFolder && isFolder(path);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const remedy = 'Check that its folder exists and is yours to write to';
    throw new InputError(`${flag}: ${path} cannot be written (${code}). ${remedy}`);
  }
  if (isBlockedByFolder) throw new InputError(`${flag}: ${path} is a folder. Name a file`);
}

function moveIntoPlace(partial: string, path: string): void {
  if (!isFolder(path) || !isFolder(partial)) {
    renameSync(partial, path);
    return;
  }
  // A folder cannot be renamed over one that has files, so the old one is moved aside first.
  const replaced = `${partial}.old`;
  renameSync(path, replaced);
  renameSync(partial, path);
  rmSync(replaced, { recursive: true });
}

/**
 * Has `write` make a file or a folder under a temporary name, and then moves that to `path`. If writing fails or the
 * process is interrupted, the temporary one is removed and `path` stays as it was.
 */
export async function replaceWhole(path: string, write: (partial: string) => Promise<void>): Promise<void> {
  const partial = join(dirname(path), `.tidegraph-${randomUUID()}.partial`);
  const removePartial = (): void => rmSync(partial, { force: true, recursive: true });
  function onSignal(signal: NodeJS.Signals): void {
    // A program that listens for the signal decides for itself. Otherwise the signal must still end the process.
    if (process.listenerCount(signal) > 0) return;
    removePartial();
    process.kill(process.pid, signal);
  }

  process.prependOnceListener('SIGINT', onSignal).prependOnceListener('SIGTERM', onSignal);
  try {
    await write(partial);
    moveIntoPlace(partial, path);
  } finally {
    process.off('SIGINT', onSignal).off('SIGTERM', onSignal);
    removePartial();
  }
}

export function writeFileWhole(path: string, content: AsyncIterable<string> | Iterable<Uint8Array>): Promise<void> {
  return replaceWhole(path, (partial) => pipeline(content, createWriteStream(partial)));
}

/** Writes to standard output and waits for that, so that a slow reader slows the job and does not fill the memory. */
export function writeOut(text: string): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(text, (error) => (error ? reject(error) : resolve()));
  });
}

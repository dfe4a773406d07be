/** Where a result goes: standard output, or a file that appears whole or not at all. */
import { accessSync, constants, createWriteStream, rmSync, statSync } from 'node:fs';
import { rename } from 'node:fs/promises';
import { dirname, extname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { InputError } from '../../graph/errors.ts';
import type { Format } from './formats.ts';

/** Checks, before any work is done, that the file can be written. Returns the format that its name asks for. */
export function formatOfFile(path: string): Format {
  const format = extname(path).slice(1).toLowerCase();
  if (format !== 'csv' && format !== 'jsonl')
    throw new InputError(`--out: the name ${path} does not say which format to write. End it in .csv or .jsonl`);
  checkWritable('--out', path);
  return format;
}

export function checkWritable(flag: string, path: string): void {
  try {
    accessSync(dirname(path), constants.W_OK);
    if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return;
  } catch (error) {
    throw new InputError(
      `${flag}: ${path} cannot be written (${(error as NodeJS.ErrnoException).code}). Check that its folder exists and is yours to write to`,
    );
  }
  throw new InputError(`${flag}: ${path} is a folder. Name a file`);
}

export async function writeFileWhole(path: string, texts: AsyncIterable<string> | Iterable<Uint8Array>): Promise<void> {
  const partial = join(dirname(path), `.tidegraph-${process.pid}.partial`);
  const tidy = (): void => rmSync(partial, { force: true });
  const interrupted = (signal: NodeJS.Signals): void => {
    tidy();
    process.kill(process.pid, signal);
  };
  process.once('SIGINT', interrupted).once('SIGTERM', interrupted);
  try {
    await pipeline(texts, createWriteStream(partial));
    await rename(partial, path);
  } finally {
    process.off('SIGINT', interrupted).off('SIGTERM', interrupted);
    tidy();
  }
}

/** Waits for each write, so that a slow reader slows the job and not the memory. */
export function writeOut(text: string): Promise<void> {
  return new Promise((resolve, reject) => process.stdout.write(text, (error) => (error ? reject(error) : resolve())));
}

/** Where a result goes: standard output, or a file that appears whole or not at all. */
import { accessSync, constants, createWriteStream, rmSync, statSync } from 'node:fs';
import { rename } from 'node:fs/promises';
import { dirname, extname } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { InputError } from '../../graph/errors.ts';
import type { Format } from './formats.ts';

/** Checks, before any work is done, that the file can be written. Returns the format that its name asks for. */
export function formatOfFile(path: string): Format {
  const format = extname(path).slice(1).toLowerCase();
  if (format !== 'csv' && format !== 'jsonl')
    throw new InputError(`--out: the name ${path} does not say which format to write. End it in .csv or .jsonl`);
  try {
    accessSync(dirname(path), constants.W_OK);
  } catch {
    throw new InputError(
      `--out: the folder ${dirname(path)} does not exist, or cannot be written to. Create it, or choose another`,
    );
  }
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory())
    throw new InputError(`--out: ${path} is a folder. Name a file`);
  return format;
}

export async function writeFileWhole(path: string, texts: AsyncIterable<string>): Promise<void> {
  const partial = `${path}.${process.pid}.partial`;
  const tidy = (): void => rmSync(partial, { force: true });
  process.once('exit', tidy);
  try {
    await pipeline(texts, createWriteStream(partial));
    await rename(partial, path);
  } finally {
    process.off('exit', tidy);
    tidy();
  }
}

/** Waits for each write, so that a slow reader slows the job and not the memory. */
export function writeOut(text: string): Promise<void> {
  return new Promise((resolve, reject) => process.stdout.write(text, (error) => (error ? reject(error) : resolve())));
}

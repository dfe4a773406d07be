/**
 * The folder that `--data` names. It holds the workers' disk caches and, if the process runs its own server,
 * JetStream's files. One process uses it at a time, and takes its identity from it.
 */

import { createHash, randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile, realpath, rename, rm, writeFile } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { InputError, messageOf } from '../../columns/errors.ts';
import { checkFormat, FORMAT } from '../../protocol/sealed.ts';
import { lockFolder } from '../../storage/folder-lock.ts';

/** The file that names the folder's format, and gives it a random id. */
const LABEL_FILE = 'tidegraph.json';

interface Label {
  readonly format: number;
  readonly id: unknown;
}

export interface DataFolder {
  /** The id stays the same when a process starts again on this folder, so that its workers get the same parts. */
  readonly hostId: string;
  close(): Promise<void>;
}

async function readLabel(folder: string): Promise<Label | undefined> {
  const file = join(folder, LABEL_FILE);
  if (!existsSync(file)) return undefined;
  const label = await readFile(file, 'utf8')
    .then(JSON.parse)
    .catch((error) => {
      throw new InputError(`${file} cannot be read (${messageOf(error)}). It should hold {"format":${FORMAT}}`);
    });
  checkFormat(label?.format, `the data folder ${folder}`);
  return label;
}

/** Writes the label under another name first, so that a crash cannot leave half of one. */
async function writeLabel(folder: string, label: Label): Promise<void> {
  const partialFile = join(folder, `${LABEL_FILE}.partial`);
  await writeFile(partialFile, `${JSON.stringify(label)}\n`, { flush: true });
  await rename(partialFile, join(folder, LABEL_FILE));
}

/** `makeRoom` is called once the folder exists, and before anything is written in it. */
export async function openDataFolder(folder: string, makeRoom: () => Promise<void>): Promise<DataFolder> {
  // The label is read first, so that nothing is written to a folder of a newer format.
  const existingLabel = await readLabel(folder);
  await mkdir(folder, { recursive: true, mode: 0o700 }).catch((error) => {
    throw new InputError(
      `--data: the folder ${folder} cannot be made (${error.code}). Name one that is yours to write to`,
    );
  });
  await makeRoom();
  const close = await lockFolder(join(folder, 'lock')).catch((error) => {
    throw new InputError(
      error.cause?.code === 'LEVEL_LOCKED'
        ? `--data: another process is using ${folder}. Give each process a folder of its own`
        : `--data: ${folder} cannot be written (${messageOf(error.cause ?? error)})`,
    );
  });
  const id = existingLabel ? existingLabel.id : randomBytes(8).toString('hex');
  // Once this release has written to the folder, an earlier one must refuse it.
  if (existingLabel?.format !== FORMAT) await writeLabel(folder, { format: FORMAT, id });

  // A copy of the folder must not pass for the same host.
  const identity = JSON.stringify([id, hostname(), await realpath(folder)]);
  return { hostId: createHash('sha256').update(identity).digest('hex').slice(0, 10), close };
}

/** Removes the disk caches of workers that the process no longer has. No erasure would ever reach those. */
export async function removeSpareCaches(folder: string, workerCount: number): Promise<void> {
  const cachesFolder = join(folder, 'workers');
  if (!existsSync(cachesFolder)) return;
  for (const name of await readdir(cachesFolder)) {
    const isSpare = /^\d+$/.test(name) && Number(name) >= workerCount;
    if (isSpare) await rm(join(cachesFolder, name), { recursive: true, force: true });
  }
}

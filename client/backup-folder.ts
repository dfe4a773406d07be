/**
 * The files of a backup, which is a folder:
 *
 *     graph-0.bin, graph-1.bin, …   a graph's manifest, receipts and views, and then its rows as they are placed
 *     models.bin                    all stored models
 *     backup.json                   the index, which names the graphs and has the size of each file
 *
 * A `.bin` file is a run of sealed values, each with its length and checksum. The index is written last, so a folder
 * that has one holds a finished backup.
 */
import { existsSync } from 'node:fs';
import { type FileHandle, open, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import { InputError, messageOf } from '../columns/errors.ts';
import { GRAPH_NAME } from '../graph/stored/manifest.ts';
import { checkFormat, DamagedError, FORMAT, SEAL_BYTES, sealedBytes, unseal } from '../protocol/sealed.ts';

const INDEX_FILE = 'backup.json';

const indexSchema = z.object({
  graphs: z.array(z.object({ name: z.string().regex(GRAPH_NAME), version: z.int(), bytes: z.int() })),
  modelBytes: z.int().default(0),
});

export type BackupIndex = z.output<typeof indexSchema>;

/** A graph in a backup: its name, its version, and the size of its file. */
export type BackedUp = Readonly<BackupIndex['graphs'][number]>;

/** The files go by number, since names that differ in case alone would clash on some disks. */
export const graphFile = (folder: string, graphIndex: number): string => join(folder, `graph-${graphIndex}.bin`);
export const modelsFile = (folder: string): string => join(folder, 'models.bin');

/** The index appears whole or not at all. */
export async function writeIndex(folder: string, index: BackupIndex): Promise<void> {
  const partial = join(folder, `${INDEX_FILE}.partial`);
  await writeFile(partial, `${JSON.stringify({ format: FORMAT, ...index }, null, 2)}\n`, { flush: true });
  await rename(partial, join(folder, INDEX_FILE));
}

export async function readIndex(folder: string): Promise<BackupIndex> {
  const file = join(folder, INDEX_FILE);
  if (!existsSync(file)) throw new InputError(`${folder} holds no finished backup: it has no ${INDEX_FILE}`);
  const json: { format?: unknown } | undefined = await readFile(file, 'utf8')
    .then(JSON.parse)
    .catch(() => undefined);
  checkFormat(json?.format, `the backup ${folder}`);

  const { data: index } = indexSchema.safeParse(json);
  if (!index) throw new InputError(`${file} is damaged. Nothing was restored`);
  return index;
}

/** A damaged file can claim any length, so no more memory is taken than the `fileBytes` could fill. */
async function readExactly(file: FileHandle, position: number, length: number, fileBytes: number): Promise<Buffer> {
  const buffer = Buffer.alloc(Math.min(length, fileBytes - position));
  const { bytesRead } = await file.read(buffer, { position });
  if (bytesRead < length) throw new DamagedError('it is cut short');
  return buffer;
}

/** Yields the values in a file, and checks each. `fileBytes` is the size that the index has for the file. */
export async function* readSealedValues(path: string, fileBytes: number): AsyncGenerator<unknown> {
  let file: FileHandle | undefined;
  try {
    file = await open(path);
    let position = 0;
    while (position < fileBytes) {
      const header = await readExactly(file, position, SEAL_BYTES, fileBytes);
      const sealed = await readExactly(file, position, sealedBytes(header), fileBytes);
      position += sealed.length;
      yield unseal(sealed);
    }
  } catch (error) {
    throw new InputError(`${path} is damaged: ${messageOf(error)}. Nothing was restored`);
  } finally {
    await file?.close();
  }
}

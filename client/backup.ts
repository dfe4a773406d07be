/**
 * Writes a backup: every graph as of one moment, and the models. The coordinator's backup source, whose address is
 * `archivist`, hands out the data, and the files are written here, on the client's machine. See backup-folder.ts.
 */
import { mkdir, open, readdir, rm, writeFile } from 'node:fs/promises';
import { InputError } from '../columns/errors.ts';
import type { Channel } from '../protocol/channel.ts';
import type { GraphCopy } from '../protocol/messages/graphs.ts';
import { seal } from '../protocol/sealed.ts';
import { type BackedUp, graphFile, modelsFile, writeIndex } from './backup-folder.ts';
import { abortable, withRetries } from './call.ts';

async function prepareEmptyFolder(folder: string): Promise<void> {
  await mkdir(folder, { recursive: true, mode: 0o700 }).catch((error) => {
    throw new InputError(`the folder ${folder} cannot be made (${error.code})`);
  });
  const names = await readdir(folder);
  if (names.length > 0) throw new InputError(`${folder} is not empty. A backup goes into a new folder`);
}

/** Writes the facts about a graph, and then its rows, for as long as `nextRows` gives any. */
async function writeGraph(path: string, copy: GraphCopy, nextRows: () => Promise<unknown>): Promise<BackedUp> {
  const file = await open(path, 'wx');
  try {
    await file.writeFile(seal(copy));
    for (let rows = await nextRows(); rows; rows = await nextRows()) await file.writeFile(seal(rows));
    await file.sync();
    const { size } = await file.stat();
    return { name: copy.name, version: copy.manifest.version, bytes: size };
  } finally {
    await file.close();
  }
}

/** If it fails, it removes the files that it wrote. */
export async function writeBackup(channel: Channel, folder: string, signal?: AbortSignal): Promise<BackedUp[]> {
  await prepareEmptyFolder(folder);
  // Only the coordinator that began a backup knows it, so all later requests go over the same line.
  const { line, backup, graphs, models } = await withRetries(channel, signal, async (line) => {
    const begun = await line.ask('archivist', 'begin', {});
    return { ...begun, line };
  });

  try {
    const written: BackedUp[] = [];
    for (const [at, copy] of graphs.entries()) {
      const nextRows = () => abortable(line.ask('archivist', 'next', { backup, graph: copy.name }), signal);
      written.push(await writeGraph(graphFile(folder, at), copy, nextRows));
    }
    const sealedModels = seal(models);
    await writeFile(modelsFile(folder), sealedModels, { flush: true });
    await writeIndex(folder, { graphs: written, modelBytes: sealedModels.length });
    return written;
  } catch (error) {
    const files = [modelsFile(folder), ...graphs.map((_, at) => graphFile(folder, at))];
    for (const file of files) await rm(file, { force: true });
    throw error;
  } finally {
    await line.ask('archivist', 'end', { backup }).catch(() => undefined);
  }
}

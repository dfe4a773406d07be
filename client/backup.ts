/**
 * A backup is a folder: one file of sealed values for each graph, one for the models, and `backup.json`, which is written last. A graph's file
 * holds its manifest, receipts and views, and then its rows as they are placed.
 */
import { existsSync } from 'node:fs';
import { type FileHandle, mkdir, open, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import { InputError, listNames, messageOf } from '../columns/errors.ts';
import type { PartDelta } from '../graph/stored/batch.ts';
import { GRAPH_NAME } from '../graph/stored/manifest.ts';
import type { Channel } from '../protocol/channel.ts';
import type { GraphCopy } from '../protocol/messages/graphs.ts';
import { checkFormat, DamagedError, FORMAT, SEAL_BYTES, seal, sealedBytes, unseal } from '../protocol/sealed.ts';
import { abortable, insist } from './call.ts';
import { giveUp, takeTurn } from './load.ts';

const [INDEX, MODELS] = ['backup.json', 'models.bin'];

const indexSchema = z.object({
  graphs: z.array(z.object({ name: z.string().regex(GRAPH_NAME), version: z.int(), bytes: z.int() })),
  modelBytes: z.int().default(0),
});

export type BackedUp = Readonly<z.output<typeof indexSchema>['graphs'][number]>;

/** By number, since names that differ in case alone would clash on some disks. */
const fileOf = (folder: string, at: number): string => join(folder, `graph-${at}.bin`);

export async function backup(channel: Channel, folder: string, signal?: AbortSignal): Promise<BackedUp[]> {
  await mkdir(folder, { recursive: true, mode: 0o700 }).catch((error) => {
    throw new InputError(`the folder ${folder} cannot be made (${error.code})`);
  });
  if ((await readdir(folder)).length > 0)
    throw new InputError(`${folder} is not empty. A backup goes into a new folder`);
  const [line, { backup, graphs, models }] = await insist(
    channel,
    signal,
    async (line) => [line, await line.ask('archivist', 'begin', {})] as const,
  );
  const index: BackedUp[] = [];
  try {
    for (const [at, copy] of graphs.entries()) {
      const file = await open(fileOf(folder, at), 'wx');
      try {
        for (let value: unknown = copy; value; ) {
          await file.writeFile(seal(value));
          value = await abortable(line.ask('archivist', 'next', { backup, graph: copy.name }), signal);
        }
        await file.sync();
        index.push({ name: copy.name, version: copy.manifest.version, bytes: (await file.stat()).size });
      } finally {
        await file.close();
      }
    }
    const stored = seal(models);
    await writeFile(join(folder, MODELS), stored, { flush: true });
    const partial = join(folder, `${INDEX}.partial`);
    await writeFile(
      partial,
      `${JSON.stringify({ format: FORMAT, graphs: index, modelBytes: stored.length }, null, 2)}\n`,
      { flush: true },
    );
    await rename(partial, join(folder, INDEX));
    return index;
  } catch (error) {
    for (const file of [join(folder, MODELS), ...graphs.map((_, at) => fileOf(folder, at))])
      await rm(file, { force: true });
    throw error;
  } finally {
    await line.ask('archivist', 'end', { backup }).catch(() => undefined);
  }
}

async function readIndex(folder: string): Promise<z.output<typeof indexSchema>> {
  const file = join(folder, INDEX);
  if (!existsSync(file)) throw new InputError(`${folder} holds no finished backup: it has no ${INDEX}`);
  const index = await readFile(file, 'utf8')
    .then(JSON.parse)
    .catch(() => undefined);
  checkFormat(index?.format, `the backup ${folder}`);
  const { data } = indexSchema.safeParse(index);
  if (!data) throw new InputError(`${file} is damaged. Nothing was restored`);
  return data;
}

async function* valuesIn(path: string, bytes: number): AsyncGenerator<unknown> {
  let file: FileHandle | undefined;
  try {
    file = await open(path);
    const read = async (at: number, length: number): Promise<Buffer> => {
      const { buffer, bytesRead } = await (file as FileHandle).read(Buffer.alloc(Math.min(length, bytes - at)), {
        position: at,
      });
      if (bytesRead < length) throw new DamagedError('it is cut short');
      return buffer;
    };
    for (let at = 0; at < bytes; ) {
      const sealed = await read(at, sealedBytes(await read(at, SEAL_BYTES)));
      at += sealed.length;
      yield unseal(sealed);
    }
  } catch (error) {
    throw new InputError(`${path} is damaged: ${messageOf(error)}. Nothing was restored`);
  } finally {
    await file?.close();
  }
}

/** Checks the whole backup first. None of its graphs may exist. Each comes back whole or not at all. */
export async function restore(
  channel: Channel,
  folder: string,
  onNotice: (text: string) => void,
  signal?: AbortSignal,
): Promise<BackedUp[]> {
  const { graphs, modelBytes } = await readIndex(folder);
  const status = await insist(channel, signal, (line) => line.ask('coordinator', 'status', {}));
  const taken = graphs.map(({ name }) => name).filter((name) => status.graphs.some((graph) => graph.name === name));
  if (taken.length > 0)
    throw new InputError(`these graphs exist: ${listNames(taken)}. Drop them first. Nothing was restored`);
  for (const [at, { bytes }] of graphs.entries())
    for await (const _ of valuesIn(fileOf(folder, at), bytes)) signal?.throwIfAborted();

  const known = await insist(channel, signal, (line) => line.ask('models', 'list', {}));
  for await (const models of modelBytes > 0 ? valuesIn(join(folder, MODELS), modelBytes) : []) {
    for (const [name, bytes] of models as Map<string, Uint8Array>) {
      if (known.some((model) => model.name === name)) onNotice(`the service has a model ${name} already, and keeps it`);
      else await insist(channel, signal, (line) => line.ask('models', 'put', { name, bytes }));
    }
  }
  for (const [at, { name, bytes }] of graphs.entries()) {
    const values = valuesIn(fileOf(folder, at), bytes);
    const copy = (await values.next()).value as GraphCopy;
    const { line, load } = await takeTurn(
      channel,
      { graph: name, settings: copy.manifest.settings, fresh: true },
      signal,
    );
    try {
      for await (const deltas of values)
        await abortable(line.ask('sequencer', 'appendPlaced', { load, deltas: deltas as PartDelta[] }), signal);
      await line.ask('sequencer', 'commitCopy', { load, copy });
    } catch (error) {
      await giveUp(line, load);
      throw error;
    }
    for (const view of copy.views ?? []) {
      // A view that was failing must not keep the other graphs from coming back.
      await insist(channel, signal, (line) => line.ask('views', 'create', { graph: name, ...view })).catch((error) => {
        if (!(error instanceof InputError)) throw error;
        onNotice(`the view ${view.name} of ${name} was not restored: ${error.message}`);
      });
    }
  }
  return graphs;
}

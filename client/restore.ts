/**
 * Restores a backup. The whole backup is checked before anything is stored, and none of its graphs may exist. Each
 * graph then comes back whole or not at all, with its rows in the parts that they were in. Its views are filled afresh.
 */
import { InputError, listNames } from '../columns/errors.ts';
import type { PartDelta } from '../graph/stored/batch.ts';
import type { Channel } from '../protocol/channel.ts';
import type { GraphCopy } from '../protocol/messages/graphs.ts';
import { type BackedUp, graphFile, modelsFile, readIndex, readSealedValues } from './backup-folder.ts';
import { abortable, withRetries } from './call.ts';
import { abandonLock, lockGraph } from './graph-lock.ts';

interface Restoring {
  readonly channel: Channel;
  readonly folder: string;
  readonly onNotice: (text: string) => void;
  readonly signal?: AbortSignal;
}

async function checkNoneExists({ channel, signal }: Restoring, graphs: readonly BackedUp[]): Promise<void> {
  const status = await withRetries(channel, signal, (line) => line.ask('coordinator', 'status', {}));
  const existing = graphs.map(({ name }) => name).filter((name) => status.graphs.some((graph) => graph.name === name));
  if (existing.length > 0) {
    throw new InputError(`these graphs exist: ${listNames(existing)}. Drop them first. Nothing was restored`);
  }
}

async function checkGraphFiles({ folder, signal }: Restoring, graphs: readonly BackedUp[]): Promise<void> {
  for (const [at, { bytes }] of graphs.entries()) {
    // Reading a value checks it.
    for await (const _ of readSealedValues(graphFile(folder, at), bytes)) signal?.throwIfAborted();
  }
}

async function restoreModels({ channel, folder, onNotice, signal }: Restoring, fileBytes: number): Promise<void> {
  const existing = await withRetries(channel, signal, (line) => line.ask('models', 'list', {}));
  if (fileBytes <= 0) return;
  for await (const models of readSealedValues(modelsFile(folder), fileBytes)) {
    for (const [name, bytes] of models as Map<string, Uint8Array>) {
      const exists = existing.some((model) => model.name === name);
      if (exists) onNotice(`the service has a model ${name} already, and keeps it`);
      else await withRetries(channel, signal, (line) => line.ask('models', 'put', { name, bytes }));
    }
  }
}

async function restoreViews({ channel, onNotice, signal }: Restoring, graph: string, copy: GraphCopy): Promise<void> {
  for (const view of copy.views ?? []) {
    try {
      await withRetries(channel, signal, (line) => line.ask('views', 'create', { graph, ...view }));
    } catch (error) {
      // A view that was failing must not keep the other graphs from coming back.
      if (!(error instanceof InputError)) throw error;
      onNotice(`the view ${view.name} of ${graph} was not restored: ${error.message}`);
    }
  }
}

async function restoreGraph(restoring: Restoring, graphIndex: number, { name, bytes }: BackedUp): Promise<void> {
  const { channel, folder, signal } = restoring;
  const values = readSealedValues(graphFile(folder, graphIndex), bytes);
  const copy = (await values.next()).value as GraphCopy;

  const lock = await lockGraph(channel, { graph: name, settings: copy.manifest.settings, fresh: true }, signal);
  const { line, load } = lock;
  try {
    for await (const deltas of values) {
      await abortable(line.ask('sequencer', 'appendPlaced', { load, deltas: deltas as PartDelta[] }), signal);
    }
    await line.ask('sequencer', 'commitCopy', { load, copy });
  } catch (error) {
    await abandonLock(lock);
    throw error;
  }
  await restoreViews(restoring, name, copy);
}

export async function restoreBackup(restoring: Restoring): Promise<BackedUp[]> {
  const { graphs, modelBytes } = await readIndex(restoring.folder);
  await checkNoneExists(restoring, graphs);
  await checkGraphFiles(restoring, graphs);

  // Views may use the models, so those come first.
  await restoreModels(restoring, modelBytes);
  for (const [at, graph] of graphs.entries()) await restoreGraph(restoring, at, graph);
  return graphs;
}

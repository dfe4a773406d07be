/**
 * The entry point of a worker's thread in a service. Its parts last as long as the thread. Its node lasts for one connection
 * to one coordinator: after any fault it leaves, and joins again under a new name, so no old mail can reach it.
 */
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { Watch } from '../../actors/worker/memory-guard.ts';
import { Partition } from '../../actors/worker/partition.ts';
import { messageOf } from '../../columns/errors.ts';
import { Bus } from '../../protocol/bus.ts';
import { failure } from '../../protocol/errors.ts';
import { PULSE_MS } from '../../protocol/limits.ts';
import type { Log } from '../../protocol/log.ts';
import { openConnection, transportOver } from '../../protocol/nats/connection.ts';
import { Streams } from '../../protocol/nats/streams.ts';
import { BlobStore } from '../../storage/blob-store.ts';
import { DiskCache } from '../../storage/disk-cache.ts';
import { PartStore } from '../../storage/part-store.ts';
import { loadPlugins } from '../load-plugins.ts';
import type { FromWorker, ToWorker, WorkerLaunch } from './worker-slot.ts';

const { id, folder, pluginFiles, address, cells, leaseMs, jobMemoryBytes } = workerData as WorkerLaunch;
const supervisor = parentPort as MessagePort;
const tell = (message: FromWorker): void => supervisor.postMessage(message);
const log: Log = (level, message, fields) => tell({ type: 'log', line: [level, message, { worker: id, ...fields }] });

let session: { readonly bus: Bus; readonly partition: Partition; readonly pieces: BlobStore } | undefined;

const plugins = await loadPlugins(pluginFiles);
const watch = new Watch(cells, jobMemoryBytes);
const snapshots = new DiskCache(folder, log, () => tell({ type: 'tally', what: 'damaged', count: 1 }));
const store = new PartStore({
  snapshots,
  pieces() {
    if (!session) throw failure('unavailable', 'the worker has no connection');
    return session.pieces;
  },
  fetched: (count, what) => tell({ type: 'tally', what, count }),
});

function leave(): void {
  session?.partition.cancelAll();
  void session?.bus.close(failure('unavailable', 'the worker has left'));
  session = undefined;
}

async function join(home: string): Promise<void> {
  leave();
  const node = `worker-${randomBytes(8).toString('hex')}`;
  const connection = await openConnection(address, `tidegraph ${id}`, { silenceMs: leaseMs });
  const broken = (error: unknown): void => {
    if (session?.bus !== bus) return;
    log('warn', 'worker leaves its coordinator', { cause: messageOf(error) });
    leave();
    tell({ type: 'left' });
  };
  const bus: Bus = new Bus(node, transportOver(connection, 'the worker', broken), broken);
  const partition = new Partition({ bus, plugins, store, watch });
  bus.host('partition', partition);
  session = { bus, partition, pieces: new BlobStore(new Streams(connection)) };
  await bus.flush();
  if (session?.bus === bus) tell({ type: 'joined', node, home });
}

setInterval(() => session?.bus.probe(), PULSE_MS);

supervisor.on('message', async (message: ToWorker) => {
  if (message.type === 'join') {
    await join(message.home).catch(async (error) => {
      log('warn', 'worker cannot connect', { cause: messageOf(error) });
      await sleep(PULSE_MS);
      tell({ type: 'left' });
    });
    return;
  }
  leave();
  if (message.type === 'leave') return;
  await snapshots.close();
  process.exit(0);
});
tell({ type: 'left' });

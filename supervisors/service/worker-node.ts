/**
 * The entry point of a worker's thread in a service. The parts in its memory last as long as the thread. Its node lasts
 * for only one session: one connection to one coordinator. After any fault the worker leaves, and joins again under a
 * new name, so that no message from before can reach it. worker-slot.ts tells it which coordinator to join.
 */

import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { MemoryGuard } from '../../actors/worker/memory-guard.ts';
import { Partition } from '../../actors/worker/partition.ts';
import { messageOf } from '../../columns/errors.ts';
import { Bus } from '../../protocol/bus.ts';
import { failure } from '../../protocol/errors.ts';
import { HEARTBEAT_MS } from '../../protocol/limits.ts';
import type { Log } from '../../protocol/log.ts';
import { openConnection, transportOver } from '../../protocol/nats/connection.ts';
import { Streams } from '../../protocol/nats/streams.ts';
import { BlobStore } from '../../storage/blob-store.ts';
import { DiskCache } from '../../storage/disk-cache.ts';
import { PartStore } from '../../storage/part-store.ts';
import { guardOfDisk } from '../../storage/space.ts';
import { loadPlugins } from '../load-plugins.ts';
import { relieveMemoryWhenShort } from './memory-relief.ts';
import type { FromWorker, JoinOrder, ToWorker, WorkerLaunch } from './worker-slot.ts';

interface Session {
  readonly bus: Bus;
  readonly partition: Partition;
  readonly blobs: BlobStore;
}

const { id, cacheFolder, storeFolder, pluginFiles, address, cells, leaseMs, jobMemoryBytes } =
  workerData as WorkerLaunch;
const supervisor = parentPort as MessagePort;
const tellSupervisor = (message: FromWorker): void => supervisor.postMessage(message);
const log: Log = (level, message, fields) =>
  tellSupervisor({ type: 'log', line: [level, message, { worker: id, ...fields }] });

let session: Session | undefined;

const plugins = await loadPlugins(pluginFiles);
const memoryGuard = new MemoryGuard(cells, jobMemoryBytes);
const diskCache = new DiskCache(cacheFolder, log, () => tellSupervisor({ type: 'count', event: 'damaged', count: 1 }));
const store = new PartStore({
  diskCache,
  blobs() {
    if (!session) throw failure('unavailable', 'the worker has no connection');
    return session.blobs;
  },
  onFetched: (count, source) => tellSupervisor({ type: 'count', event: source, count }),
});

function leave(): void {
  session?.partition.cancelAll();
  void session?.bus.close(failure('unavailable', 'the worker has left'));
  session = undefined;
}

async function join({ coordinatorNode, server }: JoinOrder): Promise<void> {
  leave();
  const node = `worker-${randomBytes(8).toString('hex')}`;
  const connection = await openConnection(address, `tidegraph ${id}`, { silenceMs: leaseMs, firstServer: server });
  const onFault = (error: unknown): void => {
    // The fault of an earlier session must not end the present one.
    if (session?.bus !== bus) return;
    log('warn', 'worker leaves its coordinator', { cause: messageOf(error) });
    leave();
    tellSupervisor({ type: 'left' });
  };

  const bus: Bus = new Bus(node, transportOver(connection, { node, name: 'the worker' }, onFault), onFault);
  const partition = new Partition({ bus, plugins, store, memoryGuard });
  bus.host('partition', partition);
  const guard = storeFolder === undefined ? undefined : guardOfDisk(storeFolder);
  session = { bus, partition, blobs: new BlobStore(new Streams(connection), guard) };

  // The coordinator hears of the node only once the server knows of its subscription, or a first message would be lost.
  await bus.flush();
  if (session?.bus === bus) tellSupervisor({ type: 'joined', node, coordinatorNode });
}

async function reportFailedJoin(error: unknown): Promise<void> {
  log('warn', 'worker cannot connect', { cause: messageOf(error) });
  // The supervisor answers `left` with another `join`, so without a pause the two would spin.
  await sleep(HEARTBEAT_MS);
  tellSupervisor({ type: 'left' });
}

async function stop(): Promise<void> {
  leave();
  await diskCache.close();
  // On a worker thread, this ends the thread and not the process.
  process.exit(0);
}

setInterval(() => session?.bus.probe(), HEARTBEAT_MS);
setInterval(() => void diskCache.giveWayIfNeeded(), HEARTBEAT_MS);
relieveMemoryWhenShort(() => session?.partition.dropIdleCaches() ?? false);

supervisor.on('message', async (message: ToWorker) => {
  if (message.type === 'join') await join(message).catch(reportFailedJoin);
  else if (message.type === 'leave') leave();
  else await stop();
});
// The thread has booted, and waits to be told of a coordinator.
tellSupervisor({ type: 'left' });

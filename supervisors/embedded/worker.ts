/** The entry point of a worker thread. It loads its code while the server starts, and is then told where that is. */
import { type MessagePort, parentPort } from 'node:worker_threads';
import { Partition } from '../../actors/worker/partition.ts';
import { Bus } from '../../protocol/bus.ts';
import { toWire } from '../../protocol/errors.ts';
import { openConnection, transportOver } from '../../protocol/nats/connection.ts';
import { PartStore } from '../../storage/part-store.ts';
import { loadPlugins } from '../load-plugins.ts';
import type { WorkerReport, WorkerSettings } from './worker-thread.ts';

const supervisor = parentPort as MessagePort;
const report = (message: WorkerReport): void => supervisor.postMessage(message);
const fail = (error: unknown): void => report({ failed: toWire(error) });

async function start({ node, plugins: files, address }: WorkerSettings): Promise<void> {
  const plugins = await loadPlugins(files);
  const bus = new Bus(node, transportOver(await openConnection(address, node), node, fail), fail);
  bus.host('partition', new Partition({ bus, plugins, store: new PartStore() }));
  await bus.flush();
  report({});
}

supervisor.on('message', (settings: WorkerSettings) => start(settings).catch(fail));

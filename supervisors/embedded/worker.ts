/**
 * The entry point of an embedded worker's thread. It loads its code while the server starts, and is then told where
 * that is. It connects, puts a partition actor on its bus, and from then on only answers messages.
 */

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

async function start({ node, pluginFiles, address }: WorkerSettings): Promise<void> {
  const plugins = await loadPlugins(pluginFiles);
  const connection = await openConnection(address, node);
  const bus = new Bus(node, transportOver(connection, node, fail), fail);
  bus.host('partition', new Partition({ bus, plugins, store: new PartStore() }));
  // Until the server knows of the subscription, a message to this worker would be lost.
  await bus.flush();
  report({});
}

supervisor.on('message', (settings: WorkerSettings) => start(settings).catch(fail));

/**
 * The entry point of an embedded worker's thread. It loads its code, and is then told how to reach the other
 * nodes. It connects, puts a partition actor on its bus, and from then on only answers messages.
 */

import { type MessagePort, parentPort } from 'node:worker_threads';
import { Partition } from '../../actors/worker/partition.ts';
import { Bus } from '../../protocol/bus.ts';
import { toWire } from '../../protocol/errors.ts';
import { PartStore } from '../../storage/part-store.ts';
import { loadPlugins } from '../load-plugins.ts';
import { openTransport } from './wiring.ts';
import type { WorkerReport, WorkerSettings } from './worker-thread.ts';

const supervisor = parentPort as MessagePort;
const report = (message: WorkerReport): void => supervisor.postMessage(message);
const fail = (error: unknown): void => report({ failed: toWire(error) });

async function start({ node, pluginFiles, wiring }: WorkerSettings): Promise<void> {
  const plugins = await loadPlugins(pluginFiles);
  const bus = new Bus(node, await openTransport(wiring, { node, name: node }, fail), fail);
  bus.host('partition', new Partition({ bus, plugins, store: new PartStore() }));
  // Until a server knows of the subscription, a message to this worker would be lost.
  await bus.flush();
  report({});
}

supervisor.on('message', (settings: WorkerSettings) => start(settings).catch(fail));

/**
 * The entry point of an embedded worker's thread. It loads its code, and is then told how to reach the other
 * nodes. It connects, puts a partition actor on its bus, and from then on only answers messages.
 */

import { type MessagePort, parentPort } from 'node:worker_threads';
import { toWire } from '../../protocol/errors.ts';
import { startPartitionNode } from './partition-node.ts';
import type { WorkerReport, WorkerSettings } from './worker-thread.ts';

const supervisor = parentPort as MessagePort;
const report = (message: WorkerReport): void => supervisor.postMessage(message);
const fail = (error: unknown): void => report({ failed: toWire(error) });

async function start(settings: WorkerSettings): Promise<void> {
  await startPartitionNode(settings, fail);
  report({});
}

supervisor.on('message', (settings: WorkerSettings) => start(settings).catch(fail));

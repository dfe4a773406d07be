/**
 * An embedded worker on the caller's thread, which saves the start of a thread. It is a node like any other, with a bus
 * of its own. Its jobs give way to the coordinator after each time slice, as they do to each other.
 */

import type { WorkerThread } from './worker-thread.ts';

export function startWorkerHere(node: string, onFailure: (error: unknown) => void): WorkerThread {
  let started: Promise<() => Promise<void>> | undefined;
  return {
    async connect(settings) {
      started = import('./partition-node.ts').then(({ startPartitionNode }) =>
        startPartitionNode({ ...settings, node }, onFailure),
      );
      await started.catch(onFailure);
    },
    stop: async () => started?.then((stop) => stop()),
  };
}

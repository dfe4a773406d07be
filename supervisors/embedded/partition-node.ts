/** What an embedded worker does, on whichever thread: it connects, and puts a partition actor on its bus. */

import { Partition } from '../../actors/worker/partition.ts';
import { Bus } from '../../protocol/bus.ts';
import { PartStore } from '../../storage/part-store.ts';
import { loadPlugins } from '../load-plugins.ts';
import { openTransport } from './wiring.ts';
import type { WorkerSettings } from './worker-thread.ts';

/** Resolves once the worker can take messages, with the way to stop it. */
export async function startPartitionNode(
  { node, pluginFiles, wiring }: WorkerSettings,
  onFailure: (error: unknown) => void,
): Promise<() => Promise<void>> {
  const plugins = await loadPlugins(pluginFiles);
  const bus = new Bus(node, await openTransport(wiring, { node, name: node }, onFailure), onFailure);
  const partition = new Partition({ bus, plugins, store: new PartStore() });
  bus.host('partition', partition);
  // Until a server knows of the subscription, a message to this worker would be lost.
  await bus.flush();

  return () => {
    partition.cancelAll();
    return bus.close(new Error(`${node} has been stopped`));
  };
}

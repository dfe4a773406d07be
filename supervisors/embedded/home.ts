/** Starts the node that hosts the sequencer and the job coordinator. */
import { hostname } from 'node:os';
import { newCounters } from '../../actors/home.ts';
import { hostHome } from '../../actors/host-home.ts';
import { Roster } from '../../actors/roster.ts';
import { Bus } from '../../protocol/bus.ts';
import { openConnection, type ServerAddress, transportOver } from '../../protocol/nats/connection.ts';
import { Catalog } from '../../storage/catalog.ts';
import { RecentChanges } from '../../storage/changes.ts';
import { loadPlugins } from '../load-plugins.ts';

const NODE = 'home';

export async function startHome(
  address: ServerAddress,
  workers: { readonly nodes: readonly string[]; readonly listening: Promise<unknown> },
  { pluginFiles, viewBudgetBytes }: { pluginFiles: readonly string[]; viewBudgetBytes?: number },
  failed: (error: unknown) => void,
): Promise<Bus> {
  const plugins = await loadPlugins(pluginFiles);
  const bus = new Bus(NODE, transportOver(await openConnection(address, NODE), NODE, failed), failed);
  const roster = new Roster(workers.listening);
  const where = { host: hostname(), pid: process.pid };
  const nothing = async (): Promise<void> => undefined;
  const silent = { log: () => undefined, caughtUp: nothing, forgetEvents: nothing };
  hostHome(
    {
      bus,
      roster,
      plugins,
      catalog: new Catalog(),
      changes: new RecentChanges(),
      viewBudgetBytes,
      counters: newCounters(),
      ...silent,
    },
    where,
  );
  roster.set(workers.nodes.map((node) => ({ id: node, node, ...where })));
  await bus.flush();
  return bus;
}

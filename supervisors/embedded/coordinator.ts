/** Starts the node that hosts the sequencer and the job coordinator. */
import { hostname } from 'node:os';
import { newCounters } from '../../actors/coordinator-context.ts';
import { startCoordinatorActors } from '../../actors/start-coordinator.ts';
import { Tracer } from '../../actors/tracing/tracer.ts';
import { WorkerRegistry } from '../../actors/worker-registry.ts';
import { Bus } from '../../protocol/bus.ts';
import { openConnection, type ServerAddress, transportOver } from '../../protocol/nats/connection.ts';
import { Catalog } from '../../storage/catalog.ts';
import { RecentChanges } from '../../storage/changes.ts';
import { loadPlugins } from '../load-plugins.ts';
import { startTelemetry, type Telemetry } from '../telemetry.ts';

const NODE = 'home';

export async function startHome(
  address: ServerAddress,
  workers: { readonly nodes: readonly string[]; readonly listening: Promise<unknown> },
  {
    pluginFiles,
    viewBudgetBytes,
    keepsTraces,
  }: { pluginFiles: readonly string[]; viewBudgetBytes?: number; keepsTraces?: boolean },
  failed: (error: unknown) => void,
): Promise<{ bus: Bus; telemetry?: Telemetry }> {
  const telemetry = await startTelemetry();
  const plugins = await loadPlugins(pluginFiles);
  const bus = new Bus(NODE, transportOver(await openConnection(address, NODE), NODE, failed), failed);
  const roster = new WorkerRegistry(workers.listening);
  const where = { host: hostname(), pid: process.pid };
  const nothing = async (): Promise<void> => undefined;
  const silent = { log: () => undefined, caughtUp: nothing, forgetEvents: nothing };
  const children = ['nats-server', 'the coordinator', ...workers.nodes].map((name) => ({
    name,
    state: 'running' as const,
    restarts: 0,
  }));
  startCoordinatorActors(
    {
      bus,
      roster,
      plugins,
      catalog: new Catalog(),
      changes: new RecentChanges(),
      viewBudgetBytes,
      counters: newCounters(),
      tracer: telemetry || keepsTraces ? new Tracer(telemetry?.exporter) : undefined,
      vitals: () => ({ lag: 0, hosts: [{ ...where, residentBytes: process.memoryUsage.rss(), children }] }),
      ...silent,
    },
    where,
  );
  roster.set(workers.nodes.map((node) => ({ id: node, node, ...where })));
  await bus.flush();
  return { bus, telemetry };
}

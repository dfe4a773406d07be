/**
 * Starts the coordinator of an embedded cluster, on the caller's thread. It has the same actors as that of a service,
 * but no journal, no event stream and no heartbeats: its workers are a fixed list.
 */

import { hostname } from 'node:os';
import { type CoordinatorContext, newCounters } from '../../actors/coordinator-context.ts';
import { startCoordinatorActors } from '../../actors/start-coordinator.ts';
import { Tracer } from '../../actors/tracing/tracer.ts';
import { WorkerRegistry } from '../../actors/worker-registry.ts';
import { Bus } from '../../protocol/bus.ts';
import type { ChildStatus } from '../../protocol/trace.ts';
import { Catalog } from '../../storage/catalog.ts';
import { ChangeLogInMemory } from '../../storage/changes.ts';
import { loadPlugins } from '../load-plugins.ts';
import { startTelemetry, type Telemetry } from '../telemetry.ts';
import { openTransport, type Wiring } from './wiring.ts';

interface CoordinatorOptions {
  readonly node: string;
  readonly wiring: Wiring;
  readonly workerNodes: readonly string[];
  /** Resolves once all workers can take messages. */
  readonly workersListening: Promise<unknown>;
  readonly pluginFiles: readonly string[];
  readonly viewBudgetBytes?: number;
  readonly keepsTraces?: boolean;
  readonly onFailure: (error: unknown) => void;
}

export async function startCoordinator(options: CoordinatorOptions): Promise<{ bus: Bus; telemetry?: Telemetry }> {
  const { node, wiring, workerNodes, onFailure } = options;
  const telemetry = await startTelemetry();
  const plugins = await loadPlugins(options.pluginFiles);
  const bus = new Bus(node, await openTransport(wiring, { node, name: 'the coordinator' }, onFailure), onFailure);

  const location = { host: hostname(), pid: process.pid };
  // No child is ever restarted here, so the dashboard's list of them is fixed.
  const childNames = [...('address' in wiring ? ['nats-server'] : []), 'the coordinator', ...workerNodes];
  const children = childNames.map((name): ChildStatus => ({ name, state: 'running', restarts: 0 }));
  const context: CoordinatorContext = {
    bus,
    workers: new WorkerRegistry(options.workersListening),
    plugins,
    catalog: new Catalog(),
    changes: new ChangeLogInMemory(),
    viewBudgetBytes: options.viewBudgetBytes,
    counters: newCounters(),
    tracer: telemetry || options.keepsTraces ? new Tracer(telemetry?.exporter) : undefined,
    health: () => ({ lag: 0, hosts: [{ ...location, residentBytes: process.memoryUsage.rss(), children }] }),
    log: () => undefined,
    waitForPublishedEvents: async () => undefined,
    purgeConsumedEvents: async () => undefined,
  };

  startCoordinatorActors(context, location);
  context.workers.setMembers(workerNodes.map((id) => ({ id, node: id, ...location })));
  // A server must know of the coordinator's subscription before any worker answers.
  await bus.flush();
  return { bus, telemetry };
}

/**
 * Creates the actors that the coordinator of every cluster has, embedded or not, and puts them on its bus.
 * A service adds the gateway, the event consumer and membership: see supervisors/service/coordinator-node.ts.
 */

import type { CoordinatorContext } from './coordinator-context.ts';
import { Eraser } from './erasing/eraser.ts';
import { Scheduler } from './jobs/scheduler.ts';
import { createMonitor } from './tracing/monitor.ts';
import { BackupSource } from './writing/backup-source.ts';
import { Sequencer } from './writing/sequencer.ts';

export interface CoordinatorActors {
  readonly scheduler: Scheduler;
  readonly sequencer: Sequencer;
  readonly eraser: Eraser;
}

export function startCoordinatorActors(
  context: CoordinatorContext,
  location: { readonly host: string; readonly pid: number },
): CoordinatorActors {
  const { bus, catalog } = context;
  const scheduler: Scheduler = new Scheduler(context, () => ({
    ready: sequencer.rebalancer.isWarm && !scheduler.isDraining,
    coordinator: { ...location, epoch: catalog.epoch },
  }));
  const sequencer: Sequencer = new Sequencer(
    context,
    (graph, task) => scheduler.rewrite(graph, task),
    (graph, write) => scheduler.views.withNeeds(graph, write),
  );
  const monitor = createMonitor(context, () => scheduler.status());
  const backups = new BackupSource(context, scheduler.views);
  const eraser = new Eraser(context, { scheduler, sequencer, backups });
  eraser.resume();

  bus.host('coordinator', scheduler);
  bus.host('sequencer', sequencer);
  bus.host('archivist', backups);
  bus.host('eraser', eraser);
  bus.host('views', scheduler.views);
  bus.host('models', scheduler.models);
  bus.host('monitor', monitor);
  return { scheduler, sequencer, eraser };
}

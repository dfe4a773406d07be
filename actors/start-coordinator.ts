/** Puts the actors that every cluster has on the coordinator's node. */
import type { Status } from '../protocol/messages/status.ts';
import type { CoordinatorContext } from './coordinator-context.ts';
import { Scheduler } from './jobs/scheduler.ts';
import { monitorOf } from './tracing/monitor.ts';
import { BackupSource } from './writing/backup-source.ts';
import { Sequencer } from './writing/sequencer.ts';

export function startCoordinatorActors(home: CoordinatorContext, where: Omit<Status['coordinator'], 'epoch'>) {
  const coordinator: Scheduler = new Scheduler(home, () => ({
    ready: sequencer.isWarm && !coordinator.isDraining,
    coordinator: { ...where, epoch: home.catalog.epoch },
  }));
  const sequencer: Sequencer = new Sequencer(home, coordinator.perform);
  home.bus.host('coordinator', coordinator);
  home.bus.host('sequencer', sequencer);
  home.bus.host('archivist', new BackupSource(home, coordinator.views));
  home.bus.host('views', coordinator.views);
  home.bus.host('models', coordinator.models);
  home.bus.host(
    'monitor',
    monitorOf(home, () => coordinator.status()),
  );
  return { coordinator, sequencer };
}

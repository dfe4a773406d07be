/** The actors on the bus. */

import type { ArchivistMail, SequencerMail } from './graphs.ts';
import type { CoordinatorMail, MonitorMail } from './jobs.ts';
import type { ModelsMail } from './models.ts';
import type { PartitionMail } from './partition.ts';
import type { ViewsMail } from './views.ts';

export interface Mail {
  sequencer: SequencerMail;
  archivist: ArchivistMail;
  coordinator: CoordinatorMail;
  views: ViewsMail;
  models: ModelsMail;
  monitor: MonitorMail;
  partition: PartitionMail;
}

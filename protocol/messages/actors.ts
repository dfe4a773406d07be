/**
 * The actors on the bus, by name, each with the messages that it handles. A message is a method: its first argument is
 * the body, and its second is the node that sent it.
 *
 * Clients call every actor but `partition`. The names of those actors, and of the methods and fields that clients use,
 * are the client protocol (see protocol/heartbeat.ts), and must not change.
 */

import type { EraserMessages } from './erasure.ts';
import type { BackupMessages, SequencerMessages } from './graphs.ts';
import type { MonitorMessages, SchedulerMessages } from './jobs.ts';
import type { ModelMessages } from './models.ts';
import type { PartitionMessages } from './partition.ts';
import type { ViewMessages } from './views.ts';

export interface ActorMessages {
  sequencer: SequencerMessages;
  /** The backup source. */
  archivist: BackupMessages;
  eraser: EraserMessages;
  /** The scheduler. */
  coordinator: SchedulerMessages;
  views: ViewMessages;
  models: ModelMessages;
  monitor: MonitorMessages;
  /** The one actor of a worker. All others are on the coordinator's node. */
  partition: PartitionMessages;
}

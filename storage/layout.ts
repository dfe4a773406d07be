/** What tidegraph keeps in JetStream. docs/storage.md describes the format. */

import { REQUEST_BYTES } from '../protocol/limits.ts';
import type { StreamSpec, Streams } from '../protocol/nats/streams.ts';
import { CHANGES_SUBJECT, EVENTS_SUBJECT, REJECTED_SUBJECT } from '../protocol/subjects.ts';

/** The format number and the coordinator's lease. */
export const BUCKET = 'tidegraph';

/** Everything that decides what a graph holds, in one order, written by one coordinator at a time. */
export const JOURNAL: StreamSpec = { name: 'TIDEGRAPH_JOURNAL', subject: '_tidegraph.journal.>' };

/** Segments and checkpoints, under names that are never used again. They count only once the journal names them. */
export const PIECES: StreamSpec = { name: 'TIDEGRAPH_PIECES', subject: '_tidegraph.piece.>' };

/** Published events that no graph holds yet. */
export const EVENTS: StreamSpec = {
  name: 'TIDEGRAPH_EVENTS',
  subject: `${EVENTS_SUBJECT}.>`,
  maxMessageBytes: REQUEST_BYTES.events,
};

const REJECTED: StreamSpec = {
  name: 'TIDEGRAPH_REJECTED',
  subject: `${REJECTED_SUBJECT}.>`,
  maxBytes: 64 * 1024 * 1024,
  maxAgeMs: 7 * 86_400_000,
  dropsOldest: true,
};

export const CHANGES: StreamSpec = {
  ...REJECTED,
  name: 'TIDEGRAPH_CHANGES',
  subject: `${CHANGES_SUBJECT}.>`,
  maxBytes: 256 * 1024 * 1024,
};

export async function ensureStreams(streams: Streams, replicas: number, backlogBytes: number): Promise<void> {
  const all = [JOURNAL, PIECES, { ...EVENTS, maxBytes: backlogBytes }, REJECTED, CHANGES];
  await Promise.all(all.map((stream) => streams.ensure(stream, replicas)));
}

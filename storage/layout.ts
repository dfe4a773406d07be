/** The streams and the bucket that tidegraph keeps in JetStream. docs/storage.md describes their format. */

import { REQUEST_BYTES, SPACE } from '../protocol/limits.ts';
import type { StreamSpec } from '../protocol/nats/streams.ts';
import { CHANGES_SUBJECT, EVENTS_SUBJECT, REJECTED_SUBJECT } from '../protocol/subjects.ts';
import type { PlannedStream } from './stream-sizes.ts';

/** The key-value bucket with the format number and the coordinator's lease. */
export const BUCKET = 'tidegraph';
/** The size of the bucket in an account that demands one. */
export const BUCKET_BYTES = 256 * 1024;

/** Everything that decides what a graph holds, in one order, written by one coordinator at a time. */
export const JOURNAL: StreamSpec = { name: 'TIDEGRAPH_JOURNAL', subject: '_tidegraph.journal.>' };

/** Segments, checkpoints and rows of views, under names never used again. They count once the journal names them. */
export const BLOBS: StreamSpec = { name: 'TIDEGRAPH_PIECES', subject: '_tidegraph.piece.>' };

/** Published events that no graph holds yet. */
export const EVENTS: StreamSpec = {
  name: 'TIDEGRAPH_EVENTS',
  subject: `${EVENTS_SUBJECT}.>`,
  maxMessageBytes: REQUEST_BYTES.events,
};

const WEEK_MS = 7 * 86_400_000;

/** Published events that could not be stored, each with the reason. */
export const REJECTED: StreamSpec = {
  name: 'TIDEGRAPH_REJECTED',
  subject: `${REJECTED_SUBJECT}.>`,
  maxBytes: 64 * 1024 * 1024,
  maxAgeMs: WEEK_MS,
  dropsOldest: true,
};

/** The change messages of all views. */
export const CHANGES: StreamSpec = {
  name: 'TIDEGRAPH_CHANGES',
  subject: `${CHANGES_SUBJECT}.>`,
  maxBytes: 256 * 1024 * 1024,
  maxAgeMs: WEEK_MS,
  dropsOldest: true,
};

/** Takes up space in a server of the user's, to be given up when that is full. A trial writes as much again. */
export const RESERVE: StreamSpec = {
  name: 'TIDEGRAPH_RESERVE',
  subject: '_tidegraph.reserve.>',
  maxBytes: 2.25 * SPACE.streamReserveBytes,
};

/** Returns the streams of a service, the blobs last. `backlogBytes` bounds the published events that may wait. */
export const plannedStreams = (backlogBytes: number): PlannedStream[] => [
  { ...REJECTED, share: 0.03 },
  { ...CHANGES, share: 0.07 },
  { ...EVENTS, maxBytes: backlogBytes, share: 0.1 },
  { ...JOURNAL, share: 0.2 },
  { ...BLOBS, share: 0.6 },
];

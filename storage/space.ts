/**
 * What bounds the space in JetStream, and the rules for how near a service may come to each bound.
 *
 * A service stops taking new data while a margin is still free. The margin is for the writes that must go on: the
 * lease, the record of a drop, and published events that have been acknowledged already.
 */

import { statfsSync } from 'node:fs';
import { megabytes } from '../columns/errors.ts';
import { failure } from '../protocol/errors.ts';
import { SPACE } from '../protocol/limits.ts';
import type { SpaceGuard } from './records.ts';

export interface SpaceLimit {
  /** The disk of the process's own server or, on a server of the user's, the limit of the account or of a stream. */
  readonly kind: 'disk' | 'account' | 'stream';
  /** The path of the data folder, `account`, or the name of the stream. */
  readonly name: string;
  readonly totalBytes: number;
  readonly freeBytes: number;
  /** What can in fact be written. It is more than `freeBytes` where a file system keeps some blocks for root. */
  readonly usableBytes: number;
}

/** What the main thread knows of the space, and tells the coordinator. */
export interface SpaceReport {
  readonly limits: readonly SpaceLimit[];
  /** Why new data is refused, with a remedy. It is missing while there is room. */
  readonly refusal?: string;
  /** Whether the server itself has refused a write, in which case the limits do not tell how much is left. */
  readonly isRefusedByServer?: boolean;
}

export function measureDisk(folder: string): SpaceLimit {
  const { bsize, blocks, bavail, bfree } = statfsSync(folder);
  // Some file systems report no size at all.
  if (blocks === 0) {
    return { kind: 'disk', name: folder, totalBytes: Infinity, freeBytes: Infinity, usableBytes: Infinity };
  }

  const usableBlocks = process.getuid?.() === 0 ? bfree : bavail;
  return {
    kind: 'disk',
    name: folder,
    totalBytes: blocks * bsize,
    freeBytes: bavail * bsize,
    usableBytes: usableBlocks * bsize,
  };
}

/** Returns the size of one of the levels in `SPACE` under a limit. */
export function levelOf({ totalBytes }: SpaceLimit, level: 'low' | 'margin' | 'reserve' | 'working'): number {
  return Math.min(SPACE[level].share * totalBytes, SPACE[level].maxBytes);
}

/** Says whether a write leaves at least half of the margin. */
export const fitsWithMargin = (limit: SpaceLimit, bytes: number): boolean =>
  limit.freeBytes - bytes >= levelOf(limit, 'margin') / 2;

/** Says whether a write that reads depend on may go ahead. It may use the margin, but never the last of the space. */
export const fitsIfNeeded = (limit: SpaceLimit, bytes: number): boolean =>
  fitsWithMargin(limit, bytes) || limit.usableBytes - 2 * bytes >= levelOf(limit, 'working') / 4;

function wordsFor({ kind, name }: SpaceLimit): { subject: string; remedy: string } {
  if (kind === 'disk') return { subject: `the disk of ${name}`, remedy: 'Free some space on it' };
  if (kind === 'account') return { subject: "the NATS account's disk space", remedy: "Raise the account's max_file" };
  return { subject: `the disk space of the stream ${name}`, remedy: "Raise the stream's max_bytes" };
}

/** Says that a limit is reached or near, and what to do about it. */
export function describeShortage(limit: SpaceLimit, state: 'full' | 'nearly full'): string {
  const { subject, remedy } = wordsFor(limit);
  const free = `${megabytes(limit.freeBytes)} of ${megabytes(limit.totalBytes)} are free`;
  const margin = `writes need ${megabytes(levelOf(limit, 'margin'))} to spare`;
  return `${subject} is ${state}: ${free}, and ${margin}. ${remedy}, or drop a graph`;
}

/** Returns a guard with which a worker's blobs, such as checkpoints, cannot take the last of a disk. */
export function guardOfDisk(folder: string): SpaceGuard {
  return {
    admitBlob(bytes) {
      const disk = measureDisk(folder);
      if (!fitsIfNeeded(disk, bytes)) throw failure('full', describeShortage(disk, 'full'));
    },
  };
}

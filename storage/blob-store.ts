/**
 * Blobs: large values in JetStream, stored under an id and a number. There are four kinds:
 *
 *     SEGMENT.PART               the deltas that one part has of a segment
 *     RUN.SUPERSTEP.SHARD        one shard's share of a checkpoint
 *     REFRESH.rows.SHARD         one shard's rows of a view
 *     REFRESH.changes.INDEX      a change message of a view
 *
 * Because each part has its own blob, a worker reads only its own parts. The exception is an open segment, whose deltas
 * are in the journal: one record for each commit, with the deltas of all parts.
 */

import { sum } from '../columns/arrays.ts';
import type { PartDelta } from '../graph/stored/batch.ts';
import { emptyDelta } from '../graph/stored/blocks.ts';
import type { Segment } from '../graph/stored/manifest.ts';
import { codeOf } from '../protocol/errors.ts';
import { MutexByName } from '../protocol/mutex.ts';
import type { Streams } from '../protocol/nats/streams.ts';
import { seal } from '../protocol/sealed.ts';
import type { Commit } from './entries.ts';
import { BLOBS, JOURNAL } from './layout.ts';
import { Records, type SpaceGuard, type StoredRecord } from './records.ts';

/** One part's share of a segment. */
export interface SegmentShare {
  readonly segment: Segment;
  readonly part: number;
}

/** Returns the name of the journal's records for an open segment, which the stored format calls a tail. */
export const openSegmentRecord = (segmentId: string): string => `tail.${segmentId}`;

const blobName = (id: string, number: number): string => `${id}.${number}`;

/** A reader names the subjects that it wants in one request, which has to fit in a message. */
const NAMES_PER_READ = 256;

export class BlobStore {
  readonly records: Records;
  private readonly journalRecords: Records;
  /** The messages of two values under one name must not interleave. */
  private readonly writeLocks = new MutexByName();
  private readonly writesUnderWay = new Set<Promise<unknown>>();

  constructor(
    streams: Streams,
    private readonly guard?: SpaceGuard,
  ) {
    this.records = new Records(streams, BLOBS);
    this.journalRecords = new Records(streams, JOURNAL);
  }

  /** Appends a value to a blob. The value is copied at once, so the caller may go on to change it. */
  async put(id: string, number: number, value: unknown): Promise<void> {
    const name = blobName(id, number);
    const sealed = seal(value);
    const write = this.writeLocks.run(name, async () => {
      this.guard?.admitBlob(sealed.length);
      await this.records.write(name, sealed).catch((error) => {
        if (codeOf(error) === 'full') this.guard?.noteRefusal?.(error);
        throw error;
      });
    });
    this.writesUnderWay.add(write);
    await write.finally(() => this.writesUnderWay.delete(write));
  }

  /** Resolves once every `put` so far has succeeded or failed. */
  async writesEnded(): Promise<void> {
    await Promise.allSettled(this.writesUnderWay);
  }

  /** Returns the value of a blob that has only one. */
  async get(id: string, number: number): Promise<unknown> {
    const [record] = await this.records.read([blobName(id, number)], 1);
    return record.value;
  }

  /** Yields the deltas that some parts have of a closed segment, in the order in which they were written. */
  async *streamDeltas(segment: Segment, parts: readonly number[]): AsyncGenerator<PartDelta, undefined> {
    const names = parts.map((part) => blobName(segment.id, part));
    for await (const { value } of this.records.readEach(names, parts.length * segment.length)) yield value as PartDelta;
  }

  /** Returns the deltas of each share, in the order of `shares`. */
  async deltasOf(shares: readonly SegmentShare[]): Promise<PartDelta[][]> {
    const nameOf = ({ segment, part }: SegmentShare): string => blobName(segment.id, part);
    const deltasByName = new Map<string, PartDelta[]>(shares.map((share) => [nameOf(share), []]));

    const closedShares = shares.filter(({ segment }) => !segment.tail);
    for (let start = 0; start < closedShares.length; start += NAMES_PER_READ) {
      const batch = closedShares.slice(start, start + NAMES_PER_READ);
      const deltaCount = sum(batch.map(({ segment }) => segment.length));
      const records = await this.records.read(batch.map(nameOf), deltaCount);
      for (const { name, value } of records) deltasByName.get(name)?.push(value as PartDelta);
    }

    const openSegments = new Set(shares.map(({ segment }) => segment).filter((segment) => segment.tail));
    for (const segment of openSegments) {
      const parts = shares.filter((share) => share.segment === segment).map(({ part }) => part);
      const isInVersion = ({ value }: StoredRecord): boolean => (value as Commit).tail.length <= segment.length;
      const commits = await this.journalRecords.read([openSegmentRecord(segment.id)], segment.length, isInVersion);
      for (const { value } of commits) {
        const { deltas } = value as Commit;
        const deltaByPart = new Map(deltas.map((delta) => [delta.part, delta]));
        // A commit leaves out the parts to which it adds nothing.
        for (const part of parts) {
          deltasByName.get(nameOf({ segment, part }))?.push(deltaByPart.get(part) ?? emptyDelta(part));
        }
      }
    }
    return [...deltasByName.values()];
  }
}

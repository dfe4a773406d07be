/**
 * The coordinator's check that JetStream has space for a write. It goes by the reports of the main thread. Those lag,
 * so it measures a disk again for each write, and under other limits it subtracts what it has let through since.
 */

import { sum } from '../columns/arrays.ts';
import { messageOf } from '../columns/errors.ts';
import { failure } from '../protocol/errors.ts';
import { SPACE } from '../protocol/limits.ts';
import { BLOBS, JOURNAL } from '../storage/layout.ts';
import type { SpaceGuard } from '../storage/records.ts';
import {
  describeShortage,
  fitsIfNeeded,
  fitsWithMargin,
  levelOf,
  measureDisk,
  type SpaceLimit,
  type SpaceReport,
} from '../storage/space.ts';

interface PlannedWrite {
  /** An estimate of what the write adds. */
  readonly bytes: number;
  /** By default a request. Published events have been acknowledged, and queries on their graph need them. */
  readonly source?: 'request' | 'load' | 'published';
}

/** About what a record of the journal takes besides its rows. */
const RECORD_OVERHEAD_BYTES = 1024;

export class SpaceGate implements SpaceGuard {
  /** The bytes let through since the last report, by the name of their stream. */
  private readonly admittedBytes = new Map<string, number>();
  /** The bytes of published events that have been let through since the server began to refuse writes. */
  private bytesFromReserve = 0;

  /** `onRefused` hears of each write that the server refuses for lack of space. */
  constructor(
    private report: SpaceReport,
    private readonly onRefused: (cause: string) => void,
  ) {}

  update(report: SpaceReport): void {
    this.report = report;
    this.admittedBytes.clear();
    if (!report.isRefusedByServer) this.bytesFromReserve = 0;
  }

  /** Throws the error `full` unless there is space for a write. */
  admit(write: PlannedWrite): void {
    const stream = write.source === 'load' ? BLOBS.name : JOURNAL.name;
    const bytes = write.bytes + RECORD_OVERHEAD_BYTES;
    const limits = this.limitsOf(stream);
    const refusal =
      write.source === 'published' ? this.refusalOfPublished(limits, bytes) : this.refusalOfNewData(limits, bytes);
    if (refusal !== undefined) throw failure('full', refusal);

    this.admittedBytes.set(stream, bytes + (this.admittedBytes.get(stream) ?? 0));
    if (this.report.isRefusedByServer) this.bytesFromReserve += bytes;
  }

  /** Says whether a merge or an expiry has room to write its copy. It frees the original only afterwards. */
  hasRoomToRewrite(bytes: number): boolean {
    return !this.report.isRefusedByServer && this.limitsOf(BLOBS.name).every((limit) => fitsWithMargin(limit, bytes));
  }

  /** Stops the blobs that were under way when the server began to refuse, since they would use up the reserve. */
  admitBlob(): void {
    const { isRefusedByServer, refusal } = this.report;
    if (isRefusedByServer && refusal) throw failure('full', refusal);
  }

  noteRefusal(error: unknown): void {
    this.report = { ...this.report, refusal: messageOf(error), isRefusedByServer: true };
    this.onRefused(messageOf(error));
  }

  private refusalOfNewData(limits: readonly SpaceLimit[], bytes: number): string | undefined {
    const isShort = (limit: SpaceLimit): boolean =>
      limit.freeBytes < levelOf(limit, 'margin') || !fitsWithMargin(limit, bytes);
    const reached = limits.find(isShort);
    return reached ? describeShortage(reached, 'full') : this.report.refusal;
  }

  /** These events only move from one stream to another, and queries need them. So they may use the margin. */
  private refusalOfPublished(limits: readonly SpaceLimit[], bytes: number): string | undefined {
    const reached = limits.find((limit) => !fitsIfNeeded(limit, bytes));
    if (reached) return describeShortage(reached, 'full');

    const { isRefusedByServer, refusal } = this.report;
    const takesTooMuch = this.bytesFromReserve + bytes > SPACE.streamReserveBytes / 4;
    return isRefusedByServer && takesTooMuch ? refusal : undefined;
  }

  /** Returns the limits that bound a stream, as they are now. */
  private limitsOf(stream: string): SpaceLimit[] {
    const limits = this.report.limits.filter(({ kind, name }) => kind !== 'stream' || name === stream);
    return limits.map((limit) => {
      if (limit.kind === 'disk') return measureDisk(limit.name);
      const streams = limit.kind === 'account' ? [BLOBS.name, JOURNAL.name] : [stream];
      const takenBytes = sum(streams.map((name) => this.admittedBytes.get(name) ?? 0));
      return { ...limit, freeBytes: limit.freeBytes - takenBytes, usableBytes: limit.usableBytes - takenBytes };
    });
  }
}

/** Creates streams, with sizes that fit into what an account of NATS allows. */

import { sum } from '../columns/arrays.ts';
import { InputError, megabytes, messageOf } from '../columns/errors.ts';
import { ACCOUNT_STORAGE } from '../protocol/limits.ts';
import type { Log } from '../protocol/log.ts';
import type { Allowance } from '../protocol/nats/account.ts';
import type { StreamSpec, Streams } from '../protocol/nats/streams.ts';

export interface PlannedStream extends StreamSpec {
  /** Its share of an account that is short of room. The shares of all streams add up to 1. */
  readonly share: number;
}

function fitsAsItIs(streams: readonly PlannedStream[], allowance: Allowance): boolean {
  const sizes = streams.flatMap(({ maxBytes }) => maxBytes ?? []);
  if (allowance.requiresMaxBytes && sizes.length < streams.length) return false;
  // A stream without a size needs room too, beside what the others reserve.
  const roomNeeded = sum(streams.map(({ maxBytes, share }) => maxBytes ?? share * ACCOUNT_STORAGE.minBytes));
  return roomNeeded <= allowance.freeBytes && sizes.every((size) => size <= allowance.maxStreamBytes);
}

function checkRoom(streams: readonly PlannedStream[], { freeBytes, maxStreamBytes }: Allowance): void {
  const minimums = streams.map(({ share }) => share * ACCOUNT_STORAGE.minBytes);
  if (freeBytes < sum(minimums)) {
    throw new InputError(
      `the NATS account has ${megabytes(freeBytes)} free for each replica, and the service's streams need ` +
        `${megabytes(sum(minimums))}. Raise its storage limit, remove other streams, or lower --replicas`,
    );
  }
  if (maxStreamBytes < Math.max(...minimums)) {
    throw new InputError(
      `the NATS account allows a stream ${megabytes(maxStreamBytes)}, and the service needs one of ` +
        `${megabytes(Math.max(...minimums))}. Raise its limit for one stream`,
    );
  }
}

/**
 * Returns the streams with sizes that the account allows, or throws if there are none. Each gets at most its share of
 * the room, and what one does not want goes to those after it. A stream without a size gets one only if it must.
 */
export function fitStreams(streams: readonly PlannedStream[], allowance: Allowance): PlannedStream[] {
  if (fitsAsItIs(streams, allowance)) return [...streams];
  checkRoom(streams, allowance);

  let bytesLeft = allowance.freeBytes * ACCOUNT_STORAGE.usedShare;
  if (bytesLeft === Infinity) bytesLeft = ACCOUNT_STORAGE.unlimitedBytes;
  let sharesLeft = sum(streams.map(({ share }) => share));

  const fitted: PlannedStream[] = [];
  for (const stream of streams) {
    const offeredBytes = (bytesLeft * stream.share) / sharesLeft;
    const maxBytes = Math.floor(Math.min(offeredBytes, stream.maxBytes ?? Infinity, allowance.maxStreamBytes));
    const needsSize = stream.maxBytes !== undefined || allowance.requiresMaxBytes;
    fitted.push(needsSize ? { ...stream, maxBytes } : stream);
    bytesLeft -= maxBytes;
    sharesLeft -= stream.share;
  }
  return fitted;
}

/**
 * Creates a stream with its size or, if the server has less room than the account, with a half, a quarter and so on.
 * A server does not tell its clients how much it has. Returns the size that the stream got.
 */
async function createAsLargeAsFits(streams: Streams, stream: PlannedStream, replicas: number): Promise<number> {
  let maxBytes = stream.maxBytes as number;
  while (true) {
    try {
      await streams.ensure({ ...stream, maxBytes }, replicas);
      return maxBytes;
    } catch (error) {
      maxBytes = Math.floor(maxBytes / 2);
      const mayShrink = maxBytes >= stream.share * ACCOUNT_STORAGE.minBytes;
      if (!mayShrink || !/insufficient/.test(messageOf(error))) throw error;
    }
  }
}

/** Creates streams, and logs each size that is not the planned one. */
export async function createStreams(
  streams: Streams,
  planned: readonly PlannedStream[],
  { allowance, replicas, log }: { allowance: Allowance; replicas: number; log: Log },
): Promise<void> {
  const plannedSizes = new Map(planned.map(({ name, maxBytes }) => [name, maxBytes]));
  const logSize = (stream: string, maxBytes: number | undefined): void => {
    if (maxBytes === plannedSizes.get(stream)) return;
    log('warn', "a stream was sized to fit the NATS account's limits", { stream, maxBytes });
  };
  const takesWhatIsLeft = ({ name }: PlannedStream): boolean =>
    allowance.requiresMaxBytes && plannedSizes.get(name) === undefined;

  const fitted = fitStreams(planned, allowance);
  const fixed = fitted.filter((stream) => !takesWhatIsLeft(stream));
  await Promise.all(fixed.map((stream) => streams.ensure(stream, replicas)));
  for (const { name, maxBytes } of fixed) logSize(name, maxBytes);

  const largestFirst = fitted.filter(takesWhatIsLeft).sort((a, b) => b.share - a.share);
  for (const stream of largestFirst) logSize(stream.name, await createAsLargeAsFits(streams, stream, replicas));
}

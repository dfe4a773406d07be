/**
 * Reads the state of a stream from its leader, which alone is sure to have every acknowledged message.
 *
 * The first answer to a request is not enough. While a stream has no leader, every replica answers with what it has.
 * A leader that is cut off goes on answering for some seconds after the others have elected a new one. But each answer
 * says who gave it, and how long ago that server heard from the other replicas, which tells these cases apart.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import { type ClusterInfo, nanos, type StreamAPI, type StreamInfo, type StreamInfoRequestOptions } from 'nats';
import { STREAM_LEADER } from '../limits.ts';

/** A purge that removes nothing, since no stream has this subject. The leader has to agree on it with a majority. */
const EMPTY_PURGE = { filter: '_tidegraph.nothing', seq: 2 };
const RETRY_PAUSE_MS = 50;

/** Says whether the server that gave an answer still led the stream at some time in the last `waitedMs`. */
export function isFromLeader(cluster: ClusterInfo | undefined, waitedMs: number): boolean {
  // `replicas` lists the others, as the server that answers sees them.
  const { leader, replicas: others = [] } = cluster ?? {};
  if (others.length === 0) return true;
  if (!leader || others.some(({ name }) => name === leader)) return false;

  // `active` is the time since a replica was last heard, or 0 if it never was.
  const countHeardWithin = (ms: number): number =>
    others.filter(({ active }) => active > 0 && active < nanos(ms)).length;
  const isNoElectionDue = countHeardWithin(STREAM_LEADER.recentMs) === others.length;
  const hasMajority = 2 * (countHeardWithin(waitedMs) + 1) > others.length + 1;
  return isNoElectionDue || hasMajority;
}

/**
 * Returns what the leader of a stream says of it. That takes one request while the leader hears from all replicas.
 * Otherwise the leader is made to hear from a majority, and is asked again.
 */
export async function infoFromLeader(
  streams: StreamAPI,
  stream: string,
  request?: Partial<StreamInfoRequestOptions>,
): Promise<StreamInfo> {
  const startedAt = performance.now();
  for (let tries = 1; performance.now() - startedAt < STREAM_LEADER.waitMs; tries++) {
    const waitedMs = performance.now() - startedAt;
    const info = await streams.info(stream, request);
    if (isFromLeader(info.cluster, waitedMs)) return info;

    if (tries > 1) await sleep(RETRY_PAUSE_MS);
    // Where the purge is refused, the leader's own heartbeats do the same, only later.
    await streams.purge(stream, EMPTY_PURGE).catch(() => undefined);
  }
  throw new Error('it has no leader that a majority of its replicas follows');
}

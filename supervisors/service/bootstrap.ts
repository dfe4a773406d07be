/** What a process does once before it can take part: it waits for the server and, if it may lead, sets up JetStream. */

import { setTimeout as sleep } from 'node:timers/promises';
import { InputError, messageOf } from '../../columns/errors.ts';
import { codeOf } from '../../protocol/errors.ts';
import { PATIENCE_MS } from '../../protocol/limits.ts';
import type { Log } from '../../protocol/log.ts';
import { type Bucket, openBucket } from '../../protocol/nats/bucket.ts';
import type { Connection } from '../../protocol/nats/connection.ts';
import { Streams } from '../../protocol/nats/streams.ts';
import { checkFormat, FORMAT } from '../../protocol/sealed.ts';
import { BUCKET, ensureStreams } from '../../storage/layout.ts';
import type { CoordinatorSettings } from './settings.ts';

const RETRY_MS = 250;

/** Repeats an attempt for a while if NATS is unavailable, since the server may be starting alongside this process. */
export async function retryUntilAvailable<T>(attempt: () => Promise<T>, log: Log, signal: AbortSignal): Promise<T> {
  const deadline = performance.now() + PATIENCE_MS;
  let loggedCause = '';
  while (true) {
    try {
      return await attempt();
    } catch (error) {
      if (codeOf(error) !== 'unavailable' || performance.now() > deadline) throw error;
      const cause = messageOf(error);
      if (cause !== loggedCause) log('warn', 'waiting for NATS', { cause });
      loggedCause = cause;
    }
    await sleep(RETRY_MS, undefined, { signal });
  }
}

/** Returns the flag with which the user can ask for less than the server has refused, if there is one. */
function flagToLower(message: string): string | undefined {
  if (/peers|replicas/.test(message)) return '--replicas';
  return /insufficient/.test(message) ? '--backlog' : undefined;
}

/**
 * Creates the bucket and the streams unless they exist, and returns the bucket, which holds the lease.
 * Data of a newer format is refused before anything is written.
 */
export async function setUpJetStream(
  connection: Connection,
  settings: CoordinatorSettings,
  leaseMs: number,
): Promise<Bucket> {
  const { cluster, jetstream } = connection.info ?? {};
  if (!jetstream && !cluster) throw new InputError('the NATS server has JetStream turned off. Start it with -js');
  const { replicas = cluster ? 3 : 1, backlogBytes } = settings;

  const streams = new Streams(connection);
  try {
    // A renewal of the lease that gets no answer must leave time for another try.
    const bucket = await openBucket(connection, { name: BUCKET, replicas, timeoutMs: leaseMs / 4 });
    if (!(await bucket.get('format'))) await bucket.compareAndSet('format', String(FORMAT), 0);
    // It is read again, since another process may have set it first.
    checkFormat(Number((await bucket.get('format'))?.value), 'the data in JetStream');
    await ensureStreams(streams, replicas, backlogBytes);
    return bucket;
  } catch (error) {
    const flag = flagToLower(messageOf(error));
    if (flag) (error as Error).message += `. Lower ${flag}, if the server cannot give more`;
    throw error;
  }
}

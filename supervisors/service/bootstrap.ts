/** What a process does once before it can take part: it waits for the server and, if it may lead, sets up JetStream. */

import { setTimeout as sleep } from 'node:timers/promises';
import { InputError, messageOf } from '../../columns/errors.ts';
import { codeOf, failure } from '../../protocol/errors.ts';
import { PATIENCE_MS } from '../../protocol/limits.ts';
import type { Log } from '../../protocol/log.ts';
import { Account } from '../../protocol/nats/account.ts';
import { type Bucket, openBucket } from '../../protocol/nats/bucket.ts';
import type { Connection } from '../../protocol/nats/connection.ts';
import { type StreamSpec, Streams } from '../../protocol/nats/streams.ts';
import { checkFormat, FORMAT } from '../../protocol/sealed.ts';
import { BUCKET, BUCKET_BYTES, EVENTS, JOURNAL, plannedStreams } from '../../storage/layout.ts';
import { createStreams, type PlannedStream } from '../../storage/stream-sizes.ts';
import type { CoordinatorSettings } from './settings.ts';

const RETRY_MS = 250;
const CLUSTER_REPLICAS = 3;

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

/** Returns what the user can do about a stream that the server has refused, if that is known. */
function remedyFor(message: string): string | undefined {
  if (/insufficient/.test(message)) return 'Give JetStream more storage, or lower --backlog';
  if (!/peers|replicas/.test(message)) return undefined;
  // Two replicas are never chosen unasked: they stop when either fails, and the third server may just be late.
  return 'Each replica needs a NATS server of its own. Start more, or give --replicas 1';
}

/** Returns the warning that is due for a release of the server on which publishers can lose events. */
export function warningAbout(serverVersion: string, replicas: number): string | undefined {
  const [major, minor] = serverVersion.split('.').map(Number);
  if (major !== 2 || minor >= 11 || replicas === 1) return undefined;
  return (
    `a cluster of nats-server ${serverVersion} can lose a published event: if it was refused or timed out, and is sent ` +
    'again with the same Nats-Msg-Id, it is acknowledged and not stored. Upgrade to 2.11 or later, or use ingest'
  );
}

/** Returns what the server has said of itself. The client forgets that while it reconnects, which is no answer. */
function serverInfoOf(connection: Connection): NonNullable<Connection['info']> {
  if (!connection.info) throw failure('unavailable', 'the connection to nats-server was lost');
  return connection.info;
}

/** Opens the bucket. Only creating it shows whether there is a cluster, since a lone leaf node also names one. */
function openLeaseBucket(
  connection: Connection,
  account: Account,
  { replicas: givenReplicas, leaseMs }: { replicas?: number; leaseMs: number },
): Promise<Bucket> {
  const mayReplicate = !!serverInfoOf(connection).cluster && account.allowsReplicas(CLUSTER_REPLICAS);
  const replicas = givenReplicas ?? (mayReplicate ? CLUSTER_REPLICAS : 1);
  return openBucket(connection, {
    name: BUCKET,
    replicas,
    acceptsLoneServer: givenReplicas === undefined,
    maxBytes: account.requiresMaxBytes(replicas) || account.requiresMaxBytes(1) ? BUCKET_BYTES : undefined,
    // A renewal of the lease that gets no answer must leave time for another try.
    timeoutMs: leaseMs / 4,
  });
}

/**
 * Throws if the stored format cannot be read, and otherwise stores that of this release. An earlier release then
 * refuses the data, where it would misread what this one adds.
 */
export async function settleFormat(bucket: Bucket): Promise<void> {
  const what = 'the data in JetStream';
  const found = await bucket.get('format');
  if (found) checkFormat(Number(found.value), what);
  if (Number(found?.value) === FORMAT) return;

  await bucket.compareAndSet('format', String(FORMAT), found?.revision ?? 0);
  // It is read again, since another process may have set it first.
  const stored = await bucket.get('format');
  // A cluster refuses our write as soon as it has taken the other's, but shows that only once it is replicated.
  if (!stored || stored.revision === found?.revision) {
    throw failure('unavailable', 'another process is still setting up JetStream');
  }
  checkFormat(Number(stored.value), what);
}

/**
 * Returns the missing streams as they are to be created. Graphs pass over the sequences of events that they have read,
 * so an event stream that was deleted must begin beyond its old end. The time in microseconds does, since no stream
 * takes a million messages a second.
 */
async function continuingEventSequences(streams: Streams, missing: PlannedStream[]): Promise<PlannedStream[]> {
  const isMissing = (stream: StreamSpec): boolean => missing.some(({ name }) => name === stream.name);
  if (!isMissing(EVENTS) || isMissing(JOURNAL)) return missing;
  // An empty journal belongs to a first start, at which another process may be creating the streams too.
  const { lastSequence } = await streams.state(JOURNAL.name);
  if (lastSequence === 0) return missing;

  const firstSequence = Date.now() * 1000;
  return missing.map((stream) => (stream.name === EVENTS.name ? { ...stream, firstSequence } : stream));
}

/**
 * Creates the bucket and the streams unless they exist, and returns the bucket, which holds the lease.
 * Data of a newer format is refused before anything is written.
 */
export async function setUpJetStream(
  connection: Connection,
  settings: CoordinatorSettings,
  { leaseMs, log }: { leaseMs: number; log: Log },
): Promise<Bucket> {
  const { cluster, jetstream, version } = serverInfoOf(connection);
  if (!jetstream && !cluster) throw new InputError('the NATS server has JetStream turned off. Start it with -js');

  try {
    const account = await Account.read(connection);
    const bucket = await openLeaseBucket(connection, account, { replicas: settings.replicas, leaseMs });
    await settleFormat(bucket);

    const replicas = settings.replicas ?? bucket.replicas;
    const streams = new Streams(connection);
    const planned = plannedStreams(settings.backlogBytes);
    const findMissing = async (): Promise<PlannedStream[]> => {
      const exists = await Promise.all(planned.map(({ name }) => streams.exists(name)));
      return planned.filter((_, index) => !exists[index]);
    };
    if ((await findMissing()).length > 0) {
      const allowance = await account.allowance(replicas);
      // Another process may have made some meanwhile, and their room must not be asked for twice.
      const missing = await continuingEventSequences(streams, await findMissing());
      await createStreams(streams, missing, { allowance, replicas, log });
    }

    const warning = warningAbout(version, replicas);
    if (warning) log('warn', warning);
    return bucket;
  } catch (error) {
    const remedy = codeOf(error) === 'unavailable' ? remedyFor(messageOf(error)) : undefined;
    if (remedy) (error as Error).message += `. ${remedy}`;
    throw error;
  }
}

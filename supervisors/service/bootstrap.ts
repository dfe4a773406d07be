/** What a process does once before it can take part: reach the server, and as a coordinator set up JetStream. */
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError, messageOf } from '../../columns/errors.ts';
import { codeOf } from '../../protocol/errors.ts';
import { PATIENCE_MS } from '../../protocol/limits.ts';
import type { Log } from '../../protocol/log.ts';
import type { Connection } from '../../protocol/nats/connection.ts';
import { type Bucket, Streams } from '../../protocol/nats/streams.ts';
import { checkFormat, FORMAT } from '../../protocol/sealed.ts';
import { BUCKET, ensureStreams } from '../../storage/layout.ts';
import type { CoordinatorSettings } from './settings.ts';

const RETRY_MS = 250;

/** The server may be starting alongside this process. */
export async function patiently<T>(attempt: () => Promise<T>, log: Log, signal: AbortSignal): Promise<T> {
  const deadline = performance.now() + PATIENCE_MS;
  for (let told = ''; ; await sleep(RETRY_MS, undefined, { signal })) {
    try {
      return await attempt();
    } catch (error) {
      if (codeOf(error) !== 'unavailable' || performance.now() > deadline) throw error;
      if (messageOf(error) !== told) log('warn', 'waiting for NATS', { cause: messageOf(error) });
      told = messageOf(error);
    }
  }
}

/** Returns the bucket with the lease. Data of a newer format is refused before anything is written. */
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
    const bucket = await streams.bucket(BUCKET, replicas, leaseMs / 4);
    if (!(await bucket.get('format'))) await bucket.swap('format', String(FORMAT), 0);
    checkFormat(Number((await bucket.get('format'))?.value), 'the data in JetStream');
    await ensureStreams(streams, replicas, backlogBytes);
    return bucket;
  } catch (error) {
    const remedy = /peers|replicas/.test(messageOf(error))
      ? '--replicas'
      : /insufficient/.test(messageOf(error)) && '--backlog';
    if (remedy) (error as Error).message += `. Lower ${remedy}, if the server cannot give more`;
    throw error;
  }
}

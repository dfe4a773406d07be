/**
 * Creates a consumer with one replica. A cluster puts it on a random replica of its stream, and for minutes that may be
 * one which is frozen or cut off. No answer comes then. Asking again draws another, so that is done long before the
 * first request has timed out.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import type { ConsumerAPI, ConsumerConfig, ConsumerInfo } from 'nats';
import { CONSUMER_RESEND_MS } from '../limits.ts';

/** Returns the name of the first consumer that answers. It fails as soon as any request does, or times out. */
export async function addConsumer(
  consumers: ConsumerAPI,
  stream: string,
  config: Partial<ConsumerConfig>,
): Promise<string> {
  const requests: Promise<ConsumerInfo>[] = [];
  let first: ConsumerInfo | undefined;
  try {
    while (!first) {
      requests.push(consumers.add(stream, { ...config }));
      first = await Promise.race([...requests, sleep(CONSUMER_RESEND_MS, undefined, { ref: false })]);
    }
    return first.name;
  } finally {
    const removeIfSpare = async ({ name }: ConsumerInfo): Promise<void> => {
      if (name !== first?.name) await consumers.delete(stream, name);
    };
    for (const request of requests) request.then(removeIfSpare).catch(() => undefined);
  }
}

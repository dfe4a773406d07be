/** Measures what a service stores for a view, by listening while the workers write it to JetStream. */
import type { NatsConnection } from 'nats';
import { BLOBS } from '../storage/layout.ts';

/** Returns the bytes of rows and state that views store during `work`, on all shards together. */
export async function viewBytesDuring(connection: NatsConnection, work: () => Promise<unknown>): Promise<number> {
  let byteCount = 0;
  const subscription = connection.subscribe(BLOBS.subject, {
    callback(_, { subject, data }) {
      if (subject.includes('.rows.')) byteCount += data.length;
    },
  });
  await connection.flush();
  await work();
  await subscription.drain();
  return byteCount;
}

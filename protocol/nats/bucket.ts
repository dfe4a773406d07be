/** A key-value bucket in JetStream, changed only by compare-and-set. It holds the format number and the lease. */

import type { Connection } from './connection.ts';
import {
  failedTo,
  failedToWrite,
  isApiError,
  WRONG_LAST_SEQUENCE,
  WRONG_LAST_SEQUENCE_IN_CLUSTER,
} from './jetstream-errors.ts';

export interface Bucket {
  get(key: string): Promise<{ readonly value: string; readonly revision: number } | undefined>;
  /**
   * Sets a key if it is still at `revision`, and returns the new revision. Otherwise it returns nothing.
   * A key that was never set is at revision 0.
   */
  compareAndSet(key: string, value: string, revision: number): Promise<number | undefined>;
}

/** Opens a bucket, and creates it if it does not exist. */
export async function openBucket(
  connection: Connection,
  { name, replicas, timeoutMs }: { name: string; replicas: number; timeoutMs: number },
): Promise<Bucket> {
  // A direct read may be served by a replica that is behind.
  const bucket = await connection
    .jetstream({ timeout: timeoutMs })
    .views.kv(name, { replicas, allow_direct: false })
    .catch(failedTo(`set up the bucket ${name}`));

  return {
    async get(key) {
      const entry = await bucket.get(key).catch(failedTo(`read ${key}`));
      return entry ? { value: entry.string(), revision: entry.revision } : undefined;
    },
    compareAndSet: (key, value, revision) =>
      bucket.put(key, value, { previousSeq: revision }).catch((error) => {
        if (isApiError(error, WRONG_LAST_SEQUENCE, WRONG_LAST_SEQUENCE_IN_CLUSTER)) return undefined;
        return failedToWrite(`write ${key}`)(error);
      }),
  };
}

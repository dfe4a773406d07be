/** A key-value bucket in JetStream, changed only by compare-and-set. It holds the format number and the lease. */

import type { Connection } from './connection.ts';
import {
  failedTo,
  failedToWrite,
  isApiError,
  NOT_CLUSTERED,
  WRONG_LAST_SEQUENCE,
  WRONG_LAST_SEQUENCE_IN_CLUSTER,
} from './jetstream-errors.ts';

export interface Bucket {
  readonly replicas: number;
  get(key: string): Promise<{ readonly value: string; readonly revision: number } | undefined>;
  /**
   * Sets a key if it is still at `revision`, and returns the new revision. Otherwise it returns nothing.
   * A key that was never set is at revision 0.
   */
  compareAndSet(key: string, value: string, revision: number): Promise<number | undefined>;
}

interface BucketOptions {
  readonly name: string;
  readonly replicas: number;
  /** Whether one replica will do if it turns out that the server is in no cluster. */
  readonly acceptsLoneServer: boolean;
  readonly maxBytes?: number;
  readonly timeoutMs: number;
}

/** Opens a bucket, and creates it if it does not exist. */
export async function openBucket(connection: Connection, options: BucketOptions): Promise<Bucket> {
  const { name, acceptsLoneServer, maxBytes = -1, timeoutMs } = options;
  const { views } = connection.jetstream({ timeout: timeoutMs });
  // A direct read may be served by a replica that is behind.
  const open = (replicas: number) => views.kv(name, { replicas, max_bytes: maxBytes, allow_direct: false });
  const bucket = await open(options.replicas)
    .catch((error) => (acceptsLoneServer && isApiError(error, NOT_CLUSTERED) ? open(1) : Promise.reject(error)))
    .catch(failedTo(`set up the bucket ${name}`));
  const { replicas } = await bucket.status().catch(failedTo(`read the bucket ${name}`));

  return {
    replicas,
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

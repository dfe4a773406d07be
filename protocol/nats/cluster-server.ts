/** Which server of a NATS cluster a connection uses, and whether that server is of any use. */

import { SERVER_CHECK_MS } from '../limits.ts';
import type { Connection } from './connection.ts';

/** Names the server that a connection has now, if that is one of a cluster. */
export const clusterServerOf = (connection: Connection): string | undefined =>
  connection.info?.cluster ? connection.getServer() : undefined;

/** Says whether the server reaches JetStream's leader, which only a majority of the cluster can have. */
export const reachesMajority = (connection: Connection): Promise<boolean> =>
  connection.jetstreamManager({ timeout: SERVER_CHECK_MS, checkAPI: true }).then(
    () => true,
    () => false,
  );

/** Moves a connection that reconnects to the next server of its cluster. Requests that are under way are lost. */
export function moveToNextServer(connection: Connection): void {
  if (clusterServerOf(connection)) connection.reconnect().catch(() => undefined);
}

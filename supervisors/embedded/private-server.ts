/** The nats-server of an embedded cluster. It listens on a free loopback port, and requires a random token. */

import { randomBytes } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import type { ServerAddress } from '../../protocol/nats/connection.ts';
import { startNatsServer } from '../nats-server.ts';

export { findNatsServer } from '../nats-binary.ts';

export interface PrivateServer {
  /** Resolves once the server listens. */
  readonly address: Promise<ServerAddress>;
  stop(): Promise<unknown>;
}

export function startPrivateServer(binary: string, onFailure: (error: unknown) => void): PrivateServer {
  // The server's parser would read a token that starts with a digit as a number.
  const token = `t${randomBytes(24).toString('hex')}`;
  const configFile = fileURLToPath(new URL('./embedded.conf', import.meta.url));
  const server = startNatsServer({ binary, configFile, env: { TIDEGRAPH_EMBEDDED_TOKEN: token } }, onFailure);
  return { address: server.ready.then((url) => ({ servers: [url], token })), stop: () => server.stop() };
}

/**
 * The nats-server that `serve` runs itself when it is given none. It keeps JetStream's files in the data folder, and
 * syncs them to disk before it acknowledges a write.
 */

import { readFile, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { InputError } from '../../columns/errors.ts';
import type { Log } from '../../protocol/log.ts';
import type { ServerAddress } from '../../protocol/nats/connection.ts';
import { findNatsServer } from '../nats-binary.ts';
import { startNatsServer } from '../nats-server.ts';
import { hostAndPort } from './http.ts';
import type { ProcessContext } from './process-context.ts';
import type { OwnServerSettings } from './settings.ts';
import type { Stop } from './supervisor.ts';

const STOP_GRACE_MS = 10_000;
/** The port with which nats-server picks a free one. */
const ANY_PORT = -1;

/** A server that listens on all interfaces is reached over loopback. */
const LOOPBACK_FOR_WILDCARD = new Map([
  ['0.0.0.0', '127.0.0.1'],
  ['::', '::1'],
]);

const quoted = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;

const pathSetting = (key: string, path: string): string => `${key}: ${quoted(resolve(path))}`;

const configBlock = (name: string, settings: readonly string[]): string =>
  [`${name} {`, ...settings.map((setting) => `  ${setting}`), '}'].join('\n');

/** Returns the text of the configuration. The port and the token reach the server through its environment. */
function configOf({ host, token, tls }: OwnServerSettings, dataFolder: string): string {
  const lines = [
    '# Written by tidegraph at each start.',
    `host: ${quoted(host)}`,
    'port: $TIDEGRAPH_OWN_PORT',
    configBlock('jetstream', [pathSetting('store_dir', dataFolder), 'sync_interval: always']),
    '# A worker reads nothing while it computes, and must not be dropped as slow. Leases find the dead ones.',
    'write_deadline: "1h"',
    'ping_max: 30',
    'max_pending: 256MB',
  ];
  if (token) lines.push(configBlock('authorization', ['token: $TIDEGRAPH_OWN_TOKEN', 'timeout: 10']));
  if (tls) {
    const files = [pathSetting('cert_file', tls.cert), pathSetting('key_file', tls.key)];
    if (tls.ca) files.push(pathSetting('ca_file', tls.ca));
    lines.push(configBlock('tls', [...files, `verify: ${!!tls.ca}`, 'timeout: 10']));
  }
  return `${lines.join('\n')}\n`;
}

/** Returns the address at which this process reaches its server. */
async function addressOf({ host, token, tls }: OwnServerSettings, port: number): Promise<ServerAddress> {
  const servers = [hostAndPort(LOOPBACK_FOR_WILDCARD.get(host) ?? host, port)];
  if (!tls) return { servers, token };

  const [cert, key] = await Promise.all([readFile(tls.cert, 'utf8'), readFile(tls.key, 'utf8')]);
  // The certificate names the server as others reach it. This process has seen it take the port, and needs no proof.
  return { servers, token, tls: { cert, key, rejectUnauthorized: false } };
}

/** Passes the server's warnings and errors on to the log of this process. */
function forwardLine(line: string, log: Log): void {
  const [, level, text] = /\[(WRN|ERR|FTL)\] (.*)/.exec(line) ?? [];
  if (text) log(level === 'WRN' ? 'warn' : 'error', text, { from: 'nats-server' });
}

/** Starts the server under a supervisor, and resolves once it listens. If its first start fails, there is no second. */
export async function startOwnServer(
  settings: OwnServerSettings,
  dataFolder: string,
  { log, supervise }: Pick<ProcessContext, 'log' | 'supervise'>,
): Promise<{ address: ServerAddress; stop: Stop }> {
  const binary = await findNatsServer(settings.binary, (text) => log('info', text));
  const configFile = join(dataFolder, 'nats-server.conf');
  await writeFile(configFile, configOf(settings, dataFolder));

  // After a restart, clients must find the server on the port that it had.
  let boundPort: number | undefined;
  let stop: Stop = async () => undefined;
  const firstStart = new Promise<number>((resolveStart, rejectStart) => {
    stop = supervise('nats-server', 'nats-server', (onExit) => {
      const env = {
        TIDEGRAPH_OWN_PORT: String(boundPort ?? (settings.port || ANY_PORT)),
        TIDEGRAPH_OWN_TOKEN: quoted(settings.token ?? ''),
      };
      const server = startNatsServer({ binary, configFile, env, onLine: (line) => forwardLine(line, log) }, (cause) =>
        boundPort === undefined ? rejectStart(cause) : onExit({ cause, crashed: true }),
      );
      void server.ready.then((url) => {
        boundPort = Number(url.split(':').at(-1));
        resolveStart(boundPort);
      });
      return () => server.stop(STOP_GRACE_MS);
    });
  });

  const port = await firstStart.catch(async (error: Error) => {
    await stop();
    if (!/address already in use/.test(error.message)) throw error;
    throw new InputError(
      `port ${settings.port} is taken. Choose another with --port, or use the server there with --nats`,
    );
  });
  return { address: await addressOf(settings, port), stop };
}

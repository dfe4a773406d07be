/** The nats-server that `serve` runs when it is given none. It syncs to disk before it acknowledges. */
import { readFile, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { InputError } from '../../columns/errors.ts';
import type { ServerAddress } from '../../protocol/nats/connection.ts';
import { findNatsServer } from '../nats-binary.ts';
import { startNatsServer } from '../nats-server.ts';
import type { OwnServerSettings, Process } from './settings.ts';

const STOP_MS = 10_000;

const quoted = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;

function configOf({ host, token, tls }: OwnServerSettings, data: string): string {
  const file = (key: string, path?: string): string => (path ? `  ${key}: ${quoted(resolve(path))}\n` : '');
  return [
    '# Written by tidegraph at each start.',
    `host: ${quoted(host)}`,
    'port: $TIDEGRAPH_OWN_PORT',
    `jetstream {\n${file('store_dir', data)}  sync_interval: always\n}`,
    '# A worker reads nothing while it computes, and must not be dropped as slow. Leases find the dead ones.',
    'write_deadline: "1h"\nping_max: 30\nmax_pending: 256MB',
    token ? 'authorization {\n  token: $TIDEGRAPH_OWN_TOKEN\n  timeout: 10\n}' : '',
    tls
      ? `tls {\n${file('cert_file', tls.cert)}${file('key_file', tls.key)}${file('ca_file', tls.ca)}  verify: ${!!tls.ca}\n  timeout: 10\n}`
      : '',
    '',
  ].join('\n');
}

export async function startOwnServer(
  own: OwnServerSettings,
  data: string,
  { log, supervise }: Pick<Process, 'log' | 'supervise'>,
): Promise<{ address: ServerAddress; stop(): Promise<unknown> }> {
  const binary = await findNatsServer(own.binary, (text) => log('info', text));
  const configFile = join(data, 'nats-server.conf');
  await writeFile(configFile, configOf(own, data));
  const onLine = (line: string): void => {
    const [, level, text] = /\[(WRN|ERR|FTL)\] (.*)/.exec(line) ?? [];
    if (text) log(level === 'WRN' ? 'warn' : 'error', text, { from: 'nats-server' });
  };

  // After a restart, clients must find it on the port that it had.
  let port: number | undefined;
  let stop = async (): Promise<unknown> => undefined;
  await new Promise<void>((started, failed) => {
    stop = supervise('nats-server', 'nats-server', (exited) => {
      const env = {
        TIDEGRAPH_OWN_PORT: String(port ?? (own.port || -1)),
        TIDEGRAPH_OWN_TOKEN: quoted(own.token ?? ''),
      };
      const server = startNatsServer({ binary, configFile, env, onLine }, (cause) =>
        port === undefined ? failed(cause) : exited({ cause, crashed: true }),
      );
      void server.ready.then((url) => {
        port = Number(url.split(':').at(-1));
        started();
      });
      return () => server.stop(STOP_MS);
    });
  }).catch(async (error: Error) => {
    await stop();
    if (!/address already in use/.test(error.message)) throw error;
    throw new InputError(`port ${own.port} is taken. Choose another with --port, or use the server there with --nats`);
  });

  const host = own.host === '0.0.0.0' ? '127.0.0.1' : own.host === '::' ? '::1' : own.host;
  const [cert, key] = own.tls ? await Promise.all([readFile(own.tls.cert, 'utf8'), readFile(own.tls.key, 'utf8')]) : [];
  // Its certificate names it as others reach it. This process has seen it take the port, and needs no proof.
  const tls = own.tls && { cert, key, rejectUnauthorized: false };
  return { address: { servers: [`${host.includes(':') ? `[${host}]` : host}:${port}`], token: own.token, tls }, stop };
}

/**
 * The nats-server that `serve` runs itself when it is given none. It keeps JetStream's files in the data folder, and
 * syncs them to disk before it acknowledges a write. After a write has failed, the server stores nothing more in that
 * stream or in any, but goes on running. So it is restarted as soon as its log shows such a failure.
 */

import { readFile, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { InputError } from '../../columns/errors.ts';
import type { Log } from '../../protocol/log.ts';
import type { ServerAddress } from '../../protocol/nats/connection.ts';
import { findNatsServer } from '../nats-binary.ts';
import { type NatsServer, type ServerLaunch, startNatsServer } from '../nats-server.ts';
import { hostAndPort } from './http.ts';
import type { ProcessContext } from './process-context.ts';
import type { OwnServerSettings } from './settings.ts';
import type { DataDisk } from './space/data-disk.ts';
import type { Exit, Stop } from './supervisor.ts';

const STOP_GRACE_MS = 10_000;
/** The port with which nats-server picks a free one. */
const ANY_PORT = -1;
/**
 * By default the server allows itself a share of the space that is free when it starts. It counts against that what it
 * has stored, and all that its streams may grow to. So it refuses to go on after a restart on a disk that is half
 * full. This value is no limit in practice. The service watches the disk itself.
 */
const MAX_FILE_STORE = '1000000TB';
const OUT_OF_SPACE = /no space left on device|disk quota exceeded|not enough space on the disk/i;
const STORE_FAILED = /will be DISABLED|critical write error/i;
/** A line about one connection may quote what its client has sent, and so says nothing about the store. */
const ABOUT_A_CLIENT = / - cid:\d+ - /;

const showsFailedStore = (line: string): boolean =>
  !ABOUT_A_CLIENT.test(line) && (OUT_OF_SPACE.test(line) || STORE_FAILED.test(line));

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
    configBlock('jetstream', [
      pathSetting('store_dir', dataFolder),
      'sync_interval: always',
      `max_file_store: ${MAX_FILE_STORE}`,
    ]),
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

interface ServerEvents {
  onListening(port: number): void;
  /** Hears that the server has ended by itself. */
  onEnded(cause: Error): void;
  /** Hears that it has been killed, since its store has failed. */
  onStoreFailed(exit: Exit): void;
}

/** Runs the server once, as soon as the disk has the space for that. */
function runServer(launch: ServerLaunch, disk: DataDisk, events: ServerEvents): Stop {
  const stopping = new AbortController();
  let server: NatsServer | undefined;
  let hasFailed = false;

  async function killAfterFailure(line: string): Promise<void> {
    hasFailed = true;
    // With space to spare, the disk must be at fault in some other way, and a restart may not help.
    const crashed = !disk.isFull;
    await server?.stop();
    if (!crashed) disk.makeRoomToRestart();
    events.onStoreFailed({ cause: new Error(`its store has failed: ${line}`), crashed });
  }

  function onLine(line: string): void {
    if (hasFailed) return;
    launch.onLine?.(line);
    if (showsFailedStore(line)) void killAfterFailure(line);
  }

  async function start(): Promise<void> {
    await disk.waitUntilStartIsPossible(stopping.signal);
    if (stopping.signal.aborted) return;
    server = startNatsServer({ ...launch, onLine }, events.onEnded);
    const url = await server.ready;
    events.onListening(Number(url.split(':').at(-1)));
  }

  start().catch((error) => stopping.signal.aborted || events.onEnded(error));
  return async () => {
    stopping.abort();
    await server?.stop(STOP_GRACE_MS);
  };
}

/** Starts the server under a supervisor, and resolves once it listens. If its first start fails, there is no second. */
export async function startOwnServer(
  settings: OwnServerSettings,
  dataFolder: string,
  {
    log,
    supervise,
    disk,
    shutdown,
  }: Pick<ProcessContext, 'log' | 'supervise'> & { disk: DataDisk; shutdown: AbortSignal },
): Promise<{ address: ServerAddress; stop: Stop }> {
  const binary = await findNatsServer(settings.binary, (text) => log('info', text));
  const configFile = join(dataFolder, 'nats-server.conf');
  await writeFile(configFile, configOf(settings, dataFolder));

  // After a restart, clients must find the server on the port that it had.
  let boundPort: number | undefined;
  let stop: Stop = async () => undefined;
  const firstStart = new Promise<number>((resolveStart, rejectStart) => {
    shutdown.addEventListener('abort', () => rejectStart(shutdown.reason));
    stop = supervise('nats-server', 'nats-server', (onExit) => {
      const env = {
        TIDEGRAPH_OWN_PORT: String(boundPort ?? (settings.port || ANY_PORT)),
        TIDEGRAPH_OWN_TOKEN: quoted(settings.token ?? ''),
      };
      return runServer({ binary, configFile, env, onLine: (line) => forwardLine(line, log) }, disk, {
        onListening(port) {
          boundPort = port;
          resolveStart(port);
        },
        onEnded: (cause) => (boundPort === undefined ? rejectStart(cause) : onExit({ cause, crashed: true })),
        onStoreFailed: onExit,
      });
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

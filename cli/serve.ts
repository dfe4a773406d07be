/**
 * `tidegraph serve` and `tidegraph worker`, the processes of a service. This file turns their flags (serve-flags.ts)
 * into the settings of a service, and refuses those that would open it to other machines without credentials.
 */
import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { Command } from 'commander';
import { addressOf } from '../client/address.ts';
import { InputError } from '../columns/errors.ts';
import { dashboardFor } from '../http/dashboard.ts';
import { isLoopback } from '../protocol/access.ts';
import type { Channel } from '../protocol/channel.ts';
import { MAX_WORKERS } from '../protocol/limits.ts';
import type { ServerAddress } from '../protocol/nats/connection.ts';
import { defaultMemoryShares, memoryLimitBytes } from '../supervisors/service/machine-memory.ts';
import type { CoordinatorSettings, HttpSettings, ServiceSettings } from '../supervisors/service/settings.ts';
import {
  addCoordinatorFlags,
  addNatsServerFlags,
  addProcessFlags,
  DEFAULT_HTTP_PORT,
  DEFAULT_NATS_PORT,
  LOOPBACK,
  type ProcessFlags,
  type ServeFlags,
} from './serve-flags.ts';
import { addConnectionFlags, addressOptionsOf, withoutFinalNewline } from './service-flags.ts';

const MB = 2 ** 20;
const FORCED_EXIT_MS = 200;

/** The settings in which `serve` and `worker` differ. */
type RoleSettings = Pick<ServiceSettings, 'server' | 'http' | 'coordinator'>;

function httpSettings(flags: ProcessFlags, port: number): HttpSettings {
  const host = flags.httpHost;
  const httpToken = withoutFinalNewline(flags.httpToken);
  const isPublic = !isLoopback(host);
  const token = httpToken || (isPublic ? addressOptionsOf(flags).token : undefined);
  if (isPublic && !token) {
    throw new InputError(`--http-host ${host} lets other machines in, so it needs a token. Set TIDEGRAPH_HTTP_TOKEN`);
  }
  // If the default port is taken, another will do.
  return { host, port, mayMove: flags.httpPort === undefined, token };
}

async function connectDashboard(address: Promise<ServerAddress>): Promise<Channel> {
  const { openRemote } = await import('../client/remote.ts');
  return openRemote(await address);
}

/** The dashboard shows the data, so it must be no easier to reach than NATS is. */
function httpSettingsWithDashboard(flags: ServeFlags): HttpSettings {
  const http = httpSettings(flags, flags.httpPort ?? DEFAULT_HTTP_PORT);
  const nats = addressOf(addressOptionsOf(flags));
  const token = http.token ?? nats.token;

  // Another's server checks certificates if we bring one, and our own does if it has an authority to check them by.
  const checksCertificates = flags.nats ? nats.tls?.cert : nats.tls?.ca;
  const hasOtherCredentials = nats.pass || nats.creds || checksCertificates;
  const mustStayClosed = !token && hasOtherCredentials;
  const closed = mustStayClosed ? 'NATS asks for credentials here, so the dashboard needs --http-token' : undefined;
  return { ...http, pages: (address) => dashboardFor(() => connectDashboard(address), { token, closed }) };
}

/** Returns the address of the server that `--nats` names, or else the settings of one to start. */
function serverSettings(flags: ServeFlags): ServiceSettings['server'] {
  const options = addressOptionsOf(flags);
  // This also checks that the files can be read.
  const address = addressOf(options);
  if (flags.nats) return { address };

  const { host = LOOPBACK, port = DEFAULT_NATS_PORT, natsServer, tlsCa: ca, tlsCert: cert, tlsKey: key } = flags;
  const { token, creds } = options;
  if (creds) {
    throw new InputError('--creds is for a server of your own, with --nats. The one that serve starts takes a token');
  }
  if (ca && !cert) {
    throw new InputError('--tls-ca has the server check its clients, so the server needs --tls-cert and --tls-key');
  }
  if (token && /\p{Cc}/u.test(token)) throw new InputError('the token holds a control character');
  if (!isLoopback(host) && !token && !ca) {
    const remedy = 'Set TIDEGRAPH_TOKEN, or give --token-file, or --tls-ca for client certificates';
    throw new InputError(`--host ${host} lets other machines in, so it needs credentials. ${remedy}`);
  }
  const tls = cert && key ? { cert, key, ca } : undefined;
  return { own: { host, port, binary: natsServer, token, tls } };
}

function coordinatorSettings(flags: ServeFlags): CoordinatorSettings {
  return {
    limits: {
      running: flags.maxRunning,
      open: flags.maxJobs,
      idleMs: flags.cursorExpiry,
      checkpointMs: flags.checkpointInterval,
    },
    queryTimeoutMs: flags.queryTimeout,
    minWorkers: flags.minWorkers,
    replicas: flags.replicas,
    backlogBytes: flags.backlog * MB,
    viewBudgetBytes: flags.viewBudget * MB,
  };
}

function serviceSettings(flags: ProcessFlags, roleSettings: RoleSettings): ServiceSettings {
  const { workers = Math.min(availableParallelism(), MAX_WORKERS), plugin = [], dataMemory, jobMemory } = flags;
  if (flags.data === '') throw new InputError('--data names no folder');
  const defaults = defaultMemoryShares(memoryLimitBytes(), workers);
  return {
    ...roleSettings,
    data: resolve(flags.data),
    workers,
    plugins: plugin.map((file) => resolve(file)),
    dataMemoryBytes: dataMemory ? dataMemory * MB : defaults.dataBytes,
    jobMemoryBytes: jobMemory ? jobMemory * MB : defaults.jobBytes,
    leaseMs: flags.lease,
    drainMs: flags.drain,
    logLevel: flags.logLevel,
  };
}

/** Runs the service until SIGTERM or SIGINT, and then lets it drain. */
async function runUntilSignal(settings: ServiceSettings): Promise<void> {
  const controller = new AbortController();
  function stop(): void {
    // A second signal does not wait. Nothing that was acknowledged depends on the drain.
    if (controller.signal.aborted) process.exit(1);
    controller.abort();
  }
  process.on('SIGTERM', stop).on('SIGINT', stop);

  const { runService } = await import('../supervisors/service/service.ts');
  try {
    await runService(settings, controller.signal);
  } finally {
    // A plugin may have left a timer or a socket open.
    setTimeout(() => process.exit(), FORCED_EXIT_MS).unref();
  }
}

export function serveCommand(): Command {
  const command = new Command('serve')
    .summary('run the service')
    .description(
      'Runs a coordinator and workers. Without --nats it starts its own nats-server, and is a whole system.',
    );
  addProcessFlags(command, { minWorkers: 0, httpPortDefault: `By default ${DEFAULT_HTTP_PORT}` });
  addNatsServerFlags(command);
  addCoordinatorFlags(command);
  addConnectionFlags(command, 'Use this server or cluster, with JetStream, and start none');

  return command.action((flags: ServeFlags) => {
    const server = serverSettings(flags);
    const http = httpSettingsWithDashboard(flags);
    return runUntilSignal(serviceSettings(flags, { server, http, coordinator: coordinatorSettings(flags) }));
  });
}

export function workerCommand(): Command {
  const command = new Command('worker').description('add this machine to a service');
  addProcessFlags(command, { minWorkers: 1, httpPortDefault: 'By default there is none' });
  addConnectionFlags(command);

  return command.action((flags: ProcessFlags) => {
    const server = { address: addressOf(addressOptionsOf(flags)) };
    const http = flags.httpPort === undefined ? undefined : httpSettings(flags, flags.httpPort);
    return runUntilSignal(serviceSettings(flags, { server, http }));
  });
}

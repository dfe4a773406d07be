/** `tidegraph serve` and `tidegraph worker`: the processes of a service. */
import { availableParallelism, totalmem } from 'node:os';
import { delimiter, resolve } from 'node:path';
import { Command } from 'commander';
import { addressOf } from '../client/address.ts';
import { InputError } from '../columns/errors.ts';
import { dashboardFor } from '../http/dashboard.ts';
import { isLoopback } from '../protocol/access.ts';
import { MAX_WORKERS } from '../protocol/limits.ts';
import type { ServerAddress } from '../protocol/nats/connection.ts';
import type { CoordinatorSettings, HttpSettings, ServiceSettings } from '../supervisors/service/settings.ts';
import {
  addConnectionFlags,
  addressOptionsOf,
  type ConnectionFlags,
  duration,
  serviceFlag,
  wholeNumber,
} from './service-flags.ts';

interface HostFlags extends ConnectionFlags {
  readonly data: string;
  readonly workers?: number;
  readonly plugin?: string[];
  readonly jobMemory?: number;
  readonly lease: number;
  readonly drain: number;
  readonly httpPort?: number;
  readonly httpHost: string;
  readonly httpToken?: string;
  readonly logLevel: ServiceSettings['logLevel'];
}

interface ServeFlags extends HostFlags {
  readonly host?: string;
  readonly port?: number;
  readonly natsServer?: string;
  readonly replicas?: number;
  readonly backlog: number;
  readonly viewBudget: number;
  readonly minWorkers: number;
  readonly maxRunning: number;
  readonly maxJobs: number;
  readonly queryTimeout: number;
  readonly cursorExpiry: number;
  readonly checkpointInterval: number;
}

const [MB, LOOPBACK, NATS_PORT, HTTP_PORT] = [2 ** 20, '127.0.0.1', 4222, 8420];
const port = wholeNumber(0, 65_535);

const timeFlag = (flags: string, help: string, preset: string, leastMs: number) =>
  serviceFlag(flags, help, duration(leastMs)).default(duration(leastMs)(preset), preset);

function addHostFlags(command: Command, leastWorkers: number, httpPortHelp: string): Command {
  const paths = (word: string, earlier: string[] = []): string[] => [
    ...earlier,
    ...word.split(delimiter).filter(Boolean),
  ];
  return command
    .optionsGroup('This process:')
    .addOption(serviceFlag('--data <DIR>', 'The folder that it keeps its files in').makeOptionMandatory())
    .addOption(
      serviceFlag(
        '--workers <N>',
        'Worker threads; by default one for each core',
        wholeNumber(leastWorkers, MAX_WORKERS),
      ),
    )
    .addOption(
      serviceFlag('--plugin <FILE>', 'A module of your own functions; repeats. Every process needs the same', paths),
    )
    .addOption(
      serviceFlag(
        '--job-memory <MB>',
        'What a job may take on one worker; by default half the memory, over all workers',
        wholeNumber(1),
      ),
    )
    .addOption(
      timeFlag('--lease <TIME>', 'How long a coordinator or worker may be silent before it is replaced', '4s', 1000),
    )
    .addOption(timeFlag('--drain <TIME>', 'How long SIGTERM waits for jobs under way', '10s', 0))
    .addOption(
      serviceFlag(
        '--http-port <PORT>',
        `For health, metrics and, in serve, the dashboard; 0 picks a free one. ${httpPortHelp}`,
        port,
      ),
    )
    .addOption(
      serviceFlag('--http-host <HOST>', 'Where that listens. Beyond loopback it needs a token').default(LOOPBACK),
    )
    .addOption(
      serviceFlag(
        '--http-token <TEXT>',
        'The token for metrics and the dashboard; beyond loopback, by default --token',
      ),
    )
    .addOption(
      serviceFlag('--log-level <LEVEL>', 'The least that is logged')
        .choices(['debug', 'info', 'warn', 'error'])
        .default('info'),
    );
}

function httpOf(flags: HostFlags, presetPort?: number): HttpSettings | undefined {
  const { httpHost: host, httpPort = presetPort, httpToken } = flags;
  if (httpPort === undefined) return undefined;
  const token = httpToken || (isLoopback(host) ? undefined : addressOptionsOf(flags).token);
  if (!token && !isLoopback(host))
    throw new InputError(`--http-host ${host} lets other machines in, so it needs a token. Set TIDEGRAPH_HTTP_TOKEN`);
  return { host, port: httpPort, mayMove: flags.httpPort === undefined, token };
}

/** The dashboard shows the data, so it must be no easier to reach than NATS is. */
function withDashboard(flags: ServeFlags): HttpSettings {
  const http = httpOf(flags, HTTP_PORT) as HttpSettings;
  const { token: own, pass, creds, tls } = addressOf(addressOptionsOf(flags));
  const token = http.token ?? own;
  const isGuarded = pass || creds || (flags.nats ? tls?.cert : tls?.ca);
  const closed =
    !token && isGuarded ? 'NATS asks for credentials here, so the dashboard needs --http-token' : undefined;
  const open = async (address: Promise<ServerAddress>) =>
    (await import('../client/remote.ts')).openRemote(await address);
  return { ...http, pages: (address) => dashboardFor(() => open(address), { token, closed }) };
}

function serverOf(flags: ServeFlags): ServiceSettings['server'] {
  const options = addressOptionsOf(flags);
  // This also checks that the files can be read.
  const address = addressOf(options);
  if (flags.nats) return { address };
  const { host = LOOPBACK, port = NATS_PORT, natsServer: binary, tlsCa: ca, tlsCert: cert, tlsKey: key } = flags;
  const { token, creds } = options;
  if (creds)
    throw new InputError('--creds is for a server of your own, with --nats. The one that serve starts takes a token');
  if (ca && !cert)
    throw new InputError('--tls-ca has the server check its clients, so the server needs --tls-cert and --tls-key');
  if (token && /\p{Cc}/u.test(token)) throw new InputError('the token holds a control character');
  if (!isLoopback(host) && !token && !ca) {
    throw new InputError(
      `--host ${host} lets other machines in, so it needs credentials. Set TIDEGRAPH_TOKEN, or give --token-file, or --tls-ca for client certificates`,
    );
  }
  return { own: { host, port, binary, token, tls: cert && key ? { cert, key, ca } : undefined } };
}

const coordinatorOf = (flags: ServeFlags): CoordinatorSettings => ({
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
});

async function runUntilSignal(
  flags: HostFlags,
  rest: Pick<ServiceSettings, 'server' | 'http' | 'coordinator'>,
): Promise<void> {
  const { workers = Math.min(availableParallelism(), MAX_WORKERS), plugin = [], jobMemory, logLevel } = flags;
  if (flags.data === '') throw new InputError('--data names no folder');
  const memory = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  const stop = new AbortController();
  // A second signal does not wait. Nothing that was acknowledged depends on the drain.
  for (const signal of ['SIGTERM', 'SIGINT'])
    process.on(signal, () => (stop.signal.aborted ? process.exit(1) : stop.abort()));
  const { runService } = await import('../supervisors/service/service.ts');
  const settings = {
    ...rest,
    data: resolve(flags.data),
    workers,
    plugins: plugin.map((file) => resolve(file)),
    jobMemoryBytes: jobMemory ? jobMemory * MB : Math.floor(memory / 2 / Math.max(1, workers)),
    leaseMs: flags.lease,
    drainMs: flags.drain,
    logLevel,
  };
  // A plugin may have left a timer or a socket open.
  await runService(settings, stop.signal).finally(() => setTimeout(() => process.exit(), 200).unref());
}

export function serveCommand(): Command {
  const command = new Command('serve')
    .summary('run the service')
    .description(
      'Runs a coordinator and workers. Without --nats it starts its own nats-server, and is a whole system.',
    );
  addHostFlags(command, 0, `By default ${HTTP_PORT}`)
    .optionsGroup('Its own nats-server:')
    .addOption(serviceFlag('--port <PORT>', `By default ${NATS_PORT}; 0 picks a free one`, port))
    .addOption(serviceFlag('--host <HOST>', `By default ${LOOPBACK}. Beyond loopback it needs credentials`))
    .addOption(serviceFlag('--nats-server <FILE>', 'The binary; by default one is found or fetched'))
    .optionsGroup('The coordinator:')
    .addOption(
      serviceFlag(
        '--replicas <N>',
        'Copies of each new stream; by default 3 on a NATS cluster, else 1',
        wholeNumber(1, 5),
      ),
    )
    .addOption(
      serviceFlag('--backlog <MB>', 'What a new event stream holds before it refuses events', wholeNumber(1)).default(
        256,
      ),
    )
    .addOption(
      serviceFlag('--min-workers <N>', 'Place no parts until there are this many workers', wholeNumber(1)).default(1),
    )
    .addOption(
      serviceFlag('--max-running <N>', 'Queries that compute at once; more wait in a queue', wholeNumber(1)).default(8),
    )
    .addOption(
      serviceFlag(
        '--max-jobs <N>',
        'Queries that run, wait or have a cursor; more are refused',
        wholeNumber(1),
      ).default(128),
    )
    .addOption(
      serviceFlag('--view-budget <MB>', 'Room for views that it makes and drops by itself', wholeNumber(0)).default(0),
    )
    .addOption(timeFlag('--query-timeout <TIME>', 'For a request that gives no timeoutMs', '10min', 1))
    .addOption(timeFlag('--cursor-expiry <TIME>', 'How long a cursor may go unread', '1min', 1))
    .addOption(timeFlag('--checkpoint-interval <TIME>', 'The least time between the checkpoints of a job', '2s', 1));
  return addConnectionFlags(command, 'Use this server or cluster, with JetStream, and start none').action(
    (flags: ServeFlags) =>
      runUntilSignal(flags, {
        server: serverOf(flags),
        http: withDashboard(flags),
        coordinator: coordinatorOf(flags),
      }),
  );
}

export function workerCommand(): Command {
  const command = new Command('worker').description('add this machine to a service');
  return addConnectionFlags(addHostFlags(command, 1, 'By default there is none')).action((flags: HostFlags) =>
    runUntilSignal(flags, { server: { address: addressOf(addressOptionsOf(flags)) }, http: httpOf(flags) }),
  );
}

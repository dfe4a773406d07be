/** The flags of `tidegraph serve` and `tidegraph worker`, with their help and defaults. serve.ts acts on them. */
import { delimiter } from 'node:path';
import type { Command, Option } from 'commander';
import { MAX_WORKERS } from '../protocol/limits.ts';
import type { ServiceSettings } from '../supervisors/service/settings.ts';
import { type ConnectionFlags, durationParser, serviceFlag, wholeNumberParser } from './service-flags.ts';

export const LOOPBACK = '127.0.0.1';
export const DEFAULT_NATS_PORT = 4222;
export const DEFAULT_HTTP_PORT = 8420;

/** The flags of every process of a service. Times are in milliseconds, and sizes in megabytes. */
export interface ProcessFlags extends ConnectionFlags {
  readonly data: string;
  readonly workers?: number;
  readonly plugin?: string[];
  readonly dataMemory?: number;
  readonly jobMemory?: number;
  readonly lease: number;
  readonly drain: number;
  readonly httpPort?: number;
  readonly httpHost: string;
  readonly httpToken?: string;
  readonly logLevel: ServiceSettings['logLevel'];
}

/** `serve` also has flags for its own nats-server, and for the coordinator. */
export interface ServeFlags extends ProcessFlags {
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

function numberFlag(flags: string, help: string, range: { min: number; max?: number }): Option {
  return serviceFlag(flags, help, wholeNumberParser(range));
}

const portFlag = (flags: string, help: string): Option => numberFlag(flags, help, { min: 0, max: 65_535 });

function timeFlag(flags: string, help: string, { byDefault, minMs }: { byDefault: string; minMs: number }): Option {
  const parse = durationParser({ minMs });
  return serviceFlag(flags, help, parse).default(parse(byDefault), byDefault);
}

/** A variable cannot be repeated as a flag can, so one value may hold several paths, separated as in PATH. */
function collectPaths(word: string, earlier: string[] = []): string[] {
  return [...earlier, ...word.split(delimiter).filter(Boolean)];
}

function addGroup(command: Command, heading: string, options: readonly Option[]): void {
  command.optionsGroup(heading);
  for (const option of options) command.addOption(option);
}

/** `httpPortDefault` is the sentence of help that says what happens without `--http-port`. */
export function addProcessFlags(
  command: Command,
  { minWorkers, httpPortDefault }: { minWorkers: number; httpPortDefault: string },
): void {
  addGroup(command, 'This process:', [
    serviceFlag('--data <DIR>', 'The folder that it keeps its files in').makeOptionMandatory(),
    numberFlag('--workers <N>', 'Worker threads; by default one for each core', { min: minWorkers, max: MAX_WORKERS }),
    serviceFlag(
      '--plugin <FILE>',
      'A module of your own functions; repeats. Every process needs the same',
      collectPaths,
    ),
    numberFlag('--data-memory <MB>', 'What stored data may take here; by default 40% of the memory, less a reserve', {
      min: 1,
    }),
    numberFlag('--job-memory <MB>', 'What a job may take on one worker; by default another 40%, over all workers', {
      min: 1,
    }),
    timeFlag('--lease <TIME>', 'How long a coordinator or worker may be silent before it is replaced', {
      byDefault: '4s',
      minMs: 1000,
    }),
    timeFlag('--drain <TIME>', 'How long SIGTERM waits for jobs under way', { byDefault: '10s', minMs: 0 }),
    portFlag(
      '--http-port <PORT>',
      `For health, metrics and, in serve, the dashboard; 0 picks a free one. ${httpPortDefault}`,
    ),
    serviceFlag('--http-host <HOST>', 'Where that listens. Beyond loopback it needs a token').default(LOOPBACK),
    serviceFlag('--http-token <TEXT>', 'The token for metrics and the dashboard; beyond loopback, by default --token'),
    serviceFlag('--log-level <LEVEL>', 'The least that is logged')
      .choices(['debug', 'info', 'warn', 'error'])
      .default('info'),
  ]);
}

export function addNatsServerFlags(command: Command): void {
  addGroup(command, 'Its own nats-server:', [
    portFlag('--port <PORT>', `By default ${DEFAULT_NATS_PORT}; 0 picks a free one`),
    serviceFlag('--host <HOST>', `By default ${LOOPBACK}. Beyond loopback it needs credentials`),
    serviceFlag('--nats-server <FILE>', 'The binary; by default one is found or fetched'),
  ]);
}

export function addCoordinatorFlags(command: Command): void {
  addGroup(command, 'The coordinator:', [
    numberFlag('--replicas <N>', 'Copies of each new stream; by default 3 on a NATS cluster, else 1', {
      min: 1,
      max: 5,
    }),
    numberFlag('--backlog <MB>', 'What a new event stream holds before it refuses events', { min: 1 }).default(256),
    numberFlag('--min-workers <N>', 'Place no parts until there are this many workers', { min: 1 }).default(1),
    numberFlag('--max-running <N>', 'Queries that compute at once; more wait in a queue', { min: 1 }).default(8),
    numberFlag('--max-jobs <N>', 'Queries that run, wait or have a cursor; more are refused', { min: 1 }).default(128),
    numberFlag('--view-budget <MB>', 'Room for views that it makes and drops by itself', { min: 0 }).default(0),
    timeFlag('--query-timeout <TIME>', 'For a request that gives no timeoutMs', { byDefault: '10min', minMs: 1 }),
    timeFlag('--cursor-expiry <TIME>', 'How long a cursor may go unread', { byDefault: '1min', minMs: 1 }),
    timeFlag('--checkpoint-interval <TIME>', 'The least time between the checkpoints of a job', {
      byDefault: '2s',
      minMs: 1,
    }),
  ]);
}

/** What a process of a service is started with. cli/serve.ts makes these settings from the command line. */

import type { RequestListener } from 'node:http';
import type { JobLimits } from '../../actors/coordinator-context.ts';
import type { Log } from '../../protocol/log.ts';
import type { ServerAddress } from '../../protocol/nats/connection.ts';

/** The nats-server that the process runs itself. */
export interface OwnServerSettings {
  readonly host: string;
  /** With 0, the server takes a free one. */
  readonly port: number;
  readonly binary?: string;
  readonly token?: string;
  /** The paths of PEM files. With `ca`, clients need a certificate that it has signed. */
  readonly tls?: { readonly cert: string; readonly key: string; readonly ca?: string };
}

export interface CoordinatorSettings {
  readonly limits: JobLimits;
  readonly queryTimeoutMs: number;
  /** No job starts until this many workers have joined. */
  readonly minWorkers: number;
  /** The copies that JetStream keeps of each stream: by default 3 on a NATS cluster, and otherwise 1. */
  readonly replicas?: number;
  /** The published events that may wait in their stream. */
  readonly backlogBytes: number;
  readonly viewBudgetBytes: number;
}

export interface HttpSettings {
  readonly host: string;
  readonly port: number;
  /** Whether another port will do if that one is taken. */
  readonly mayMove: boolean;
  readonly token?: string;
  /** Serves the dashboard, on all routes but those for operations. `address` resolves once there is a NATS server. */
  pages?(address: Promise<ServerAddress>): { handle: RequestListener; close(): Promise<void> };
}

export interface ServiceSettings {
  /** The path of the data folder. */
  readonly data: string;
  readonly server: { readonly own: OwnServerSettings } | { readonly address: ServerAddress };
  /** A process without these settings only has workers, and never leads. */
  readonly coordinator?: CoordinatorSettings;
  readonly http?: HttpSettings;
  readonly workers: number;
  readonly plugins: readonly string[];
  /** The memory that stored data may take in this process, by the coordinator's estimate. */
  readonly dataMemoryBytes: number;
  /** The memory that one job may take on one worker. */
  readonly jobMemoryBytes: number;
  /** How long a coordinator or a host may be silent before it is replaced. */
  readonly leaseMs: number;
  /** How long a process that stops waits for the jobs under way. */
  readonly drainMs: number;
  readonly logLevel: Parameters<Log>[0];
}

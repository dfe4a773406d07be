/** What a process of a service is started with, and what its parts share. */
import type { RequestListener } from 'node:http';
import type { JobLimits } from '../../actors/coordinator-context.ts';
import type { Log } from '../../protocol/log.ts';
import type { Connection, ServerAddress } from '../../protocol/nats/connection.ts';
import type { ChildVitals } from '../../protocol/trace.ts';
import type { Role } from './policies.ts';
import type { ChildSpec } from './supervisor.ts';

export interface OwnServerSettings {
  readonly host: string;
  /** 0 for a free one. */
  readonly port: number;
  readonly binary?: string;
  readonly token?: string;
  /** Paths. With `ca`, clients need a certificate that it has signed. */
  readonly tls?: { readonly cert: string; readonly key: string; readonly ca?: string };
}

export interface CoordinatorSettings {
  readonly limits: JobLimits;
  readonly queryTimeoutMs: number;
  readonly minWorkers: number;
  /** By default 3 on a cluster, else 1. */
  readonly replicas?: number;
  readonly backlogBytes: number;
  readonly viewBudgetBytes: number;
}

export interface HttpSettings {
  readonly host: string;
  readonly port: number;
  /** Whether another port will do if that one is taken. */
  readonly mayMove: boolean;
  readonly token?: string;
  /** Answers all other routes. `address` resolves once the process has a server. */
  pages?(address: Promise<ServerAddress>): { handle: RequestListener; close(): Promise<void> };
}

export interface ServiceSettings {
  readonly data: string;
  readonly server: { readonly own: OwnServerSettings } | { readonly address: ServerAddress };
  /** Missing in a process that only works. */
  readonly coordinator?: CoordinatorSettings;
  readonly http?: HttpSettings;
  readonly workers: number;
  readonly plugins: readonly string[];
  readonly jobMemoryBytes: number;
  readonly leaseMs: number;
  readonly drainMs: number;
  readonly logLevel: Parameters<Log>[0];
}

/** What a thread may have the main thread count. */
export type Tally = 'snapshot' | 'jetstream' | 'damaged';

export interface Process {
  readonly settings: ServiceSettings;
  /** Stays the same when the process is started again on the same folder. */
  readonly hostId: string;
  readonly address: ServerAddress;
  /** The main thread's, which is resumed after an outage. */
  readonly connection: Connection;
  readonly log: Log;
  /** What it supervises. */
  readonly children: ReadonlySet<ChildVitals>;
  tally(what: Tally, count: number): void;
  /** Keeps a child running under its role's policy, and returns the way to stop it. */
  supervise(role: Role, name: string, start: ChildSpec['start']): () => Promise<unknown>;
  /** Ends the process with an error. */
  fail(error: unknown): void;
}

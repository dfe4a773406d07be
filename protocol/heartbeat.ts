/**
 * Heartbeats, by which the coordinator knows which workers and clients are there. Each host (a process with workers)
 * and each client sends one several times a second, and the reply tells it who the coordinator is.
 *
 * Heartbeats are plain NATS requests in JSON. They bypass the bus, and a host sends them from its main thread, which
 * never computes. So neither a full link nor a long superstep can hold them up.
 */

import type { ErrorCode } from './errors.ts';
import type { HostStatus } from './trace.ts';

/** The version of the messages between clients and the coordinator. Both ends must have the same. */
export const CLIENT_PROTOCOL = 1;

/**
 * The version of the messages between the coordinator and workers, and among workers. Shards that ran different code
 * would misread each other's frames, so raise it with any change to those messages or to the supersteps of a step.
 * Raise it too when the state in a step's checkpoints changes (see job-build.ts).
 */
export const HOST_PROTOCOL = 4;

/** A worker that is connected to the present coordinator. It has a new node for each such connection. */
export interface ConnectedWorker {
  readonly id: string;
  readonly node: string;
  /** The run for which it has been computing without a break, if that has lasted longer than `STUCK_MS`. */
  readonly stuckInRun?: number;
}

/** A worker's thread has ended while it computed for a run. That run's job fails, or it would end the next one too. */
export interface WorkerCrash {
  readonly node: string;
  readonly run: number;
  readonly code: ErrorCode;
  readonly cause: string;
}

export interface HostHeartbeat extends HostStatus {
  readonly protocol: number;
  readonly hostId: string;
  /** The node of the coordinator that the workers are connected to. */
  readonly coordinatorNode?: string;
  readonly workers: readonly ConnectedWorker[];
  /** The memory that stored data may take in this process. A host of an earlier release has no such budget. */
  readonly dataMemoryBytes?: number;
  /** The crashes that no coordinator has acknowledged yet. */
  readonly crashes: readonly WorkerCrash[];
  /** Whether the host is shutting down. It then takes no new jobs, and waits to be released. */
  readonly leaving: boolean;
}

export interface ClientHeartbeat {
  readonly protocol: number;
  /** The client's node. */
  readonly client: string;
  readonly leaving?: boolean;
}

export interface HeartbeatReply {
  /** The version that the coordinator speaks with senders of this kind. */
  readonly protocol: number;
  /** The coordinator's node. Clients of earlier releases read it under this name. */
  readonly home: string;
  /** The sender's nodes that the coordinator has given up on. They must connect again, under new names. */
  readonly evicted: readonly string[];
  /** The sender's nodes that still compute for a job that has ended. Their threads must be restarted. */
  readonly runaway: readonly string[];
  /** Whether a host that is leaving may stop, because no job runs on it any more. */
  readonly released: boolean;
}

/** Throws unless the coordinator speaks the expected version. */
export function checkProtocol({ protocol }: HeartbeatReply, expected = CLIENT_PROTOCOL): void {
  if (protocol === expected) return;
  throw new Error(
    `the coordinator speaks protocol ${protocol}, and this release of tidegraph ${expected}. Run the same release on both`,
  );
}

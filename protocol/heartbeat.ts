/** How the coordinator knows who is there. Pulses go outside the links, from threads that never compute. */
import type { ErrorCode } from './errors.ts';
import type { HostVitals } from './trace.ts';

/** Of everything that crosses the wire between tidegraph's own processes. Both ends must have the same. */
export const PROTOCOL = 1;

/** A worker with a connection to the present coordinator. It has a new node for each such connection. */
export interface WorkerPulse {
  readonly id: string;
  readonly node: string;
  /** The run that it has been computing for without a break, if that is for longer than `STUCK_MS`. */
  readonly stuckIn?: number;
}

/** A worker that a job has brought down. */
export interface Casualty {
  readonly node: string;
  readonly run: number;
  readonly code: ErrorCode;
  readonly cause: string;
}

export interface HostPulse extends HostVitals {
  readonly protocol: number;
  readonly hostId: string;
  /** The coordinator's node that the workers are connected to. */
  readonly home?: string;
  readonly workers: readonly WorkerPulse[];
  readonly casualties: readonly Casualty[];
  /** It takes no new jobs, and waits to be released. */
  readonly leaving: boolean;
}

export interface ClientPulse {
  readonly protocol: number;
  readonly client: string;
  readonly leaving?: boolean;
}

export interface PulseReply {
  readonly protocol: number;
  readonly home: string;
  /** Nodes that the coordinator has given up on. They must connect anew, under new names. */
  readonly evicted: readonly string[];
  /** Nodes that compute for a job that has ended. Their threads must be restarted. */
  readonly runaway: readonly string[];
  /** No job runs on the host any more. */
  readonly released: boolean;
}

export function checkProtocol({ protocol }: PulseReply): void {
  if (protocol !== PROTOCOL)
    throw new Error(
      `the coordinator speaks protocol ${protocol}, and this release of tidegraph ${PROTOCOL}. Run the same release on both`,
    );
}

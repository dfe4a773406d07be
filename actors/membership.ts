/**
 * Decides from heartbeats which workers and clients belong to the service, and keeps the worker registry current.
 *
 * Each host and each client has a lease, which its heartbeats renew. The coordinator expels a node whose lease runs
 * out, or whose link has lost a message. The bus ignores that node from then on, so a worker that was only frozen can
 * do no harm when it wakes. It has to join again under a new name.
 */

import { failure } from '../protocol/errors.ts';
import {
  CLIENT_PROTOCOL,
  type ClientHeartbeat,
  type HeartbeatReply,
  HOST_PROTOCOL,
  type HostHeartbeat,
  type WorkerCrash,
} from '../protocol/heartbeat.ts';
import { CLIENT_LEASE_MS, HEARTBEAT_MS } from '../protocol/limits.ts';
import type { HostStatus } from '../protocol/trace.ts';
import type { CoordinatorContext } from './coordinator-context.ts';
import type { BudgetedProcess } from './memory/memory-budget.ts';

/** What membership asks of the job queue. */
interface RunningJobs {
  usesNode(node: string): boolean;
  findOwnerOfRun(run: number): unknown;
}

interface MembershipSettings {
  /** How long a host may go without a heartbeat. */
  readonly leaseMs: number;
  /** Asks the NATS server whether a node's connection has closed. */
  isDisconnected(node: string): Promise<boolean>;
}

interface NodeLease {
  /** The latest heartbeat of a host. A client's lease has none. */
  readonly host?: HostHeartbeat;
  readonly nodes: readonly string[];
  /**
   * The checks since the last heartbeat. Checks are counted and not time, so that a coordinator which was held up
   * itself does not find everyone else late.
   */
  missedChecks: number;
}

/**
 * After this many missed checks, the server is asked whether the connection is gone.
 * That saves waiting out the lease.
 */
const SUSPICIOUS_CHECKS = 3;

export class Membership {
  /** By the id of a host, or the node of a client. */
  private readonly leases = new Map<string, NodeLease>();

  constructor(
    private readonly context: CoordinatorContext,
    private readonly jobs: RunningJobs,
    private readonly settings: MembershipSettings,
  ) {}

  /** The hosts that have been heard lately. */
  get hosts(): HostStatus[] {
    return [...this.leases.values()].flatMap(({ host: heartbeat, missedChecks }) => {
      if (!heartbeat || missedChecks >= SUSPICIOUS_CHECKS) return [];
      const { host, pid, residentBytes, children } = heartbeat;
      return { host, pid, residentBytes, children };
    });
  }

  /** Returns the hosts that have a budget for stored data. `leader` is the process that this coordinator runs in. */
  budgetedProcesses(leader: Pick<HostStatus, 'host' | 'pid'>): BudgetedProcess[] {
    return [...this.leases.values()].flatMap(({ host: heartbeat, nodes }) => {
      if (heartbeat?.dataMemoryBytes === undefined) return [];
      const { host, pid, dataMemoryBytes } = heartbeat;
      return { host, pid, nodes, budgetBytes: dataMemoryBytes, isLeading: host === leader.host && pid === leader.pid };
    });
  }

  /** Takes a heartbeat, and returns the reply. */
  receiveHeartbeat(heartbeat: HostHeartbeat | ClientHeartbeat): HeartbeatReply {
    const isClient = 'client' in heartbeat;
    const protocol = isClient ? CLIENT_PROTOCOL : HOST_PROTOCOL;
    const reply: HeartbeatReply = { protocol, home: this.context.bus.node, evicted: [], runaway: [], released: false };
    // A sender with another protocol gets no lease, and so no job. It learns why from the number in the reply.
    if (heartbeat.protocol !== protocol) return reply;
    return { ...reply, ...(isClient ? this.renewClient(heartbeat) : this.renewHost(heartbeat)) };
  }

  /** Expels the nodes that have been silent for too long. Call it once in every interval between heartbeats. */
  checkLeases(): void {
    for (const [holder, lease] of this.leases) {
      lease.missedChecks++;
      const leaseMs = lease.host ? this.settings.leaseMs : CLIENT_LEASE_MS;
      if (lease.missedChecks * HEARTBEAT_MS > leaseMs) {
        for (const node of lease.nodes) this.expel(node, 'its lease ran out');
        this.leases.delete(holder);
      } else if (lease.missedChecks >= SUSPICIOUS_CHECKS) {
        for (const node of lease.nodes) void this.expelIfDisconnected(node);
      }
    }
  }

  /** Gives up on a node for good. `crash` names the run that has brought it down, if one has. */
  expel(node: string, cause: string, crash?: WorkerCrash): void {
    const { bus, workers } = this.context;
    if (bus.hasForgotten(node)) return;
    bus.forget(node, failure('unavailable', `a worker was lost: ${cause}`));

    const lease = [...this.leases.values()].find(({ nodes }) => nodes.includes(node));
    if (lease?.host) {
      this.leases.set(lease.host.hostId, { ...lease, nodes: lease.nodes.filter((each) => each !== node) });
      this.announceWorkerGone(lease.host, node, cause);
    } else {
      this.leases.delete(node);
    }

    for (const listener of workers.onLoss) listener(node, crash);
    this.updateRegistry();
  }

  private renewClient({ client, leaving }: ClientHeartbeat): Partial<HeartbeatReply> {
    if (leaving) this.expel(client, 'it has closed');
    if (this.context.bus.hasForgotten(client)) return { evicted: [client] };
    this.leases.set(client, { nodes: [client], missedChecks: 0 });
    return {};
  }

  private renewHost(heartbeat: HostHeartbeat): Partial<HeartbeatReply> {
    const { bus, log } = this.context;
    const { hostId, workers, crashes } = heartbeat;
    // The host still follows another coordinator, or none. It learns of this one from the reply.
    if (heartbeat.coordinatorNode !== bus.node) return {};

    // Crashes come first. Otherwise the job that caused one would recover, as if its worker had merely been lost.
    for (const crash of crashes) this.expel(crash.node, crash.cause, crash);
    const reportedNodes = workers.map(({ node }) => node);
    const previousNodes = this.leases.get(hostId)?.nodes ?? [];
    for (const node of previousNodes) {
      if (!reportedNodes.includes(node)) this.expel(node, 'its connection or thread has ended');
    }

    const nodes = reportedNodes.filter((node) => !bus.hasForgotten(node));
    this.leases.set(hostId, { host: heartbeat, nodes, missedChecks: 0 });
    for (const { id, node } of workers) {
      if (nodes.includes(node) && !previousNodes.includes(node)) log('info', 'worker joined', { worker: id });
    }
    this.updateRegistry();

    const runaways = workers.filter(
      ({ stuckInRun }) => stuckInRun !== undefined && !this.jobs.findOwnerOfRun(stuckInRun),
    );
    return {
      evicted: reportedNodes.filter((node) => !nodes.includes(node)),
      runaway: runaways.map(({ node }) => node),
      released: heartbeat.leaving && !nodes.some((node) => this.jobs.usesNode(node)),
    };
  }

  private async expelIfDisconnected(node: string): Promise<void> {
    if (await this.settings.isDisconnected(node)) this.expel(node, 'its connection has closed');
  }

  /** Logs that a worker has gone, and tells the others, which would otherwise wait for its credits for ever. */
  private announceWorkerGone(host: HostHeartbeat, node: string, cause: string): void {
    const { bus, counters, log } = this.context;
    const worker = host.workers.find((each) => each.node === node)?.id;
    if (host.leaving) {
      log('info', 'worker left', { worker, cause });
    } else {
      counters.workers_lost++;
      log('warn', 'worker lost', { worker, cause });
    }

    const otherWorkers = [...this.leases.values()].flatMap((lease) => (lease.host ? lease.nodes : []));
    for (const peer of otherWorkers) bus.tell(peer, 'partition', 'forget', { node });
  }

  /** Hands the registry the workers that take new jobs, which those of a host that is leaving do not. */
  private updateRegistry(): void {
    const members = [...this.leases.values()].flatMap(({ host: heartbeat, nodes }) => {
      if (!heartbeat || heartbeat.leaving) return [];
      const { host, pid, workers } = heartbeat;
      return workers.filter(({ node }) => nodes.includes(node)).map(({ id, node }) => ({ id, node, host, pid }));
    });
    this.context.workers.setMembers(members);
  }
}

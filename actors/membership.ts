/**
 * Leases on workers and clients. One that falls silent loses its node for good, which is what fences it: its mail is
 * ignored from then on, and it has to come back under a new name.
 */
import { failure } from '../protocol/errors.ts';
import { type Casualty, type ClientPulse, type HostPulse, PROTOCOL, type PulseReply } from '../protocol/heartbeat.ts';
import { CLIENT_LEASE_MS, PULSE_MS } from '../protocol/limits.ts';
import type { HostVitals } from '../protocol/trace.ts';
import type { CoordinatorContext } from './coordinator-context.ts';

/** What membership asks of the job coordinator. */
export interface Runs {
  usesNode(node: string): boolean;
  isRunning(run: number): boolean;
}

interface Lease {
  /** Missing for a client. */
  readonly host?: HostPulse;
  readonly nodes: readonly string[];
  /** Checks since it was last heard. A coordinator that was held up itself must not find everyone else late. */
  missed: number;
}

/** After this many, the server is asked whether the connection is gone, which saves waiting out the lease. */
const SUSPICIOUS_CHECKS = 3;

export class Membership {
  private readonly leases = new Map<string, Lease>();

  constructor(
    private readonly home: CoordinatorContext,
    private readonly runs: Runs,
    private readonly leaseMs: number,
    private readonly hasGone: (node: string) => Promise<boolean>,
  ) {}

  pulse(pulse: HostPulse | ClientPulse): PulseReply {
    const { bus } = this.home;
    const reply = { protocol: PROTOCOL, home: bus.node, evicted: [], runaway: [], released: false };
    if (pulse.protocol !== PROTOCOL) return reply;
    if ('client' in pulse) {
      if (pulse.leaving) this.lose(pulse.client, 'it has closed');
      if (bus.hasForgotten(pulse.client)) return { ...reply, evicted: [pulse.client] };
      this.leases.set(pulse.client, { nodes: [pulse.client], missed: 0 });
      return reply;
    }
    if (pulse.home !== bus.node) return reply;
    for (const casualty of pulse.casualties) this.lose(casualty.node, casualty.cause, casualty);
    const reported = pulse.workers.map(({ node }) => node);
    const before = this.leases.get(pulse.hostId)?.nodes ?? [];
    for (const node of before) if (!reported.includes(node)) this.lose(node, 'its connection or thread has ended');
    const nodes = reported.filter((node) => !bus.hasForgotten(node));
    this.leases.set(pulse.hostId, { host: pulse, nodes, missed: 0 });
    for (const { id, node } of pulse.workers)
      if (nodes.includes(node) && !before.includes(node)) this.home.log('info', 'worker joined', { worker: id });
    this.publish();
    return {
      ...reply,
      evicted: reported.filter((node) => !nodes.includes(node)),
      runaway: pulse.workers
        .filter(({ stuckIn }) => stuckIn !== undefined && !this.runs.isRunning(stuckIn))
        .map(({ node }) => node),
      released: pulse.leaving && !nodes.some((node) => this.runs.usesNode(node)),
    };
  }

  get hosts(): HostVitals[] {
    return [...this.leases.values()].flatMap(({ host: pulse, missed }) =>
      pulse && missed < SUSPICIOUS_CHECKS
        ? { host: pulse.host, pid: pulse.pid, residentBytes: pulse.residentBytes, children: pulse.children }
        : [],
    );
  }

  /** To be called every `PULSE_MS`. */
  check(): void {
    for (const [name, lease] of this.leases) {
      lease.missed++;
      if (lease.missed * PULSE_MS > (lease.host ? this.leaseMs : CLIENT_LEASE_MS)) {
        for (const node of lease.nodes) this.lose(node, 'its lease ran out');
        this.leases.delete(name);
      } else if (lease.missed >= SUSPICIOUS_CHECKS) {
        for (const node of lease.nodes)
          void this.hasGone(node).then((gone) => gone && this.lose(node, 'its connection has closed'));
      }
    }
  }

  lose(node: string, cause: string, casualty?: Casualty): void {
    const { bus, roster, counters, log } = this.home;
    if (bus.hasForgotten(node)) return;
    const [name, lease] = [...this.leases].find(([, { nodes }]) => nodes.includes(node)) ?? [];
    bus.forget(node, failure('unavailable', `a worker was lost: ${cause}`));
    if (name && lease?.host) {
      const { host } = lease;
      this.leases.set(name, { ...lease, nodes: lease.nodes.filter((each) => each !== node) });
      const worker = host.workers.find((each) => each.node === node)?.id;
      if (!host.leaving) counters.workers_lost++;
      log(host.leaving ? 'info' : 'warn', host.leaving ? 'worker left' : 'worker lost', { worker, cause });
      for (const other of this.leases.values())
        if (other.host) for (const peer of other.nodes) bus.tell(peer, 'partition', 'forget', { node });
    } else this.leases.delete(node);
    for (const listener of roster.onLoss) listener(node, casualty);
    this.publish();
  }

  private publish(): void {
    this.home.roster.set(
      [...this.leases.values()].flatMap(({ host, nodes }) =>
        (host && !host.leaving ? host.workers : [])
          .filter(({ node }) => nodes.includes(node))
          .map(({ id, node }) => ({ id, node, host: host?.host ?? '', pid: host?.pid ?? 0 })),
      ),
    );
  }
}

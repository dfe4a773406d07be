/**
 * The workers of one process, and their heartbeat. The main thread sends it, so no query can hold it up. Each heartbeat
 * lists the workers that are connected. Its reply names the coordinator, and the host has its workers join that one.
 */

import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  checkProtocol,
  type HeartbeatReply,
  HOST_PROTOCOL,
  type HostHeartbeat,
  type WorkerCrash,
} from '../../protocol/heartbeat.ts';
import { HEARTBEAT_MS } from '../../protocol/limits.ts';
import { moveToNextServer, reachesMajority } from '../../protocol/nats/cluster-server.ts';
import { answerJson, requestJson } from '../../protocol/nats/connection.ts';
import { HEARTBEAT_SUBJECT, NEW_COORDINATOR_SUBJECT } from '../../protocol/subjects.ts';
import { memoryLimitBytes } from './machine-memory.ts';
import type { ProcessContext } from './process-context.ts';
import { WorkerSlot } from './worker-slot.ts';

/**
 * For this long, a new coordinator hears of no worker here while some have yet to join it.
 * It then hears of all at once, and places the parts only once.
 */
const JOIN_TOGETHER_MS = 2000;

/** A server may reach a majority, and still not the coordinator's server. So in the end even such a one is left. */
const MAX_CHECKS_PER_SERVER = 4;

/** Logs the budgets of this process, with a warning if flags have made them more than it can have. */
function logMemory({ settings, log }: ProcessContext): void {
  const { dataMemoryBytes, jobMemoryBytes, workers } = settings;
  const fields = { limitBytes: memoryLimitBytes(), dataMemoryBytes, jobMemoryBytes };
  const fits = dataMemoryBytes + workers * jobMemoryBytes <= fields.limitBytes;
  if (fits) log('info', 'memory budgets', fields);
  else log('warn', '--data-memory and --job-memory allow more than the memory of this machine or cgroup', fields);
}

export class Host {
  private readonly slots: WorkerSlot[];
  private readonly timer: NodeJS.Timeout;
  private coordinatorNode?: string;
  private joinDeadline = 0;
  /** The crashes that no coordinator has acknowledged yet. */
  private crashes: WorkerCrash[] = [];
  /**
   * The ticks since the last reply.
   * Counting them, and not time, lets a process that was frozen ask before it gives up.
   */
  private silentTicks = 0;
  private isLeaving = false;
  private isReleased = false;
  // Heartbeats are numbered, because their replies can come out of order.
  private lastSentNumber = 0;
  private lastAnsweredNumber = 0;

  constructor(private readonly context: ProcessContext) {
    const onSlotChange = (crash?: WorkerCrash): void => {
      if (crash) this.crashes.push(crash);
      void this.sendHeartbeat();
    };
    const { workers } = context.settings;
    this.slots = Array.from({ length: workers }, (_, index) => new WorkerSlot(context, index, onSlotChange));
    logMemory(context);
    answerJson(context.connection, NEW_COORDINATOR_SUBJECT, () => void this.sendHeartbeat());
    this.timer = setInterval(() => this.tick(), HEARTBEAT_MS);
  }

  get hasCoordinator(): boolean {
    return this.coordinatorNode !== undefined;
  }

  /** Whether a coordinator answers, and all workers here have joined it. */
  get isReady(): boolean {
    const { coordinatorNode } = this;
    const isAnswered = coordinatorNode !== undefined && this.silentMs < this.context.settings.leaseMs;
    return (
      isAnswered && !this.isLeaving && this.slots.every((slot) => slot.session?.coordinatorNode === coordinatorNode)
    );
  }

  /** Takes no new jobs, and waits until those under way have ended here, or until the time to drain is up. */
  async drain(): Promise<void> {
    this.isLeaving = true;
    const deadline = performance.now() + this.context.settings.drainMs;
    while (true) {
      const isAnswered = await this.sendHeartbeat();
      if (!isAnswered || this.isReleased || performance.now() >= deadline) return;
      await sleep(HEARTBEAT_MS / 5);
    }
  }

  async stop(): Promise<void> {
    this.isLeaving = true;
    await Promise.all(this.slots.map((slot) => slot.stop()));
    clearInterval(this.timer);
  }

  private get silentMs(): number {
    return this.silentTicks * HEARTBEAT_MS;
  }

  private tick(): void {
    for (const slot of this.slots) slot.inspect();
    this.silentTicks++;
    // By now the coordinator has either gone or expelled these workers, so their jobs are of use to nobody.
    if (this.silentMs > 2 * this.context.settings.leaseMs) this.follow(undefined);
    void this.leaveServerIfCutOff();
    void this.sendHeartbeat();
  }

  /**
   * A NATS server that is cut off from its cluster still answers pings, so only the coordinator's silence shows that.
   * An election is a likelier cause at first, so the server is checked only after every two leases of silence.
   */
  private async leaveServerIfCutOff(): Promise<void> {
    const { connection, settings } = this.context;
    const ticksPerCheck = Math.ceil((2 * settings.leaseMs) / HEARTBEAT_MS);
    const checkNumber = this.silentTicks / ticksPerCheck;
    if (!Number.isInteger(checkNumber)) return;

    const mayStay = checkNumber % MAX_CHECKS_PER_SERVER !== 0 && (await reachesMajority(connection));
    const isStillSilent = this.silentTicks >= ticksPerCheck;
    if (isStillSilent && !mayStay) moveToNextServer(connection);
  }

  /** Resolves with whether a coordinator answered. */
  private async sendHeartbeat(): Promise<boolean> {
    const { connection, settings, fail } = this.context;
    if (!this.slots.some((slot) => slot.isJoining)) this.joinDeadline = 0;
    const heartbeat = this.describe();
    this.lastSentNumber++;
    const number = this.lastSentNumber;

    const request = requestJson<HeartbeatReply>(connection, HEARTBEAT_SUBJECT, heartbeat, settings.leaseMs);
    const reply = await request.catch(() => undefined);
    if (!reply) return false;
    if (number < this.lastAnsweredNumber) return true;

    try {
      // This comes before any worker is told to join, so that none ever gets a job from other code than its own.
      checkProtocol(reply, HOST_PROTOCOL);
    } catch (error) {
      fail(error);
      return false;
    }
    this.silentTicks = 0;
    this.lastAnsweredNumber = number;
    this.applyReply(heartbeat, reply);
    return true;
  }

  private describe(): HostHeartbeat {
    const { coordinatorNode } = this;
    const waitsForOthers = performance.now() < this.joinDeadline;
    return {
      protocol: HOST_PROTOCOL,
      hostId: this.context.hostId,
      host: hostname(),
      pid: process.pid,
      residentBytes: process.memoryUsage.rss(),
      children: [...this.context.children],
      coordinatorNode,
      workers: waitsForOthers ? [] : this.slots.flatMap((slot) => slot.describeTo(coordinatorNode) ?? []),
      dataMemoryBytes: this.context.settings.dataMemoryBytes,
      crashes: [...this.crashes],
      leaving: this.isLeaving,
    };
  }

  private applyReply(
    heartbeat: HostHeartbeat,
    { home: coordinatorNode, evicted, runaway, released }: HeartbeatReply,
  ): void {
    this.crashes = this.crashes.filter((crash) => !heartbeat.crashes.includes(crash));
    // A new coordinator has given this host no job that it would have to wait for.
    this.isReleased = heartbeat.leaving && (released || coordinatorNode !== heartbeat.coordinatorNode);

    for (const slot of this.slots) {
      const node = slot.session?.node ?? '';
      if (runaway.includes(node)) slot.terminate();
      else if (evicted.includes(node)) slot.rejoin(this.isLeaving ? undefined : coordinatorNode);
    }
    if (!this.isLeaving) this.follow(coordinatorNode);
  }

  /** Has all workers join a coordinator or, without one, leave theirs. */
  private follow(coordinatorNode: string | undefined): void {
    if (coordinatorNode !== this.coordinatorNode) {
      if (coordinatorNode) this.context.log('info', 'following a coordinator', { coordinator: coordinatorNode });
      else this.context.log('warn', 'no coordinator answers');
      this.coordinatorNode = coordinatorNode;
      this.joinDeadline = performance.now() + JOIN_TOGETHER_MS;
    }
    for (const slot of this.slots) slot.follow(coordinatorNode);
  }
}

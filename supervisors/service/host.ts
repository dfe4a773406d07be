/** The workers of one process, and its pulse. The pulse comes from the main thread, so no query can hold it up. */
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Casualty, checkProtocol, type HostPulse, PROTOCOL, type PulseReply } from '../../protocol/heartbeat.ts';
import { PULSE_MS } from '../../protocol/limits.ts';
import { answerJson, requestJson } from '../../protocol/nats/connection.ts';
import { PULSE_SUBJECT, SUMMONS_SUBJECT } from '../../protocol/subjects.ts';
import type { Process } from './settings.ts';
import { WorkerSlot } from './worker-slot.ts';

/** How long a new coordinator hears of no worker here while some have yet to join, so that it places parts only once. */
const MUSTER_MS = 2000;

export class Host {
  private readonly slots: WorkerSlot[];
  private readonly timer: NodeJS.Timeout;
  private home?: string;
  private musterUntil = 0;
  private casualties: Casualty[] = [];
  /** Pulses since one was answered. Counting them, and not time, lets a process that was frozen ask before it gives up. */
  private unanswered = 0;
  private isLeaving = false;
  private isReleased = false;
  private sentCount = 0;
  private answeredCount = 0;

  constructor(private readonly process: Process) {
    const changed = (casualty?: Casualty): void => {
      if (casualty) this.casualties.push(casualty);
      void this.pulse();
    };
    this.slots = Array.from(
      { length: process.settings.workers },
      (_, index) => new WorkerSlot(process, index, changed),
    );
    answerJson(process.connection, SUMMONS_SUBJECT, () => void this.pulse());
    this.timer = setInterval(() => {
      for (const slot of this.slots) slot.inspect();
      if (++this.unanswered * PULSE_MS > 2 * process.settings.leaseMs) this.follow(undefined);
      void this.pulse();
    }, PULSE_MS);
  }

  /** Whether a coordinator answers, and all workers here have joined it. */
  get isReady(): boolean {
    const isHeard = this.home !== undefined && this.unanswered * PULSE_MS < this.process.settings.leaseMs;
    return isHeard && !this.isLeaving && this.slots.every(({ session }) => session?.home === this.home);
  }

  /** Takes no new jobs, and waits until those under way have ended here, or for the time to drain. */
  async drain(): Promise<void> {
    this.isLeaving = true;
    const deadline = performance.now() + this.process.settings.drainMs;
    while ((await this.pulse()) && !this.isReleased && performance.now() < deadline) await sleep(PULSE_MS / 5);
  }

  async stop(): Promise<void> {
    this.isLeaving = true;
    await Promise.all(this.slots.map((slot) => slot.stop()));
    clearInterval(this.timer);
  }

  /** Resolves with whether a coordinator answered. */
  private async pulse(): Promise<boolean> {
    const { connection, hostId, settings, fail } = this.process;
    const { home, slots, casualties } = this;
    if (slots.every(({ isPending }) => !isPending)) this.musterUntil = 0;
    const workers = performance.now() < this.musterUntil ? [] : slots.flatMap((slot) => slot.pulseFor(home));
    const about = {
      protocol: PROTOCOL,
      hostId,
      host: hostname(),
      pid: process.pid,
      residentBytes: process.memoryUsage.rss(),
      children: [...this.process.children],
    };
    const pulse: HostPulse = { ...about, home, workers, casualties: [...casualties], leaving: this.isLeaving };
    const number = ++this.sentCount;
    const reply = await requestJson<PulseReply>(connection, PULSE_SUBJECT, pulse, settings.leaseMs).catch(
      () => undefined,
    );
    if (!reply || number < this.answeredCount) return !!reply;
    try {
      checkProtocol(reply);
    } catch (error) {
      fail(error);
      return false;
    }
    [this.unanswered, this.answeredCount] = [0, number];
    this.casualties = this.casualties.filter((casualty) => !pulse.casualties.includes(casualty));
    this.isReleased = pulse.leaving && (reply.released || reply.home !== home);
    for (const slot of slots) {
      const node = slot.session?.node ?? '';
      if (reply.runaway.includes(node)) slot.interrupt();
      else if (reply.evicted.includes(node)) slot.rejoin(this.isLeaving ? undefined : reply.home);
    }
    if (!this.isLeaving) this.follow(reply.home);
    return true;
  }

  private follow(home?: string): void {
    if (home !== this.home) {
      this.process.log(home ? 'info' : 'warn', home ? 'following a coordinator' : 'no coordinator answers', { home });
      [this.home, this.musterUntil] = [home, performance.now() + MUSTER_MS];
    }
    for (const slot of this.slots) slot.follow(home);
  }
}

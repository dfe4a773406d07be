/**
 * Watches the space that JetStream has left. It warns when that runs low. When it is down to the margin, the watch has
 * the coordinator refuse new data, and closes the event stream to publishers. It undoes both once there is room again.
 */

import { Signal } from '../../../actors/signal.ts';
import { messageOf } from '../../../columns/errors.ts';
import { SPACE } from '../../../protocol/limits.ts';
import type { Log } from '../../../protocol/log.ts';
import type { StreamEntrance } from '../../../protocol/nats/stream-entrance.ts';
import { describeShortage, levelOf, type SpaceLimit, type SpaceReport } from '../../../storage/space.ts';

/** Where JetStream keeps its data: on the disk of this process, or in a server of the user's. */
export interface WatchedStore {
  readonly pollMs: number;
  /** How long to wait for the server to close or open the event stream. */
  readonly apiTimeoutMs: number;
  /** What the server has said of a write that it refused, until it has room again. */
  readonly refusal?: string;
  /** Returns the limits, or nothing while it is for another process to watch them. */
  measure(): Promise<SpaceLimit[] | undefined>;
  noteRefusal?(cause: string): void;
  /** Called once publishers are kept out, and so cannot take what is freed now. */
  afterClosing?(): Promise<void>;
}

/** The event stream is checked this often, since another process may have opened it, or closed it and then died. */
const CHECK_ENTRANCE_MS = 1000;

export class SpaceWatch {
  report: SpaceReport = { limits: [] };
  isLow = false;
  /** Hears each new report. */
  onReport?: (report: SpaceReport) => void;
  private readonly wakeUp = new Signal();
  private isStopped = false;
  /** The last check of the event stream that has succeeded. */
  private lastCheck?: { readonly at: number; readonly wasFull: boolean };

  constructor(
    private readonly store: WatchedStore,
    private readonly events: StreamEntrance,
    private readonly log: Log,
  ) {}

  get isFull(): boolean {
    return this.report.refusal !== undefined;
  }

  /** Looks at the space again and again, until it is stopped. */
  async run(): Promise<void> {
    while (!this.isStopped) {
      await this.look();
      await this.wakeUp.next(this.store.pollMs);
    }
  }

  stop(): void {
    this.isStopped = true;
  }

  /** Measures once, and acts on the result. */
  async look(): Promise<void> {
    try {
      const limits = await this.store.measure();
      if (!limits) return this.standDown();
      this.judge(limits);
      await this.admitOrRefusePublishers().finally(() => this.store.afterClosing?.());
    } catch (error) {
      // JetStream is away, which the log says elsewhere.
      this.log('debug', 'the space cannot be watched', { cause: messageOf(error) });
    }
  }

  /** Takes note that the server has refused a write for lack of space. */
  noteRefusal(cause: string): void {
    this.store.noteRefusal?.(cause);
    this.wakeUp.notify();
  }

  /** Has the next look come at once, as when this process has begun to lead. */
  lookSoon(): void {
    this.wakeUp.notify();
  }

  private judge(limits: readonly SpaceLimit[]): void {
    const { isFull: wasFull, isLow: wasLow } = this;
    // It takes more space to leave a state than to enter it, so that the service does not flap between two.
    const fullFactor = wasFull ? SPACE.recovery : 1;
    const lowFactor = wasLow ? SPACE.recovery : 1;
    const full = limits.find((limit) => limit.freeBytes < fullFactor * levelOf(limit, 'margin'));
    const low = limits.find((limit) => limit.freeBytes < lowFactor * levelOf(limit, 'low'));

    const refusal = full ? describeShortage(full, 'full') : this.store.refusal;
    this.report = { limits, refusal, isRefusedByServer: this.store.refusal !== undefined };
    this.isLow = low !== undefined || this.isFull;
    this.onReport?.(this.report);

    if (this.isFull && !wasFull) this.log('error', `writes are refused, since ${refusal}`);
    else if (wasFull && !this.isFull) this.log('info', 'there is space again, and writes go on');
    else if (low && !wasLow) this.log('warn', describeShortage(low, 'nearly full'));
  }

  private async admitOrRefusePublishers(): Promise<void> {
    const { lastCheck, isFull } = this;
    if (lastCheck?.wasFull === isFull && performance.now() - lastCheck.at < CHECK_ENTRANCE_MS) return;

    const { refusal } = this.report;
    this.lastCheck = undefined;
    if (refusal === undefined) await this.events.open();
    else await this.events.close(refusal);
    this.lastCheck = { at: performance.now(), wasFull: isFull };
  }

  private standDown(): void {
    this.report = { limits: [] };
    this.isLow = false;
    this.lastCheck = undefined;
    this.events.stopAnswering();
  }
}

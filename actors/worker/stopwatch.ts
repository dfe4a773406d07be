/** Splits a shard's time into laps, and each lap into computing, sending and waiting. */
import { clock, type SuperstepTiming } from '../../protocol/trace.ts';

/** The first twice this many supersteps have a lap each. After that, this many laps cover each doubling, alike on all shards. */
const LAPS_PER_DOUBLING = 128;

const strideAt = (superstep: number): number => 2 ** Math.max(0, Math.floor(Math.log2(superstep / LAPS_PER_DOUBLING)));

/** The length of the longest list in a frame. */
function valuesIn(frame: unknown, depth = 0): number {
  if (typeof frame !== 'object' || frame === null) return Number(frame !== undefined);
  if (ArrayBuffer.isView(frame) || (Array.isArray(frame) && (frame.length > 8 || depth > 3)))
    return (frame as unknown[]).length;
  if ('rowCount' in frame) return Number(frame.rowCount);
  return depth > 3
    ? 1
    : Math.max(
        0,
        ...Object.values(frame)
          .slice(0, 32)
          .map((part) => valuesIn(part, depth + 1)),
      );
}

export class Stopwatch {
  private readonly sent: number[];
  private laps: SuperstepTiming[] = [];
  private since = clock();
  private lap: SuperstepTiming;

  constructor(shardCount: number, superstep: number) {
    this.sent = new Array(shardCount).fill(0);
    this.lap = this.fresh(superstep);
  }

  /** The time since the last call went into this. */
  spent(on: 'compute' | 'send' | 'wait'): void {
    const now = clock();
    this.lap[on] += now - this.since;
    this.since = now;
  }

  posted(shard: number, frame: unknown, bytes: number): void {
    this.lap.messages += valuesIn(frame);
    this.lap.bytes += bytes;
    this.sent[shard] += bytes;
  }

  /** `nth` counts the supersteps of this run. */
  ended(nth: number, step: string, active = 0): void {
    const { lap } = this;
    lap.step ||= step;
    lap.active = Math.max(lap.active, active);
    lap.count++;
    if (nth % strideAt(nth) === 0) this.close();
  }

  finish(step: string): void {
    this.spent('compute');
    this.lap.step ||= step;
    this.close();
  }

  /** The laps that have closed since the last call. */
  take(): { laps: SuperstepTiming[]; sent: number[] } {
    return { laps: this.laps.splice(0), sent: [...this.sent] };
  }

  private close(): void {
    this.laps.push(this.lap);
    this.lap = this.fresh(this.lap.superstep + this.lap.count);
  }

  private fresh(superstep: number): SuperstepTiming {
    return {
      superstep,
      count: 0,
      step: '',
      at: this.since,
      compute: 0,
      send: 0,
      wait: 0,
      active: 0,
      messages: 0,
      bytes: 0,
    };
  }
}

/**
 * Times one shard's supersteps for the job's trace, and splits each into computing, sending and waiting.
 *
 * A job can have millions of supersteps, so later ones are timed in groups. The first 256 have a timing each, those up
 * to 512 one for every two, those up to 1,024 one for every four, and so on. All shards group them alike.
 */

import { clock, type SuperstepTiming } from '../../protocol/trace.ts';

const TIMINGS_PER_DOUBLING = 128;

/** Returns how many supersteps share a timing at this point of a run. */
function groupSizeAt(superstepCount: number): number {
  const doublings = Math.floor(Math.log2(superstepCount / TIMINGS_PER_DOUBLING));
  return 2 ** Math.max(0, doublings);
}

/** How far `estimateValueCount` looks into a frame. A list longer than `listLength` is taken to hold the values. */
const SEARCH_LIMITS = { depth: 3, listLength: 8, fields: 32 };

/** Estimates how many values a frame carries, as the length of its longest list. Frames have no common shape. */
function estimateValueCount(frame: unknown, depth = 0): number {
  if (frame === undefined) return 0;
  if (typeof frame !== 'object' || frame === null) return 1;

  const isTooDeep = depth > SEARCH_LIMITS.depth;
  if (ArrayBuffer.isView(frame)) return (frame as Uint8Array).length;
  if (Array.isArray(frame) && (isTooDeep || frame.length > SEARCH_LIMITS.listLength)) return frame.length;
  if ('rowCount' in frame) return Number(frame.rowCount);
  if (isTooDeep) return 1;

  const fields = Object.values(frame).slice(0, SEARCH_LIMITS.fields);
  return Math.max(0, ...fields.map((field) => estimateValueCount(field, depth + 1)));
}

export class Stopwatch {
  private readonly bytesToShard: number[];
  private readonly closedTimings: SuperstepTiming[] = [];
  private chargedUntil = clock();
  private timing: SuperstepTiming;

  constructor(shardCount: number, firstSuperstep: number) {
    this.bytesToShard = new Array(shardCount).fill(0);
    this.timing = this.emptyTiming(firstSuperstep);
  }

  /** Puts the time since the last call down to an activity. */
  charge(activity: 'compute' | 'send' | 'wait'): void {
    const now = clock();
    this.timing[activity] += now - this.chargedUntil;
    this.chargedUntil = now;
  }

  frameSent(toShard: number, payload: unknown, bytes: number): void {
    this.timing.messages += estimateValueCount(payload);
    this.timing.bytes += bytes;
    this.bytesToShard[toShard] += bytes;
  }

  /** `superstepCount` is the number of supersteps that this run has completed, this one included. */
  superstepEnded(superstepCount: number, step: string, activeVertices = 0): void {
    const { timing } = this;
    timing.step ||= step;
    timing.active = Math.max(timing.active, activeVertices);
    timing.count++;
    if (superstepCount % groupSizeAt(superstepCount) === 0) this.closeTiming();
  }

  /** Closes the last timing, which has the work after the last superstep. */
  finish(step: string): void {
    this.charge('compute');
    this.timing.step ||= step;
    this.closeTiming();
  }

  /** Returns the timings that have been closed since the last call, and the bytes sent since the run began. */
  take(): { timings: SuperstepTiming[]; bytesToShard: number[] } {
    return { timings: this.closedTimings.splice(0), bytesToShard: [...this.bytesToShard] };
  }

  private closeTiming(): void {
    this.closedTimings.push(this.timing);
    this.timing = this.emptyTiming(this.timing.superstep + this.timing.count);
  }

  private emptyTiming(superstep: number): SuperstepTiming {
    return {
      superstep,
      count: 0,
      step: '',
      at: this.chargedUntil,
      compute: 0,
      send: 0,
      wait: 0,
      active: 0,
      messages: 0,
      bytes: 0,
    };
  }
}

/**
 * Holds the live events of one graph to its `maxAhead`. graph/time/max-ahead.ts has the rule. This file gives it the
 * times of a batch and what is remembered of the batches before, and words the refusals.
 */

import { largestOf } from '../../columns/arrays.ts';
import { formatTime, type TimeKind } from '../../columns/time.ts';
import type { LiveBatch } from '../../formats/events/live.ts';
import { timeAt } from '../../formats/events/role-columns.ts';
import { guessUnixUnit } from '../../formats/events/unix-times.ts';
import type { Manifest } from '../../graph/stored/manifest.ts';
import { AGREEING_EVENTS, type AheadRules, isUsualStep, type Reach, reachOf } from '../../graph/time/max-ahead.ts';
import { lengthOfTime } from '../../graph/time/retention.ts';

export interface AheadFindings {
  /** The reason for each event that is refused, by its index. */
  readonly faults: Map<number, string>;
  readonly doubtedTimes: readonly number[];
}

const isUnixTime = (ticks: number): boolean => guessUnixUnit([ticks]) !== undefined;

/** Returns the start of each event, or the time of a removal. An event without one has minus infinity. */
function startsOf({ roleColumns: { time, start }, eventCount }: LiveBatch): Float64Array {
  const starts = new Float64Array(eventCount);
  for (let event = 0; event < eventCount; event++) {
    const given = Number.isNaN(timeAt(start, event)) ? timeAt(time, event) : timeAt(start, event);
    starts[event] = Number.isNaN(given) ? -Infinity : given;
  }
  return starts;
}

/** Returns the end that each event gives, or minus infinity. That of a removal means nothing. */
function endsOf({ roleColumns: { end }, kindOf }: LiveBatch): Float64Array {
  const counts = (time: number, event: number): boolean => !Number.isNaN(time) && !kindOf(event).startsWith('remove');
  return (end ?? new Float64Array(0)).map((time, event) => (counts(time, event) ? time : -Infinity));
}

function reachFrom(latest: number, times: Float64Array, rules: AheadRules): Reach {
  const last = largestOf(times);
  if (isUsualStep(latest, last, rules)) return { latest: Math.max(latest, last), doubtedTimes: [] };
  return reachOf(times, latest, rules);
}

export class AheadCheck {
  private doubtedTimes: readonly number[] = [];

  constructor(private readonly graphName: string) {}

  /** Every event of `live` must be well formed. `recentWindow` is the shortest among the graph's views. */
  check(live: LiveBatch, manifest: Manifest, recentWindow: number): AheadFindings {
    const { maxAhead, retention = 'forever' } = manifest.settings;
    const window = Math.min(recentWindow, lengthOfTime(retention));
    const hasLimit = maxAhead === undefined ? window < Infinity : maxAhead !== 'forever';
    const faults = new Map<number, string>();
    if (!hasLimit || live.time === 'none') return { faults, doubtedTimes: [] };

    const starts = startsOf(live);
    const rules: AheadRules = {
      nowMs: live.time === 'dated' ? Date.now() : undefined,
      maxAhead: maxAhead === undefined ? undefined : lengthOfTime(maxAhead),
      window,
      doubtedTimes: this.doubtedTimes,
      isUnixTime,
    };
    const refuseBeyond = (reach: Reach, times: Float64Array, role: 'time' | 'end'): void => {
      for (let event = 0; event < times.length; event++) {
        if (times[event] <= reach.latest) continue;
        faults.set(event, `the ${role} ${this.describe(times[event], reach, live.time, maxAhead)}`);
      }
    };

    const reach = reachFrom(manifest.latest, starts, rules);
    refuseBeyond(reach, starts, 'time');
    // An end moves the last moment that `recent` goes by, but not the horizon.
    if (faults.size > 0 || recentWindow === Infinity) return { faults, doubtedTimes: reach.doubtedTimes };
    const ends = endsOf(live);
    const endRules = { ...rules, window: recentWindow };
    const reachOfEnds = reachFrom(Math.max(reach.latest, manifest.latestEnd ?? -Infinity), ends, endRules);
    refuseBeyond(reachOfEnds, ends, 'end');
    return { faults, doubtedTimes: reachOfEnds.doubtedTimes };
  }

  /** Remembers refused times, so that the next events after a pause can confirm them. */
  noteDoubted(times: readonly number[]): void {
    if (times.length > 0) this.doubtedTimes = [...new Set([...this.doubtedTimes, ...times])].slice(-AGREEING_EVENTS);
  }

  /** A stream that goes on from the graph's latest time has not paused, so the doubted events were slips. */
  noteAdvance(): void {
    this.doubtedTimes = [];
  }

  private describe(time: number, reach: Reach, kind: TimeKind, maxAhead: string | undefined): string {
    const format = kind === 'dated' ? formatTime : String;
    const isInFuture = kind === 'dated' && time > Date.now() && reach.latest <= Date.now();
    const reference = isInFuture ? 'the present' : `the latest time (${format(reach.latest)})`;
    const remedy = `If it is right, allow it with \`tidegraph alter ${this.graphName} --max-ahead forever\` or a length`;
    if (maxAhead !== undefined) {
      return `${format(time)} is more than maxAhead (${maxAhead}) past ${reference}. ${remedy}`;
    }

    const cause = `${format(time)} is further than the default maxAhead past ${reference}`;
    const harm = 'It would expire the history or blank a `recent` view';
    const agreement = `. A stream that resumes there is accepted once ${AGREEING_EVENTS} of its events have come`;
    return `${cause}. ${harm}. ${remedy}${reach.doubtedTimes.includes(time) ? agreement : ''}`;
  }
}

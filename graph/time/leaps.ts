/**
 * Decides which time a retention follows. That is the graph's latest time, unless one live event alone has leapt there.
 *
 * Such a leap is either a slip or the end of a long pause, and only the next events can tell which. So the event is
 * stored, but the horizon waits until a second event agrees. If the stream goes on from where it was, the horizon
 * follows the stream, and no history is lost.
 */
import { DAY_MS, type TimeKind } from '../../columns/time.ts';
import type { Batch } from '../stored/batch.ts';
import type { Manifest } from '../stored/manifest.ts';
import { areAlikeSteps } from './max-ahead.ts';
import { followedTimeOf, lengthOfTime } from './retention.ts';

/** A leap is longer than so many retention periods. */
const LEAP_RETENTIONS = 10;
/** It is also longer than this, so that a sparse stream with a short retention expires at each event. */
const SHORTEST_LEAP = { ticks: 10_000, ms: 365 * DAY_MS };

export interface Following {
  /** The time that the horizon follows. */
  readonly time: number;
  /** A leap from there that a second event could still confirm. */
  readonly leapTime?: number;
}

/** Returns the last two times at which rows start. Where there are too few, they are minus infinity. */
function lastTwoStarts({ rows }: Batch): { last: number; secondLast: number } {
  let last = -Infinity;
  let secondLast = -Infinity;
  for (const { start = [] } of rows) {
    for (let row = 0; row < start.length; row++) {
      if (!(start[row] > secondLast)) continue;
      secondLast = Math.min(last, start[row]);
      last = Math.max(last, start[row]);
    }
  }
  return { last, secondLast };
}

/** Returns the longest step that the horizon takes on the word of one event. A graph's own `maxAhead` replaces it. */
function longestStepOf({ settings: { retention = 'forever', maxAhead } }: Manifest, kind: TimeKind): number {
  if (maxAhead !== undefined) return Infinity;
  return Math.max(LEAP_RETENTIONS * lengthOfTime(retention), kind === 'dated' ? SHORTEST_LEAP.ms : SHORTEST_LEAP.ticks);
}

/** Returns what the horizon follows once a graph has taken a batch of live events, whose times are of this kind. */
export function followLiveBatch(manifest: Manifest, batch: Batch, kind: TimeKind): Following {
  const from = followedTimeOf(manifest);
  const { leapTime } = manifest;
  const { last, secondLast } = lastTwoStarts(batch);
  if (last <= from) return { time: from, leapTime };

  const others = Math.max(from, secondLast);
  const isLeap = others > -Infinity && last - others > longestStepOf(manifest, kind);
  if (!isLeap) return { time: last };

  // An event that is sent again confirms nothing, and neither does one amid a stream that goes on.
  const mayConfirm = leapTime !== undefined && leapTime !== last && others === from;
  return mayConfirm && areAlikeSteps(from, leapTime, last) ? { time: last } : { time: others, leapTime: last };
}

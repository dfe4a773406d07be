/**
 * Finds the live events that lie too far ahead of a graph. A retention and the step `recent` both follow the graph's
 * latest time, so one mistyped time would expire all history, or blank a view.
 *
 * The times of a batch are taken in rising order, and each that is accepted becomes the latest time for the next. So a
 * replay may cover any span in one batch, in any order.
 *
 * A graph's own `maxAhead` is a plain limit on each step forward. Without one, there is a limit only if something
 * follows the latest time, and a step is one of three kinds:
 *
 * - a usual one, which is accepted;
 * - an impossible one, such as a Unix time among small ticks or a date next year, which is refused;
 * - a doubtful one, which is either a slip or the end of a pause. It is accepted once several events agree.
 *
 * A date up to the present is always accepted. leaps.ts keeps one accepted event from expiring the history.
 */
import { DAY_MS } from '../../columns/time.ts';

/** A usual step is up to this many times the shortest stretch of history that something shows. */
const USUAL_STEP_WINDOWS = 100;
/**
 * However short that stretch is, a usual step may be as many ticks as the graph has counted so far, within these
 * bounds. Sparse streams and young graphs need it.
 */
const USUAL_STEP_TICKS = { least: 100_000, most: 1_000_000 };
/** The clocks of producers may be this far ahead of ours, and a wrong zone puts them up to a day ahead. */
const CLOCK_ERROR_MS = { usual: 5 * 60_000, possible: DAY_MS };
/** Units of Unix time are a factor of 1,000 apart, so a time that grows by this factor has changed its unit. */
const OTHER_UNIT_FACTOR = 100;
/** Two steps agree if neither is more than this many times as long as the other. */
const ALIKE_FACTOR = 2;
/** So many events have to lie beyond a doubtful step before it is taken. */
export const AGREEING_EVENTS = 3;

export interface AheadRules {
  /** The present, on a dated graph. */
  readonly nowMs?: number;
  /** The graph's own limit, in ticks or milliseconds. */
  readonly maxAhead?: number;
  /** The shortest of the retention and the windows of `recent` views. */
  readonly window: number;
  /** The times of the events that were refused as doubtful since the graph last moved on. */
  readonly doubtedTimes: readonly number[];
  isUnixTime(ticks: number): boolean;
}

type StepKind = 'usual' | 'doubtful' | 'impossible';

function kindOfTickStep(from: number, to: number, { window, isUnixTime }: AheadRules): StepKind {
  if (to - from <= window) return 'usual';
  if (isUnixTime(to) && to > OTHER_UNIT_FACTOR * Math.abs(from)) return 'impossible';
  const usualTicks = Math.min(Math.max(Math.abs(from), USUAL_STEP_TICKS.least), USUAL_STEP_TICKS.most);
  return to - from <= Math.max(USUAL_STEP_WINDOWS * window, usualTicks) ? 'usual' : 'doubtful';
}

function kindOfDatedStep(from: number, to: number, nowMs: number, { window }: AheadRules): StepKind {
  const aheadMs = to - Math.max(from, nowMs);
  if (aheadMs > Math.max(window, CLOCK_ERROR_MS.possible)) return 'impossible';
  return aheadMs > Math.max(window, CLOCK_ERROR_MS.usual) ? 'doubtful' : 'usual';
}

function kindOfStep(from: number, to: number, rules: AheadRules): StepKind {
  const { maxAhead, nowMs } = rules;
  if (maxAhead !== undefined) return to - Math.max(from, nowMs ?? from) <= maxAhead ? 'usual' : 'impossible';
  return nowMs === undefined ? kindOfTickStep(from, to, rules) : kindOfDatedStep(from, to, nowMs, rules);
}

/** Whether the steps from one time to two later ones could end the same pause. Unrelated slips seldom could. */
export function areAlikeSteps(from: number, one: number, other: number): boolean {
  return Math.max(one, other) - from <= ALIKE_FACTOR * (Math.min(one, other) - from);
}

/** `later` has the rising times of the batch from the doubtful one on. An event that is sent again counts once. */
function isAgreed(from: number, later: Float64Array, rules: AheadRules): boolean {
  const isDoubtful = (time: number): boolean => kindOfStep(from, time, rules) === 'doubtful';
  const inBatch = later.subarray(0, AGREEING_EVENTS).filter(isDoubtful);
  const agrees = (time: number): boolean => isDoubtful(time) && areAlikeSteps(from, time, later[0]);
  const earlier = rules.doubtedTimes.filter((time) => agrees(time) && !inBatch.includes(time));
  return inBatch.length + earlier.length >= AGREEING_EVENTS;
}

export interface Reach {
  /** The graph's latest time with the accepted events. Every later time of the batch is refused. */
  readonly latest: number;
  /** The refused times that more events could yet confirm. */
  readonly doubtedTimes: readonly number[];
}

/** Returns how far some finite times may take a graph from its `latest` time, which may be minus infinity. */
export function reachOf(times: Float64Array, latest: number, rules: AheadRules): Reach {
  const rising = times.filter((time) => time > latest).sort();
  let reached = latest;
  // A graph's first events have only each other to be judged by, and on a dated graph the present.
  if (reached === -Infinity && rising.length > 0) {
    reached = Math.min(rising[(rising.length - 1) >> 1], rules.nowMs ?? Infinity);
  }

  for (let at = 0; at < rising.length; at++) {
    if (rising[at] <= reached) continue;
    const kind = kindOfStep(reached, rising[at], rules);
    const isAccepted = kind === 'usual' || (kind === 'doubtful' && isAgreed(reached, rising.subarray(at), rules));
    if (!isAccepted) {
      const refused = Array.from(rising.subarray(at, at + AGREEING_EVENTS));
      return {
        latest: reached,
        doubtedTimes: refused.filter((time) => kindOfStep(reached, time, rules) === 'doubtful'),
      };
    }
    reached = rising[at];
  }
  return { latest: reached, doubtedTimes: [] };
}

/** Whether a batch's times can be accepted without sorting them, since even the step to the last is a usual one. */
export function isUsualStep(latest: number, last: number, rules: AheadRules): boolean {
  return last <= latest || (latest > -Infinity && kindOfStep(latest, last, rules) === 'usual');
}

/**
 * A graph with a retention period shows nothing before its horizon, which follows its latest time at that distance.
 * With a retention of 10 ticks and a latest row at 25, the horizon is 15. engine/history/expire.ts removes the rows.
 */
import { parseDurationMs } from '../../columns/time.ts';
import type { Manifest } from '../stored/manifest.ts';

/** A bare number counts the graph's own unit; anything else is a duration, and needs a dated graph. */
export const isBareLength = (text: string): boolean => /^\d+$/.test(text);

/** Returns the ticks or milliseconds of a retention period, or NaN for a text that is no length of time. */
export function lengthOfTime(text: string): number {
  if (text === 'forever') return Infinity;
  return isBareLength(text) ? Number(text) : parseDurationMs(text);
}

/** Returns the time that a graph's horizon follows: its latest, unless a lone event has leapt there (leaps.ts). */
export const followedTimeOf = ({ followedTime, latest }: Manifest): number => followedTime ?? latest;

/**
 * Returns the horizon of a new version. It never moves back. On a dated graph the present bounds it too, so that one
 * event with a mistyped year does not wipe the graph out.
 */
export function horizonOf(manifest: Manifest, nowMs: number): number {
  const { settings, schema, horizon } = manifest;
  const newest = Math.min(followedTimeOf(manifest), schema.time === 'dated' ? nowMs : Infinity);
  return Math.max(horizon, newest - lengthOfTime(settings.retention ?? 'forever'));
}

/** Returns the setting `maxAhead` after a request. `auto` and null stand for the default, which is not stored. */
export function newMaxAhead(old: string | undefined, given: string | null | undefined): string | undefined {
  if (given === 'auto' || given === null) return undefined;
  return given ?? old;
}

/** Returns the time up to which rows may have been removed for good. Format 1 says only whether any have been. */
export const expiredUpToOf = ({ expiredUpTo, rewrittenAt, horizon }: Manifest): number =>
  expiredUpTo ?? (rewrittenAt > 0 ? horizon : -Infinity);

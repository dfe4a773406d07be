/**
 * Sorts a batch of live events into good and bad ones. An event can be bad by itself, or in view of the graph and the
 * good events before it. Whenever bad ones are found, the others are read again without them. So a bad event leaves no
 * trace: it gives no property a type, claims no edge id, and moves no time on.
 */

import { OTHER_ENDS } from '../../formats/events/batcher.ts';
import { type LiveBatch, readLiveEvents } from '../../formats/events/live.ts';
import type { Placement } from '../../graph/placement/placement.ts';
import type { Manifest } from '../../graph/stored/manifest.ts';
import type { ViewNeeds } from '../views/view-needs.ts';
import type { AheadCheck } from './ahead-check.ts';
import { LiveTypeCheck } from './type-check.ts';

/** The reason for each bad event, by its index. */
export type Faults = ReadonlyMap<number, string>;

/** What events are held against. */
export interface Screen {
  readonly manifest: Manifest;
  readonly placement: Placement;
  readonly viewNeeds: ViewNeeds;
  readonly aheadCheck: AheadCheck;
}

export interface Screened {
  /** The good events. */
  readonly live: LiveBatch;
  readonly faults: Faults;
}

const firstIndexOf = (faults: Faults): number => [...faults.keys()].reduce((a, b) => Math.min(a, b), Infinity);

/** Finds the events that give the id of an existing edge to other ends. */
function findConflicts({ batch, edgeEventIndices }: LiveBatch, placement: Placement): Faults {
  return new Map(placement.conflictsIn(batch).map((row) => [edgeEventIndices[row], OTHER_ENDS]));
}

/** Reads events, and finds the bad ones of one kind. If it finds none, there are none. */
function screenOnce(events: readonly unknown[], screen: Screen, doubtedTimes: number[]): Screened {
  const { manifest, placement, viewNeeds, aheadCheck } = screen;
  const live = readLiveEvents(events, manifest);
  if (live.faults.size > 0) return { live, faults: live.faults };

  const ahead = aheadCheck.check(live, manifest, viewNeeds.recentWindow);
  doubtedTimes.push(...ahead.doubtedTimes);
  if (ahead.faults.size > 0) return { live, faults: ahead.faults };

  const conflicts = findConflicts(live, placement);
  if (!viewNeeds.hasViews) return { live, faults: conflicts };

  // An event that is bad in one of these ways may make a later one look bad in the other.
  // So the kind of the earliest fault goes first.
  const typeCheck = new LiveTypeCheck(live, manifest, viewNeeds);
  const typeFaults = typeCheck.findFaults();
  const faults = firstIndexOf(typeFaults) < firstIndexOf(conflicts) ? typeFaults : conflicts;
  return { live: faults.size > 0 ? live : { ...live, batch: typeCheck.batchToStore() }, faults };
}

export function screenEvents(events: readonly unknown[], screen: Screen): Screened {
  const faults = new Map<number, string>();
  const doubtedTimes: number[] = [];
  let round = screenOnce(events, screen, doubtedTimes);
  while (round.faults.size > 0) {
    const readIndices = [...events.keys()].filter((index) => !faults.has(index));
    for (const [at, reason] of round.faults) faults.set(readIndices[at], reason);
    const remaining = events.filter((_, index) => !faults.has(index));
    round = screenOnce(remaining, screen, doubtedTimes);
  }
  screen.aheadCheck.noteDoubted(doubtedTimes);
  return { live: round.live, faults };
}

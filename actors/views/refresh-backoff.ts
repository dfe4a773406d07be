/**
 * Keeps a view whose refresh has failed at great cost from being tried again at every version. Each pause is twice as
 * long as the one before, up to a limit. It ends early once something has changed that could make the refresh succeed:
 * the graph's settings, its stored rows other than by new events, or the workers.
 */

import type { Manifest } from '../../graph/stored/manifest.ts';
import { codeOf } from '../../protocol/errors.ts';
import { VIEW_BACKOFF } from '../../protocol/limits.ts';
import { hasBroughtWorkerDown } from '../jobs/job-spec.ts';
import type { Member } from '../worker-registry.ts';

/** What a refresh has to work with. */
export interface Circumstances {
  readonly manifest: Pick<Manifest, 'settings' | 'rewrittenAt' | 'alteredAt'>;
  readonly workers: readonly Pick<Member, 'id' | 'node'>[];
}

export interface FailedRefresh {
  readonly error: Error;
  /** Those at the start of the refresh. */
  readonly circumstances: Circumstances;
  readonly durationMs: number;
}

export interface StandingFailure {
  readonly error: Error;
  /** When the view is tried again, in ISO 8601, and how long that is from now. */
  readonly retryAt: string;
  readonly remainingMs: number;
}

interface Pause extends FailedRefresh {
  readonly endsAt: number;
  /** The same moment, for people to read. */
  readonly endsAtText: string;
}

/** Says whether a failure is too costly to risk again at the next version. */
export function isCostly({ error, durationMs }: FailedRefresh): boolean {
  return codeOf(error) === 'too_large' || hasBroughtWorkerDown(error) || durationMs >= VIEW_BACKOFF.costlyMs;
}

function hasGraphChanged(before: Circumstances, now: Circumstances): boolean {
  const factsOf = ({ manifest }: Circumstances): string =>
    JSON.stringify([manifest.settings, manifest.rewrittenAt, manifest.alteredAt]);
  return factsOf(before) !== factsOf(now);
}

function haveWorkersChanged({ error, circumstances }: FailedRefresh, now: Circumstances): boolean {
  // A worker that the refresh has brought down leaves and comes back, which is no reason to try again.
  const isKnown = (id: string): boolean => circumstances.workers.some((old) => old.id === id);
  if (hasBroughtWorkerDown(error)) return !now.workers.every(({ id }) => isKnown(id));
  const nodesOf = ({ workers }: Circumstances): string => workers.map(({ node }) => node).join();
  return nodesOf(circumstances) !== nodesOf(now);
}

export class RefreshBackoff {
  private pause?: Pause;
  private failureCount = 0;

  /** Whether the last refresh was a costly failure. */
  get hasFailed(): boolean {
    return this.pause !== undefined;
  }

  /** Begins a pause. One after a long refresh is longer, so that failing takes only a small share of the time. */
  begin(failed: FailedRefresh): void {
    const { firstMs, maxMs, perRefreshTime } = VIEW_BACKOFF;
    const lengthMs = Math.min(maxMs, Math.max(firstMs, perRefreshTime * failed.durationMs) * 2 ** this.failureCount);
    this.failureCount++;
    const endsAtText = new Date(Date.now() + lengthMs).toISOString();
    this.pause = { ...failed, endsAt: performance.now() + lengthMs, endsAtText };
  }

  clear(): void {
    this.pause = undefined;
    this.failureCount = 0;
  }

  /**
   * Returns the last failure, unless something has changed that could mend it. It stands even after its pause is over,
   * until a refresh has succeeded, so that no query waits for one that will most likely fail.
   */
  standingFailure(now: Circumstances): StandingFailure | undefined {
    const { pause } = this;
    if (!pause || hasGraphChanged(pause.circumstances, now) || haveWorkersChanged(pause, now)) return undefined;
    return {
      error: pause.error,
      retryAt: pause.endsAtText,
      remainingMs: Math.max(0, pause.endsAt - performance.now()),
    };
  }
}

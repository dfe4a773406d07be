/**
 * The service reports only how many events it has taken in so far. The page works out rates from one poll to the next.
 */
import { useMemo, useRef } from 'preact/hooks';
import type { Overview } from '../../protocol/trace.ts';

export interface IngestSample {
  readonly at: number;
  readonly ingested: number;
  readonly eventsPerSecond: number;
  /** The published messages that wait. */
  readonly lag: number;
}

const KEPT_SAMPLES = 300;

/** The latest samples since the page was opened, the oldest first. */
export function useIngestSamples(overview?: Overview): readonly IngestSample[] {
  const samples = useRef<readonly IngestSample[]>([]);
  return useMemo(() => {
    if (!overview) return [];
    const { now, ingested, lag } = overview;
    const last = samples.current.at(-1);
    // A new coordinator counts from 0 again.
    const eventsPerSecond = last ? Math.max(0, (1000 * (ingested - last.ingested)) / (now - last.at)) : 0;
    samples.current = [...samples.current.slice(-KEPT_SAMPLES), { at: now, ingested, eventsPerSecond, lag }];
    return samples.current;
  }, [overview]);
}

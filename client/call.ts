/** What every call of the library takes, and how it waits. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Channel, Line } from '../protocol/channel.ts';
import { codeOf, type ErrorCode } from '../protocol/errors.ts';
import { PATIENCE_MS } from '../protocol/limits.ts';

/** Rows read so far during a load; the step and superstep during a query. */
export type Progress = { readonly rows: number } | { readonly step: string; readonly superstep: number };

export interface CallOptions {
  readonly signal?: AbortSignal;
  /** Hears what was assumed, skipped or cut short. By default that goes to standard error. */
  readonly onNotice?: (text: string) => void;
  /** For queries and `ingest`: the W3C trace context that their spans continue. */
  readonly traceparent?: string;
  readonly onProgress?: (progress: Progress) => void;
}

/** Rejects as soon as the signal fires, without waiting for the work to notice. */
export function abortable<T>(work: Promise<T>, signal?: AbortSignal): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

const RETRY_MS = 250;

/** For requests that are safe to repeat: sends one again, for a while, when it fails with one of the `codes`. */
export async function insist<T>(
  channel: Channel,
  signal: AbortSignal | undefined,
  request: (line: Line) => Promise<T>,
  codes: readonly ErrorCode[] = ['unavailable'],
): Promise<T> {
  for (let deadline: number | undefined; ; await abortable(sleep(RETRY_MS), signal)) {
    signal?.throwIfAborted();
    const line = await abortable(channel.line(), signal);
    const sentAt = performance.now();
    try {
      return await abortable(request(line), signal);
    } catch (error) {
      // A request that waited long before its coordinator went has not used up any patience.
      deadline = line.isBroken ? performance.now() + PATIENCE_MS : (deadline ?? sentAt + PATIENCE_MS);
      if (!channel.recovers || !codes.includes(codeOf(error)) || performance.now() > deadline) throw error;
    }
  }
}

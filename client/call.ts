/** The options that every call of the library takes, and how a call is aborted or sent again. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Channel, Line } from '../protocol/channel.ts';
import { codeOf, type ErrorCode } from '../protocol/errors.ts';
import { PATIENCE_MS } from '../protocol/limits.ts';

const RETRY_PAUSE_MS = 250;

/** Rows read so far during a load; the step and superstep during a query. */
export type Progress = { readonly rows: number } | { readonly step: string; readonly superstep: number };

export interface CallOptions {
  readonly signal?: AbortSignal;
  /** Is called with what was assumed, skipped or cut short. By default that goes to standard error. */
  readonly onNotice?: (text: string) => void;
  /** For queries and `ingest`: the W3C trace context that their spans continue. */
  readonly traceparent?: string;
  readonly onProgress?: (progress: Progress) => void;
}

/** Returns a promise of the work that rejects as soon as the signal fires, without waiting for the work to notice. */
export function abortable<T>(work: Promise<T>, signal?: AbortSignal): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/**
 * Sends a request that is safe to repeat. If it fails with one of the `retriedCodes`, it is sent again, for up to
 * `PATIENCE_MS`. Each attempt gets the channel's current line, which may lead to a new coordinator.
 */
export async function withRetries<T>(
  channel: Channel,
  signal: AbortSignal | undefined,
  request: (line: Line) => Promise<T>,
  retriedCodes: readonly ErrorCode[] = ['unavailable'],
): Promise<T> {
  let deadline: number | undefined;
  while (true) {
    signal?.throwIfAborted();
    const line = await abortable(channel.line(), signal);
    const sentAt = performance.now();
    try {
      return await abortable(request(line), signal);
    } catch (error) {
      deadline ??= sentAt + PATIENCE_MS;
      // A request may have waited long before its coordinator went. Its time for retries starts only now.
      if (line.isBroken) deadline = performance.now() + PATIENCE_MS;
      const mayRetry = channel.recovers && retriedCodes.includes(codeOf(error));
      if (!mayRetry || performance.now() > deadline) throw error;
    }
    await abortable(sleep(RETRY_PAUSE_MS), signal);
  }
}

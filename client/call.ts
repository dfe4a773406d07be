/** What every call of the library takes. */

/** Rows read so far during a load; the step and superstep during a query. */
export type Progress = { readonly rows: number } | { readonly step: string; readonly superstep: number };

export interface CallOptions {
  readonly signal?: AbortSignal;
  /** Hears what was assumed, skipped or cut short. By default that goes to standard error. */
  readonly onNotice?: (text: string) => void;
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

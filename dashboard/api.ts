/** The page's requests to its server. http/dashboard.ts answers them. */
import { useEffect, useState } from 'preact/hooks';

/** A request that has failed. */
export class Refused extends Error {
  /** `status` is that of the response, or 0 if there was none. */
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }

  get isOutage(): boolean {
    return this.status === 0 || this.status === 503;
  }
}

export const saveToken = (token: string): void => sessionStorage.setItem('token', token);

export async function send(path: string, body?: object, signal?: AbortSignal): Promise<Response> {
  const headers = {
    'Content-Type': 'application/json',
    Authorization: `Bearer ${sessionStorage.getItem('token') ?? ''}`,
  };
  const response = await fetch(`api/${path}`, {
    method: body ? 'POST' : 'GET',
    body: JSON.stringify(body),
    headers,
    signal,
  }).catch(() => {
    throw new Refused('the server does not answer', 0);
  });
  if (response.ok) return response;
  const reply = await response.json().catch(() => undefined);
  throw new Refused(reply?.error?.message ?? response.statusText, response.status);
}

export const ask = async <T>(path: string, body?: object, signal?: AbortSignal): Promise<T> =>
  (await send(path, body, signal)).json();

export interface Polled<T> {
  /** The latest answer. It stays while later requests fail. */
  readonly value?: T;
  readonly error?: Refused;
}

const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

/** Asks again and again, until `isFinal` says that the answer will not change. */
export function usePoll<T>(path: string, intervalMs: number, isFinal?: (value: T) => boolean): Polled<T> {
  const [state, setState] = useState<Polled<T> & { path?: string }>({});

  async function poll(signal: AbortSignal): Promise<void> {
    let value: T | undefined;
    while (!signal.aborted) {
      // Nobody looks at a hidden tab, so its first answer is enough.
      if (!value || !document.hidden) {
        let error: Refused | undefined;
        try {
          value = await ask<T>(path, undefined, signal);
        } catch (thrown) {
          error = thrown as Refused;
        }
        if (!signal.aborted) setState({ path, value, error });
        if (value && isFinal?.(value)) return;
      }
      await sleep(intervalMs);
    }
  }

  useEffect(() => {
    const stop = new AbortController();
    void poll(stop.signal);
    return () => stop.abort();
  }, [path]);
  return state.path === path ? state : {};
}

/** Requests to the dashboard's server, and what they say of the connection. */
import { useEffect, useState } from 'preact/hooks';

export class Refused extends Error {
  /** 0 if the server did not answer. */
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
  /** The latest that came, which outlasts an error. */
  readonly value?: T;
  readonly error?: Refused;
}

/** Asks again and again, until `isFinal` says that the answer will not change. */
export function usePoll<T>(path: string, everyMs: number, isFinal?: (value: T) => boolean): Polled<T> {
  const [state, setState] = useState<Polled<T> & { path?: string }>({});
  useEffect(() => {
    const stop = new AbortController();
    void (async () => {
      for (
        let value: T | undefined;
        !stop.signal.aborted;
        await new Promise((resolve) => setTimeout(resolve, everyMs))
      ) {
        if (value && document.hidden) continue;
        let error: Refused | undefined;
        try {
          value = await ask<T>(path, undefined, stop.signal);
        } catch (thrown) {
          error = thrown as Refused;
        }
        if (!stop.signal.aborted) setState({ path, value, error });
        if (value && isFinal?.(value)) return;
      }
    })();
    return () => stop.abort();
  }, [path]);
  return state.path === path ? state : {};
}

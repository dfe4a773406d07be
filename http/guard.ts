/** Who may use the dashboard. */
import type { IncomingHttpHeaders } from 'node:http';
import { hasToken, isLoopback } from '../protocol/access.ts';

export interface Access {
  readonly token?: string;
  /** Why nobody may see any data. */
  readonly closed?: string;
}

type Refusal = readonly [status: number, message: string];

export const HEADERS = {
  'Content-Security-Policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; worker-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'X-Content-Type-Options': 'nosniff',
  'Referrer-Policy': 'same-origin',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Cache-Control': 'no-store',
};

const urlOf = (text: string): URL | undefined => (URL.canParse(text) ? new URL(text) : undefined);

/** Without a token, the name that a request comes by is all that keeps out a site which has pointed its own name at loopback. */
export function refusalOf(
  { token, closed }: Access,
  headers: IncomingHttpHeaders,
  isData: boolean,
): Refusal | undefined {
  const own = urlOf(`http://${headers.host}`);
  if (!own || (!token && !isLoopback(own.hostname.replace(/^\[|\]$/g, ''))))
    return [403, 'open the dashboard as localhost. Under any other name it needs --http-token'];
  if (headers.origin !== undefined && urlOf(headers.origin)?.host !== own.host)
    return [403, 'requests from other sites are refused'];
  if (isData && closed) return [403, closed];
  return isData && token && !hasToken(headers.authorization, token)
    ? [401, 'this dashboard needs its token']
    : undefined;
}

/**
 * Decides who may use the dashboard. A browser can be made to send requests to loopback by any site that its user
 * visits, so listening on loopback is not protection enough.
 */
import type { IncomingHttpHeaders } from 'node:http';
import { hasToken, isLoopback } from '../protocol/access.ts';

export interface Access {
  readonly token?: string;
  /** Set if nobody may see any data. It is the reason that they are given. */
  readonly closed?: string;
}

export interface Refusal {
  readonly status: number;
  readonly message: string;
}

/** Sent with every response. The page may load nothing from elsewhere, and no other site may embed or read it. */
export const SECURITY_HEADERS = {
  'Content-Security-Policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; worker-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'X-Content-Type-Options': 'nosniff',
  'Referrer-Policy': 'same-origin',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Cache-Control': 'no-store',
};

const urlOf = (text: string): URL | undefined => (URL.canParse(text) ? new URL(text) : undefined);

const withoutBrackets = (hostname: string): string => hostname.replace(/^\[|\]$/g, '');

/** Why a request is refused, if it is. The page's own files need no token, since the page is what asks for one. */
export function refusalOf(access: Access, headers: IncomingHttpHeaders, wants: 'file' | 'data'): Refusal | undefined {
  const { token, closed } = access;
  const target = urlOf(`http://${headers.host}`);
  // A site can point its own name at loopback. Without a token, only the name in the request gives that away.
  if (!target || (!token && !isLoopback(withoutBrackets(target.hostname)))) {
    return { status: 403, message: 'open the dashboard as localhost. Under any other name it needs --http-token' };
  }
  if (headers.origin !== undefined && urlOf(headers.origin)?.host !== target.host) {
    return { status: 403, message: 'requests from other sites are refused' };
  }
  if (wants === 'file') return undefined;
  if (closed) return { status: 403, message: closed };
  if (token && !hasToken(headers.authorization, token)) {
    return { status: 401, message: 'this dashboard needs its token' };
  }
  return undefined;
}

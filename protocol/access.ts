/** The access rules that the HTTP listeners share: what counts as a local address, and how a token is checked. */

import { createHash, timingSafeEqual } from 'node:crypto';
import { isIP } from 'node:net';

export const isLoopback = (host: string): boolean =>
  host === 'localhost' || host === '::1' || (isIP(host) === 4 && host.startsWith('127.'));

const sha256 = (text: string): Buffer => createHash('sha256').update(text).digest();

/**
 * Says whether an `Authorization` header carries the token. The comparison takes the same time for any header, so its
 * duration gives nothing away. It needs inputs of equal length, which is why both sides are hashed first.
 */
export const hasToken = (authorization: string | undefined, token: string): boolean =>
  timingSafeEqual(sha256(authorization ?? ''), sha256(`Bearer ${token}`));

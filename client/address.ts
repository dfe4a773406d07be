/** Where a service is, and how to prove who is asking. */
import { readFileSync } from 'node:fs';
import { InputError } from '../columns/errors.ts';
import type { ServerAddress } from '../protocol/nats/connection.ts';

export const DEFAULT_SERVER = 'nats://127.0.0.1:4222';

export interface AddressOptions {
  /** One URL, several joined by commas, or a list. A URL may hold `user:password@` or `token@`. */
  readonly servers?: string | readonly string[];
  readonly token?: string;
  /** The path of a NATS creds file. */
  readonly creds?: string;
  /** Paths of PEM files. An empty object, or a `tls://` URL, insists on TLS and trusts the system's authorities. */
  readonly tls?: { readonly caFile?: string; readonly certFile?: string; readonly keyFile?: string };
}

export function readSecret(what: string, path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    throw new InputError(
      `the ${what} ${path} cannot be read (${(error as NodeJS.ErrnoException).code}). Check the path`,
    );
  }
}

function parseUrl(text: string): URL {
  const written = text.includes('://') ? text : `nats://${text}`;
  const url = URL.canParse(written) ? new URL(written) : undefined;
  // The text is not shown, since it may hold a password.
  if (!url?.hostname || !/^(nats|tls):$/.test(url.protocol) || url.pathname.length > 1)
    throw new InputError(`the address of the NATS server is no URL like ${DEFAULT_SERVER}`);
  return url;
}

export function addressOf({ servers = DEFAULT_SERVER, token, creds, tls }: AddressOptions): ServerAddress {
  const urls = [servers].flat().flatMap((list) => list.split(',').map((text) => parseUrl(text.trim())));
  if (urls.length === 0) throw new InputError('servers is an empty list');
  const { username = '', password = '' } = urls.find((url) => url.username) ?? {};
  const [user, pass] = [username, password].map((text) => decodeURIComponent(text.replace(/%(?![\da-f]{2})/gi, '%25')));
  const { caFile, certFile, keyFile } = tls ?? {};
  if (!certFile !== !keyFile) throw new InputError('a TLS certificate and its key go together. Give both');
  const pem = (what: string, path?: string) => (path === undefined ? undefined : readSecret(what, path));
  const credsText = pem('creds file', creds);
  if (credsText !== undefined && !/USER JWT[\s\S]+USER NKEY SEED/.test(credsText))
    throw new InputError(`${creds} is no NATS creds file: it should hold a user's JWT and seed`);
  return {
    servers: urls.map(({ protocol, hostname, port }) => `${protocol}//${hostname}:${port || 4222}`),
    ...(pass ? { user, pass } : { token: token ?? (user || undefined) }),
    creds: credsText,
    ...((tls || urls.some(({ protocol }) => protocol === 'tls:')) && {
      tls: { ca: pem('CA file', caFile), cert: pem('certificate', certFile), key: pem('key', keyFile) },
    }),
  };
}

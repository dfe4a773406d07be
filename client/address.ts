/** Where a service is, and how a client proves who it is: from the user's options to the address that NATS needs. */
import { readFileSync } from 'node:fs';
import { InputError } from '../columns/errors.ts';
import type { ServerAddress } from '../protocol/nats/connection.ts';

const DEFAULT_PORT = 4222;
export const DEFAULT_SERVER = `nats://127.0.0.1:${DEFAULT_PORT}`;

export interface AddressOptions {
  /** One URL, several joined by commas, or a list. A URL may hold `user:password@` or `token@`. */
  readonly servers?: string | readonly string[];
  readonly token?: string;
  /** The path of a NATS creds file. */
  readonly creds?: string;
  /** Paths of PEM files. An empty object, or a `tls://` URL, insists on TLS and trusts the system's authorities. */
  readonly tls?: { readonly caFile?: string; readonly certFile?: string; readonly keyFile?: string };
}

/** Reads a file of credentials. `what` is what an error calls it. */
export function readSecret(what: string, path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new InputError(`the ${what} ${path} cannot be read (${code}). Check the path`);
  }
}

const readIfGiven = (what: string, path?: string): string | undefined =>
  path === undefined ? undefined : readSecret(what, path);

function readCreds(path: string | undefined): string | undefined {
  const text = readIfGiven('creds file', path);
  if (text !== undefined && !/USER JWT[\s\S]+USER NKEY SEED/.test(text)) {
    throw new InputError(`${path} is no NATS creds file: it should hold a user's JWT and seed`);
  }
  return text;
}

function parseUrl(text: string): URL {
  const withScheme = text.includes('://') ? text : `nats://${text}`;
  const url = URL.canParse(withScheme) ? new URL(withScheme) : undefined;
  if (!url?.hostname || !/^(nats|tls):$/.test(url.protocol) || url.pathname.length > 1) {
    // The text is not shown, since it may hold a password.
    throw new InputError(`the address of the NATS server is no URL like ${DEFAULT_SERVER}`);
  }
  return url;
}

/** Decodes the user or the password in a URL. A `%` that begins no escape stands for itself. */
const decodeCredential = (text: string): string => decodeURIComponent(text.replace(/%(?![\da-f]{2})/gi, '%25'));

/** The first URL with credentials gives them for all. A user with no password is a token, unless `token` is given. */
function credentialsOf(urls: readonly URL[], token?: string): Pick<ServerAddress, 'user' | 'pass' | 'token'> {
  const url = urls.find(({ username }) => username);
  const user = decodeCredential(url?.username ?? '');
  const pass = decodeCredential(url?.password ?? '');
  return pass ? { user, pass } : { token: token ?? (user || undefined) };
}

/** Checks the options, and reads the files that they name. */
export function addressOf({ servers = DEFAULT_SERVER, token, creds, tls }: AddressOptions): ServerAddress {
  const texts = [servers].flat().flatMap((list) => list.split(','));
  const urls = texts.map((text) => parseUrl(text.trim()));
  if (urls.length === 0) throw new InputError('servers is an empty list');
  const credentials = credentialsOf(urls, token);

  const { caFile, certFile, keyFile } = tls ?? {};
  if (Boolean(certFile) !== Boolean(keyFile)) {
    throw new InputError('a TLS certificate and its key go together. Give both');
  }
  const address = {
    servers: urls.map(({ protocol, hostname, port }) => `${protocol}//${hostname}:${port || DEFAULT_PORT}`),
    ...credentials,
    creds: readCreds(creds),
  };
  if (!tls && !urls.some(({ protocol }) => protocol === 'tls:')) return address;

  const ca = readIfGiven('CA file', caFile);
  const cert = readIfGiven('certificate', certFile);
  const key = readIfGiven('key', keyFile);
  return { ...address, tls: { ca, cert, key } };
}

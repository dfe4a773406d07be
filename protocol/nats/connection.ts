/**
 * Opens connections to NATS, explains why one has failed, and offers the few uses that tidegraph has for core NATS.
 * Only this folder imports `nats`, so that moving to that library's successor changes nothing else.
 */

import { checkServerIdentity, type PeerCertificate } from 'node:tls';
import { type ConnectionOptions, connect, credsAuthenticator, ErrorCode, type NatsConnection, NatsError } from 'nats';
import { messageOf } from '../../columns/errors.ts';
import { failure } from '../errors.ts';
import { UNBUFFERED_BYTES } from '../limits.ts';
import { LinkTransport } from '../link-transport.ts';
import type { Transport } from '../transport.ts';
import { silenceAbandonedDials } from './abandoned-dials.ts';

silenceAbandonedDials();

export type Connection = NatsConnection;

export interface ServerAddress {
  /** The URLs, without user or password, so that they can be shown. */
  readonly servers: readonly string[];
  readonly token?: string;
  readonly user?: string;
  readonly pass?: string;
  /** The text of a creds file. */
  readonly creds?: string;
  /** The texts of PEM files. `rejectUnauthorized` is off only towards a server that this process has started. */
  readonly tls?: { ca?: string; cert?: string; key?: string; rejectUnauthorized?: boolean };
}

export interface OutageHandling {
  /** How soon a connection that has gone silent is given up. By default only a closed socket is noticed. */
  readonly silenceMs?: number;
  /** Whether to reconnect. Messages sent during an outage are lost, so a connection that carries links must not. */
  readonly reconnects?: boolean;
  /** The server to try before all others, as `clusterServerOf` has named it. */
  readonly firstServer?: string;
}

const MAX_UNANSWERED_PINGS = 3;
const RECONNECT_PAUSE_MS = 200;
const CONNECT_TIMEOUT_MS = 5000;
const NO_RESPONDERS_TIMEOUT_MS = 500;

const hasCode = (error: unknown, ...codes: string[]): boolean =>
  error instanceof NatsError && codes.includes(error.code);

/** Says whether a request failed because nobody subscribes to its subject. */
export const isNoResponders = (error: unknown): boolean => hasCode(error, ErrorCode.NoResponders);

/** Turns a failure to connect into an error that names the likely cause, and the flags that mend it. */
function explainConnectError(error: unknown, { servers, tls }: ServerAddress): Error {
  const where = servers.join(', ');
  const detail = messageOf((error instanceof NatsError && error.chainedError) || error);

  if (hasCode(error, ErrorCode.AuthorizationViolation, ErrorCode.BadCreds, ErrorCode.BadAuthentication)) {
    return failure('denied', `the server at ${where} refused the credentials. Give --token or --creds, or check them`);
  }
  if (hasCode(error, ErrorCode.ServerOptionNotAvailable) || /certificate|ssl|tls|PEM/i.test(detail)) {
    return failure(
      'denied',
      `TLS with the server at ${where} failed (${detail}). Check --tls-ca, --tls-cert and --tls-key`,
    );
  }

  const isUnreachable =
    hasCode(error, ErrorCode.ConnectionRefused, ErrorCode.Timeout) || /ENOTFOUND|EAI_AGAIN/.test(detail);
  // A server that does not trust a client's certificate may just hang up.
  if (tls && !isUnreachable) {
    return failure(
      'unavailable',
      `the server at ${where} ended the TLS connection (${detail}). Check --tls-cert and --tls-key`,
    );
  }
  return failure(
    'unavailable',
    `no NATS server answers at ${where} (${detail}). Start \`tidegraph serve\`, or check --nats`,
  );
}

/**
 * Returns the check of a server's certificate. When the NATS client dials an IP address, it would check the
 * certificate against the name `localhost`. This check uses the hosts that were given instead.
 */
function identityCheckFor(servers: readonly string[]) {
  const hosts = servers.map((server) => server.replace(/^\w+:\/\/\[?|\]?:\d+$/g, ''));
  return (dialledHost: string, certificate: PeerCertificate): Error | undefined => {
    const candidates = hosts.includes(dialledHost) ? [dialledHost] : hosts;
    const mismatches = candidates.map((host) => checkServerIdentity(host, certificate));
    return mismatches.includes(undefined) ? undefined : mismatches[0];
  };
}

/** Connects to a server. `name` is what the server's monitoring shows for the connection. */
export async function openConnection(
  address: ServerAddress,
  name: string,
  { silenceMs, reconnects = false, firstServer }: OutageHandling = {},
): Promise<Connection> {
  const { servers, creds, ...credentials } = address;
  const options: ConnectionOptions & { pendingLimit: number } = {
    ...credentials,
    servers: [...servers],
    name,
    reconnect: reconnects,
    maxReconnectAttempts: -1,
    reconnectTimeWait: RECONNECT_PAUSE_MS,
    ignoreAuthErrorAbort: reconnects,
    noAsyncTraces: true,
    // By default the client writes to its socket every 32 KiB, and each write wakes the server.
    // The client's types omit this option.
    pendingLimit: UNBUFFERED_BYTES,
  };
  if (address.tls) {
    const tlsOptions = { ...address.tls, checkServerIdentity: identityCheckFor(servers) };
    options.tls = tlsOptions;
  }
  if (firstServer) {
    options.servers = [firstServer, ...servers];
    options.noRandomize = true;
  }
  if (creds) options.authenticator = credsAuthenticator(Buffer.from(creds));
  if (silenceMs) {
    options.pingInterval = silenceMs / MAX_UNANSWERED_PINGS;
    options.maxPingOut = MAX_UNANSWERED_PINGS;
    options.timeout = CONNECT_TIMEOUT_MS;
  }

  try {
    return await connect(options);
  } catch (error) {
    throw explainConnectError(error, address);
  }
}

export const maxPayloadOf = (connection: Connection): number => connection.info?.max_payload ?? 1024 * 1024;

/**
 * Wraps a connection for the bus of a node, which messages call by `name`.
 * `onLost` is called if the connection ends before the transport is closed.
 */
export function transportOver(
  connection: Connection,
  { node, name }: { node: string; name: string },
  onLost: (error: Error) => void,
): Transport {
  let isClosing = false;
  void connection.closed().then((cause) => {
    if (isClosing) return;
    const detail = cause ? `: ${cause.message}` : '';
    onLost(failure('unavailable', `${name} lost its connection to nats-server${detail}`));
  });

  return new LinkTransport(node, {
    maxPayloadBytes: maxPayloadOf(connection),
    publish(subject, bytes) {
      if (!connection.isClosed()) connection.publish(subject, bytes);
    },
    subscribe(subject, handle) {
      connection.subscribe(subject, {
        callback: (error, message) => (error ? onLost(error) : handle(message.subject, message.data)),
      });
    },
    // This never rejects: a connection that closes in the meantime is reported through `onLost`.
    flush: () =>
      Promise.resolve()
        .then(() => connection.flush())
        .catch(() => undefined),
    close() {
      isClosing = true;
      return connection.close();
    },
  });
}

/** Sends a request in JSON to another of tidegraph's own processes, and returns the reply. */
export async function requestJson<Reply>(
  connection: Connection,
  subject: string,
  body: unknown,
  timeoutMs: number,
): Promise<Reply> {
  const reply = await connection.request(subject, JSON.stringify(body), { timeout: timeoutMs });
  return reply.json<Reply>();
}

/** Answers such requests. Where `answer` returns nothing or throws, there is no reply. */
export function answerJson<Request>(
  connection: Connection,
  subject: string,
  answer: (request: Request) => unknown,
): void {
  connection.subscribe(subject, {
    callback(error, message) {
      try {
        const reply = error ? undefined : answer(message.json<Request>());
        if (reply !== undefined) message.respond(JSON.stringify(reply));
      } catch {
        // A request that cannot be understood did not come from one of our processes.
      }
    },
  });
}

/** Asks the server whether nobody listens on a subject. If so, that proves that the listener's connection is gone. */
export const nobodyListens = (connection: Connection, subject: string): Promise<boolean> =>
  connection.request(subject, '', { timeout: NO_RESPONDERS_TIMEOUT_MS }).then(() => false, isNoResponders);

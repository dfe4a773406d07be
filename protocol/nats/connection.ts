/** Connections to NATS. Only this folder imports `nats`, so that moving to its successor changes nothing else. */
import { checkServerIdentity, type PeerCertificate } from 'node:tls';
import { type ConnectionOptions, connect, credsAuthenticator, ErrorCode, type NatsConnection, NatsError } from 'nats';
import { messageOf } from '../../columns/errors.ts';
import { failure } from '../errors.ts';
import { UNBUFFERED_BYTES } from '../limits.ts';

export type Connection = NatsConnection;

export interface ServerAddress {
  /** Without user or password, so they can be shown. */
  readonly servers: readonly string[];
  readonly token?: string;
  readonly user?: string;
  readonly pass?: string;
  /** The text of a creds file. */
  readonly creds?: string;
  /** The texts of PEM files. `rejectUnauthorized` is off only towards a server that this process has started itself. */
  readonly tls?: { ca?: string; cert?: string; key?: string; rejectUnauthorized?: boolean };
}

export interface Transport {
  readonly maxPayloadBytes: number;
  publish(subject: string, bytes: Uint8Array): void;
  /** `bytes` are the handler's only while it runs. */
  subscribe(subject: string, handle: (subject: string, bytes: Uint8Array) => void): void;
  /** Resolves once the server has all that was published and subscribed. */
  flush(): Promise<void>;
  close(): Promise<void>;
}

export interface Persistence {
  /** How soon a connection that has gone silent is given up. By default only a closed socket is noticed. */
  readonly silenceMs?: number;
  /** Messages sent during an outage are lost, so only a connection that carries no links may be resumed. */
  readonly resumes?: boolean;
}

const PINGS_UNANSWERED = 3;
const REDIAL_MS = 200;
const DIAL_TIMEOUT_MS = 5000;

const hasCode = (error: unknown, ...codes: string[]): boolean =>
  error instanceof NatsError && codes.includes(error.code);

export const isUnheard = (error: unknown): boolean => hasCode(error, ErrorCode.NoResponders);

function explained(error: unknown, { servers, tls }: ServerAddress): Error {
  const where = servers.join(', ');
  const detail = messageOf((error instanceof NatsError && error.chainedError) || error);
  if (hasCode(error, ErrorCode.AuthorizationViolation, ErrorCode.BadCreds, ErrorCode.BadAuthentication))
    return failure('denied', `the server at ${where} refused the credentials. Give --token or --creds, or check them`);
  if (hasCode(error, ErrorCode.ServerOptionNotAvailable) || /certificate|ssl|tls|PEM/i.test(detail))
    return failure(
      'denied',
      `TLS with the server at ${where} failed (${detail}). Check --tls-ca, --tls-cert and --tls-key`,
    );
  // A server that does not trust a client's certificate may just hang up.
  if (tls && !hasCode(error, ErrorCode.ConnectionRefused, ErrorCode.Timeout) && !/ENOTFOUND|EAI_AGAIN/.test(detail))
    return failure(
      'unavailable',
      `the server at ${where} ended the TLS connection (${detail}). Check --tls-cert and --tls-key`,
    );
  return failure(
    'unavailable',
    `no NATS server answers at ${where} (${detail}). Start \`tidegraph serve\`, or check --nats`,
  );
}

/** The client would hold the certificate of a server that it dials by number against the name `localhost`. */
const identityCheck = (servers: readonly string[]) => (dialled: string, certificate: PeerCertificate) => {
  const hosts = servers.map((server) => server.replace(/^\w+:\/\/\[?|\]?:\d+$/g, ''));
  const faults = (hosts.includes(dialled) ? [dialled] : hosts).map((host) => checkServerIdentity(host, certificate));
  return faults.includes(undefined) ? undefined : faults[0];
};

export async function openConnection(
  address: ServerAddress,
  name: string,
  { silenceMs, resumes = false }: Persistence = {},
): Promise<Connection> {
  const { servers, creds, ...credentials } = address;
  const options: ConnectionOptions & { pendingLimit: number } = {
    ...credentials,
    ...(address.tls ? { tls: { ...address.tls, ...{ checkServerIdentity: identityCheck(servers) } } } : {}),
    ...(creds ? { authenticator: credsAuthenticator(Buffer.from(creds)) } : {}),
    ...(silenceMs
      ? { pingInterval: silenceMs / PINGS_UNANSWERED, maxPingOut: PINGS_UNANSWERED, timeout: DIAL_TIMEOUT_MS }
      : {}),
    servers: [...servers],
    name,
    reconnect: resumes,
    maxReconnectAttempts: -1,
    reconnectTimeWait: REDIAL_MS,
    ignoreAuthErrorAbort: resumes,
    noAsyncTraces: true,
    // By default the client writes to its socket every 32 KiB, and each write wakes the server. Its types omit the option.
    pendingLimit: UNBUFFERED_BYTES,
  };
  try {
    return await connect(options);
  } catch (error) {
    throw explained(error, address);
  }
}

export const maxPayloadOf = (connection: Connection): number => connection.info?.max_payload ?? 1024 * 1024;

/** `lost` is called, once, if the connection ends before the transport is closed. */
export function transportOver(connection: Connection, name: string, lost: (error: Error) => void): Transport {
  let closing = false;
  void connection.closed().then((cause) => {
    if (!closing)
      lost(failure('unavailable', `${name} lost its connection to nats-server${cause ? `: ${cause.message}` : ''}`));
  });
  return {
    maxPayloadBytes: maxPayloadOf(connection),
    publish(subject, bytes) {
      if (!connection.isClosed()) connection.publish(subject, bytes);
    },
    subscribe(subject, handle) {
      connection.subscribe(subject, {
        callback: (error, message) => (error ? lost(error) : handle(message.subject, message.data)),
      });
    },
    // A connection that closes in the meantime is reported through `lost`.
    flush: () =>
      Promise.resolve()
        .then(() => connection.flush())
        .catch(() => undefined),
    close() {
      closing = true;
      return connection.close();
    },
  };
}

/** A request and its reply, in JSON, between tidegraph's own processes. */
export async function requestJson<Reply>(connection: Connection, subject: string, body: unknown, timeout: number) {
  return (await connection.request(subject, JSON.stringify(body), { timeout })).json<Reply>();
}

/** Where `answer` returns nothing or throws, there is no reply. */
export function answerJson<Request>(connection: Connection, subject: string, answer: (request: Request) => unknown) {
  connection.subscribe(subject, {
    callback(error, message) {
      try {
        const reply = error ? undefined : answer(message.json<Request>());
        if (reply !== undefined) message.respond(JSON.stringify(reply));
      } catch {
        // It did not come from one of ours.
      }
    },
  });
}

const UNHEARD_WITHIN_MS = 500;

/** Whether the server says that nobody listens on a subject: proof that the listener's connection is gone. */
export const nobodyListens = (connection: Connection, subject: string): Promise<boolean> =>
  connection.request(subject, '', { timeout: UNHEARD_WITHIN_MS }).then(() => false, isUnheard);

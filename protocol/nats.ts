/** The one module that imports `nats`, so that moving to its successor changes one file. */
import { connect } from 'nats';
import { UNBUFFERED_BYTES } from './limits.ts';

export interface ServerAddress {
  readonly url: string;
  readonly token: string;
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

/** Frames sent during an outage would be lost, so the connection is never resumed: `lost` is called, once. */
export async function connectTransport(
  { url, token }: ServerAddress,
  name: string,
  lost: (error: Error) => void,
): Promise<Transport> {
  // By default the client writes to its socket every 32 KiB, and each write wakes the server. Its types omit the option.
  const options = { servers: url, token, name, reconnect: false, pendingLimit: UNBUFFERED_BYTES };
  const connection = await connect(options);
  let closing = false;
  void connection.closed().then((cause) => {
    if (!closing) lost(new Error(`${name} lost its connection to nats-server${cause ? `: ${cause.message}` : ''}`));
  });
  return {
    maxPayloadBytes: connection.info?.max_payload ?? 1024 * 1024,
    publish(subject, bytes) {
      if (!connection.isClosed()) connection.publish(subject, bytes);
    },
    subscribe(subject, handle) {
      connection.subscribe(subject, {
        callback: (error, message) => (error ? lost(error) : handle(message.subject, message.data)),
      });
    },
    // A connection that closes in the meantime is reported through `lost`.
    flush: () => connection.flush().catch(() => undefined),
    close() {
      closing = true;
      return connection.close();
    },
  };
}

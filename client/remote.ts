/**
 * The channel to a running service. It follows the service across lost connections and changes of coordinator: when a
 * session has ended, the next request opens a new one.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Channel, Line } from '../protocol/channel.ts';
import { codeOf, failure } from '../protocol/errors.ts';
import { HEARTBEAT_MS, PATIENCE_MS } from '../protocol/limits.ts';
import { type Connection, openConnection, type ServerAddress } from '../protocol/nats/connection.ts';
import { RemoteSession } from './remote-session.ts';

/** A first connection waits long enough for an election, and no longer. */
const FIRST_PATIENCE_MS = 10_000;

interface OpenSession {
  readonly session: RemoteSession;
  readonly line: Line;
}

const closedError = (): Error => new Error('the connection has been closed');
const lostAtOnce = (): Error => failure('unavailable', 'the connection to NATS was lost as soon as it was made');

class RemoteChannel implements Channel {
  /** The session that is open, or being opened. All requests share it. */
  private current?: Promise<OpenSession>;
  private isClosed = false;

  constructor(private readonly address: ServerAddress) {}

  get recovers(): boolean {
    return !this.isClosed;
  }

  async line({ isFirst = false } = {}): Promise<Line> {
    this.current ??= this.connect({ isFirst }).catch((error) => {
      this.current = undefined;
      throw error;
    });
    return (await this.current).line;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    const open = await this.current?.catch(() => undefined);
    await open?.session.end(closedError());
  }

  /** Tries to open a session until that works or the time is up. */
  private async connect({ isFirst }: { isFirst: boolean }): Promise<OpenSession> {
    const deadline = performance.now() + (isFirst ? FIRST_PATIENCE_MS : PATIENCE_MS);
    while (!this.isClosed) {
      let connection: Connection | undefined;
      try {
        connection = await openConnection(this.address, 'tidegraph client', { silenceMs: PATIENCE_MS / 3 });
        return await this.openSession(connection);
      } catch (error) {
        // At first, a server that is not there is more likely a wrong address than an outage.
        const mayBeWrongAddress = isFirst && !connection;
        if (codeOf(error) !== 'unavailable' || mayBeWrongAddress || performance.now() > deadline) throw error;
      }
      await sleep(HEARTBEAT_MS);
    }
    throw closedError();
  }

  private async openSession(connection: Connection): Promise<OpenSession> {
    if (connection.isClosed()) throw lostAtOnce();
    let hasStarted = false;
    const session = new RemoteSession(this.address, connection, () => {
      // Until then, `connect` is still at work, and is what requests wait for.
      if (hasStarted) this.current = undefined;
    });
    const line = await session.start();
    if (line.isBroken) throw lostAtOnce();
    hasStarted = true;
    return { session, line };
  }
}

/** Connects to a service. The signal only aborts this first connection. */
export async function openRemote(address: ServerAddress, signal?: AbortSignal): Promise<Channel> {
  signal?.throwIfAborted();
  const channel = new RemoteChannel(address);
  const abort = (): void => void channel.close();
  signal?.addEventListener('abort', abort);
  try {
    await channel.line({ isFirst: true });
  } finally {
    signal?.removeEventListener('abort', abort);
    signal?.throwIfAborted();
  }
  return channel;
}

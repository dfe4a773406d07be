/** The channel to a service. It follows the service across lost connections and changes of coordinator. */
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../columns/errors.ts';
import { Bus } from '../protocol/bus.ts';
import { type Channel, Line } from '../protocol/channel.ts';
import { codeOf, failure } from '../protocol/errors.ts';
import { type ClientPulse, checkProtocol, PROTOCOL, type PulseReply } from '../protocol/heartbeat.ts';
import { PATIENCE_MS, PULSE_MS } from '../protocol/limits.ts';
import {
  type Connection,
  openConnection,
  requestJson,
  type ServerAddress,
  transportOver,
} from '../protocol/nats/connection.ts';
import { PULSE_SUBJECT } from '../protocol/subjects.ts';

/** A first connection waits long enough for an election, and no longer. */
const FIRST_PATIENCE_MS = 10_000;
const PULSE_TIMEOUT_MS = 2000;

interface Session {
  readonly line: Line;
  end(reason: Error): Promise<void>;
}

const noCoordinator = ({ servers }: ServerAddress): Error =>
  failure(
    'unavailable',
    `no tidegraph service answers on ${servers.join(', ')}. Start \`tidegraph serve\` there, or check --nats`,
  );

const pulseOver = (connection: Connection, client: string): Promise<PulseReply | undefined> =>
  requestJson<PulseReply>(
    connection,
    PULSE_SUBJECT,
    { protocol: PROTOCOL, client } satisfies ClientPulse,
    PULSE_TIMEOUT_MS,
  ).catch(() => undefined);

async function openSession(address: ServerAddress, connection: Connection, ended: () => void): Promise<Session> {
  const node = `client-${randomBytes(8).toString('hex')}`;
  let isOver = false;
  const end = async (reason: Error): Promise<void> => {
    if (isOver) return;
    isOver = true;
    ended();
    if (!connection.isClosed())
      connection.publish(
        PULSE_SUBJECT,
        JSON.stringify({ protocol: PROTOCOL, client: node, leaving: true } satisfies ClientPulse),
      );
    bus.fail(reason);
    await Promise.race([bus.flush(), sleep(PULSE_MS, undefined, { ref: false })]);
    await bus.close(reason);
  };
  const broken = (error: unknown): void => void end(failure('unavailable', messageOf(error)));
  const bus: Bus = new Bus(node, transportOver(connection, 'the client', broken), broken);
  const first = await pulseOver(connection, node);
  try {
    if (!first) throw noCoordinator(address);
    checkProtocol(first);
  } catch (error) {
    await bus.close(error as Error);
    throw error;
  }

  void (async () => {
    // A coordinator that is only held up still has our loads and jobs, so silence alone ends nothing for a while.
    for (let heardAt = performance.now(), missed = 0; !isOver; await sleep(PULSE_MS, undefined, { ref: false })) {
      bus.probe();
      const reply = await pulseOver(connection, node);
      [heardAt, missed] = reply ? [performance.now(), 0] : [heardAt, missed + 1];
      if (missed > 2 && performance.now() - heardAt > PATIENCE_MS) broken(noCoordinator(address));
      else if (reply && reply.home !== first.home) broken('the coordinator has changed');
      else if (reply && reply.evicted.length > 0) broken('the coordinator has lost touch with this client');
    }
  })();
  return { line: new Line(bus, first.home), end };
}

class Remote implements Channel {
  private session?: Promise<Session>;
  private isClosed = false;

  constructor(private readonly address: ServerAddress) {}

  get recovers(): boolean {
    return !this.isClosed;
  }

  async line(isFirst = false): Promise<Line> {
    this.session ??= this.connect(isFirst).catch((error) => {
      this.session = undefined;
      throw error;
    });
    return (await this.session).line;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    const session = await this.session?.catch(() => undefined);
    await session?.end(closed());
  }

  private async connect(isFirst: boolean): Promise<Session> {
    const deadline = performance.now() + (isFirst ? FIRST_PATIENCE_MS : PATIENCE_MS);
    for (; ; await sleep(PULSE_MS)) {
      if (this.isClosed) throw closed();
      let connection: Connection | undefined;
      let session: Session | undefined;
      try {
        connection = await openConnection(this.address, 'tidegraph client', { silenceMs: PATIENCE_MS / 3 });
        session = await openSession(this.address, connection, () => {
          if (session) this.session = undefined;
        });
        return session;
      } catch (error) {
        // At first, a server that is not there is more likely a wrong address than an outage.
        if (codeOf(error) !== 'unavailable' || (isFirst && !connection) || performance.now() > deadline) throw error;
      }
    }
  }
}

const closed = (): Error => new Error('the connection has been closed');

export async function openRemote(address: ServerAddress, signal?: AbortSignal): Promise<Channel> {
  signal?.throwIfAborted();
  const remote = new Remote(address);
  const abort = (): void => void remote.close();
  signal?.addEventListener('abort', abort);
  await remote.line(true).finally(() => {
    signal?.removeEventListener('abort', abort);
    signal?.throwIfAborted();
  });
  return remote;
}

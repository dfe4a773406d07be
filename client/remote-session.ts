/**
 * A client's session with one coordinator of a service, over one connection to NATS. The client sends heartbeats. They
 * tell the coordinator that it is still there, and the replies tell it whether that is still the same coordinator.
 * A session that has ended never comes back: remote.ts opens a new one.
 */
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../columns/errors.ts';
import { Bus } from '../protocol/bus.ts';
import { Line } from '../protocol/channel.ts';
import { failure } from '../protocol/errors.ts';
import { CLIENT_PROTOCOL, type ClientHeartbeat, checkProtocol, type HeartbeatReply } from '../protocol/heartbeat.ts';
import { HEARTBEAT_MS, PATIENCE_MS } from '../protocol/limits.ts';
import { type Connection, requestJson, type ServerAddress, transportOver } from '../protocol/nats/connection.ts';
import { HEARTBEAT_SUBJECT } from '../protocol/subjects.ts';

const HEARTBEAT_TIMEOUT_MS = 2000;
/** Time alone ends no session, since it may be this process that was held up. This many heartbeats must fail too. */
const MIN_MISSED_HEARTBEATS = 3;

/** Waits for one interval between heartbeats, without keeping the process alive. */
const pause = (): Promise<void> => sleep(HEARTBEAT_MS, undefined, { ref: false });

export class RemoteSession {
  private readonly node = `client-${randomBytes(8).toString('hex')}`;
  private readonly bus: Bus;
  private isOver = false;

  /** `onEnd` is called once, as soon as the session ends for any reason. */
  constructor(
    private readonly address: ServerAddress,
    private readonly connection: Connection,
    private readonly onEnd: () => void,
  ) {
    const onFailure = (error: unknown): void => this.fail(error);
    this.bus = new Bus(
      this.node,
      transportOver(connection, { node: this.node, name: 'the client' }, onFailure),
      onFailure,
    );
  }

  /** Finds the coordinator, starts the heartbeats, and returns the line to it. */
  async start(): Promise<Line> {
    const reply = await this.sendHeartbeat();
    try {
      if (!reply) throw this.noCoordinator();
      checkProtocol(reply);
    } catch (error) {
      await this.bus.close(error as Error);
      throw error;
    }
    // In a reply, the coordinator's node is called `home`.
    void this.keepAlive(reply.home);
    return new Line(this.bus, reply.home);
  }

  /** Fails the requests that are under way with the reason, and tells the coordinator to drop what it holds for us. */
  async end(reason: Error): Promise<void> {
    if (this.isOver) return;
    this.isOver = true;
    this.onEnd();

    if (!this.connection.isClosed()) {
      const farewell: ClientHeartbeat = { protocol: CLIENT_PROTOCOL, client: this.node, leaving: true };
      this.connection.publish(HEARTBEAT_SUBJECT, JSON.stringify(farewell));
    }
    this.bus.fail(reason);
    await Promise.race([this.bus.flush(), pause()]);
    await this.bus.close(reason);
  }

  private async keepAlive(coordinatorNode: string): Promise<void> {
    let lastReplyAt = performance.now();
    let missedCount = 0;
    while (!this.isOver) {
      this.bus.probe();
      const reply = await this.sendHeartbeat();
      if (reply) {
        lastReplyAt = performance.now();
        missedCount = 0;
        if (reply.home !== coordinatorNode) this.fail('the coordinator has changed');
        else if (reply.evicted.length > 0) this.fail('the coordinator has lost touch with this client');
      } else {
        missedCount++;
        // A coordinator that is only held up still has our loads and jobs, so silence ends nothing for a while.
        const isSilentTooLong = performance.now() - lastReplyAt > PATIENCE_MS;
        if (missedCount >= MIN_MISSED_HEARTBEATS && isSilentTooLong) this.fail(this.noCoordinator());
      }
      await pause();
    }
  }

  /** Returns the coordinator's reply, if one comes in time. */
  private sendHeartbeat(): Promise<HeartbeatReply | undefined> {
    const heartbeat: ClientHeartbeat = { protocol: CLIENT_PROTOCOL, client: this.node };
    const reply = requestJson<HeartbeatReply>(this.connection, HEARTBEAT_SUBJECT, heartbeat, HEARTBEAT_TIMEOUT_MS);
    return reply.catch(() => undefined);
  }

  private fail(cause: unknown): void {
    void this.end(failure('unavailable', messageOf(cause)));
  }

  private noCoordinator(): Error {
    const servers = this.address.servers.join(', ');
    const remedy = 'Start `tidegraph serve` there, or check --nats';
    return failure('unavailable', `no tidegraph service answers on ${servers}. ${remedy}`);
  }
}

/**
 * Closes a stream to its publishers, and tells them why.
 *
 * JetStream has no such switch, and lowering a stream's limits would remove the messages that it holds. So the stream
 * is moved to another subject, and this process answers on the real one, in the form of JetStream's own errors.
 */

import type { Subscription } from 'nats';
import { STATUS } from '../errors.ts';
import type { Connection } from './connection.ts';
import { failedTo, INSUFFICIENT_RESOURCES } from './jetstream-errors.ts';
import type { StreamSpec } from './streams.ts';

export class StreamEntrance {
  private refuser?: Subscription;
  private reason = '';

  constructor(
    private readonly connection: Connection,
    private readonly stream: StreamSpec,
    private readonly timeoutMs: number,
  ) {}

  async close(reason: string): Promise<void> {
    this.reason = reason;
    // The stream lets go of the subject first, so that no message is both stored and refused.
    await this.replaceSubject(this.stream.subject, this.closedSubject);
    this.refuser ??= this.connection.subscribe(this.stream.subject, {
      callback: (error, message) => {
        const refusal = { code: STATUS.full, err_code: INSUFFICIENT_RESOURCES, description: this.reason };
        if (!error) message.respond(JSON.stringify({ error: refusal }));
      },
    });
  }

  async open(): Promise<void> {
    this.stopAnswering();
    await this.replaceSubject(this.closedSubject, this.stream.subject);
  }

  /** Leaves the stream as it is, for another process to look after. */
  stopAnswering(): void {
    this.refuser?.unsubscribe();
    this.refuser = undefined;
  }

  /** A stream must have some subject. Nobody publishes to this one. */
  private get closedSubject(): string {
    return `_tidegraph.closed.${this.stream.name}`;
  }

  private async replaceSubject(from: string, to: string): Promise<void> {
    const { name } = this.stream;
    const { streams } = await this.connection.jetstreamManager({ timeout: this.timeoutMs, checkAPI: false });
    const { config } = await streams.info(name).catch(failedTo(`read ${name}`));
    if (!config.subjects.includes(from)) return;
    const subjects = config.subjects.map((subject) => (subject === from ? to : subject));
    await streams.update(name, { subjects }).catch(failedTo(`change the subject of ${name}`));
  }
}

/**
 * Closes a stream to its publishers, and tells them why.
 *
 * JetStream has no such switch, and lowering a stream's limits would remove the messages that it holds. So the stream
 * is moved to another subject, and this process answers on the real one, in the form of JetStream's own errors.
 *
 * The move is stored, and outlasts the process that made it. So any process may open the stream again, but only once
 * no other says that it still wants the stream closed.
 */

import type { JetStreamManager, Subscription } from 'nats';
import { STATUS } from '../errors.ts';
import type { Connection } from './connection.ts';
import { failedTo, INSUFFICIENT_RESOURCES } from './jetstream-errors.ts';
import type { StreamSpec } from './streams.ts';

export class StreamEntrance {
  private refuser?: Subscription;
  /** It tells other processes that this one keeps the stream closed. */
  private keeper?: Subscription;
  private reason = '';

  constructor(
    private readonly connection: Connection,
    private readonly stream: StreamSpec,
    private readonly timeoutMs: number,
  ) {}

  async close(reason: string): Promise<void> {
    this.reason = reason;
    this.keeper ??= this.connection.subscribe(this.keeperSubject, {
      callback: (error, message) => {
        if (!error) message.respond();
      },
    });
    // The stream lets go of the subject first, so that no message is both stored and refused.
    await this.replaceSubject(await this.readSubjects(), this.stream.subject, this.closedSubject);
    this.refuser ??= this.connection.subscribe(this.stream.subject, {
      callback: (error, message) => {
        const refusal = { code: STATUS.full, err_code: INSUFFICIENT_RESOURCES, description: this.reason };
        if (!error) message.respond(JSON.stringify({ error: refusal }));
      },
    });
  }

  /** Opens the stream, unless another process keeps it closed. */
  async open(): Promise<void> {
    this.stopAnswering();
    const subjects = await this.readSubjects();
    if (!subjects.includes(this.closedSubject)) return;
    if (await this.isKeptClosed()) return;
    await this.replaceSubject(subjects, this.closedSubject, this.stream.subject);
  }

  /** Leaves the stream as it is, for another process to look after. */
  stopAnswering(): void {
    this.refuser?.unsubscribe();
    this.refuser = undefined;
    this.keeper?.unsubscribe();
    this.keeper = undefined;
  }

  /** A stream must have some subject. Nobody publishes to this one. */
  private get closedSubject(): string {
    return `_tidegraph.closed.${this.stream.name}`;
  }

  private get keeperSubject(): string {
    return `_tidegraph.keeper.${this.stream.name}`;
  }

  private isKeptClosed(): Promise<boolean> {
    return this.connection.request(this.keeperSubject, '', { timeout: this.timeoutMs }).then(
      () => true,
      () => false,
    );
  }

  private async readSubjects(): Promise<string[]> {
    const { name } = this.stream;
    const { streams } = await this.manager();
    const { config } = await streams.info(name).catch(failedTo(`read ${name}`));
    return config.subjects;
  }

  private async replaceSubject(present: readonly string[], from: string, to: string): Promise<void> {
    if (!present.includes(from)) return;
    const { name } = this.stream;
    const { streams } = await this.manager();
    const subjects = present.map((subject) => (subject === from ? to : subject));
    await streams.update(name, { subjects }).catch(failedTo(`change the subject of ${name}`));
  }

  private manager(): Promise<JetStreamManager> {
    return this.connection.jetstreamManager({ timeout: this.timeoutMs, checkAPI: false });
  }
}

/**
 * A node's post office. A node is a thread with its own NATS connection, and hosts actors. Mail for an actor on the same
 * node is handed over by reference; other mail crosses NATS. Either way it arrives in the order that it was sent.
 */
import { messageOf } from '../columns/errors.ts';
import { decode, encode } from './codec.ts';
import { failure, fromWire, toWire, type WireError } from './errors.ts';
import { CHUNK_BYTES, REMEMBERED_NODES } from './limits.ts';
import { byteCountOf, type Chunk, Receiver, Sender } from './link.ts';
import type { Mail } from './messages/actors.ts';
import type { Transport } from './nats/connection.ts';
import { chunkSubject, creditSubject, inboxOf, parseSubject } from './subjects.ts';

export type Body<Handler> = Handler extends (message: infer Message, from: string) => unknown ? Message : never;
export type Answer<Handler> = Handler extends (message: never, from: string) => infer Result ? Awaited<Result> : never;

type Letter =
  | { readonly actor: keyof Mail; readonly type: string; readonly body: unknown; readonly ask?: number }
  | { readonly answers: number; readonly value?: unknown; readonly error?: WireError };

export interface Posted {
  /** What crosses the network. */
  readonly bytes: number;
  /** Until then, the arrays in the mail must not change. */
  readonly published: Promise<void>;
}

export class Bus {
  private readonly actors = new Map<keyof Mail, object>();
  private readonly senders = new Map<string, Sender>();
  private readonly receivers = new Map<string, Receiver>();
  private readonly asked = new Map<
    number,
    { node: string; resolve(value: unknown): void; reject(error: Error): void }
  >();
  /** The latest nodes to have been forgotten, with the reason. */
  private readonly gone = new Map<string, Error>();
  private askCount = 0;
  private failure?: Error;

  /**
   * `broken` hears of faults that no request is waiting for: an actor that throws when told something, or a link that has
   * lost a chunk. For a link it also gets the node at the other end.
   */
  constructor(
    readonly node: string,
    private readonly transport: Transport,
    private readonly broken: (error: unknown, peer?: string) => void,
  ) {
    transport.subscribe(inboxOf(node), (subject, bytes) => {
      const { from, offset, messageBytes } = parseSubject(subject);
      if (this.failure || this.gone.has(from) || Number.isNaN(offset)) return;
      try {
        if (messageBytes === undefined) this.senderTo(from).credit(offset);
        else this.receive(from, { offset, messageBytes, bytes });
      } catch (error) {
        broken(failure('unavailable', messageOf(error)), from);
      }
    });
  }

  host<Actor extends keyof Mail>(name: Actor, actor: Mail[Actor]): void {
    this.actors.set(name, actor);
  }

  tell<Actor extends keyof Mail, Type extends keyof Mail[Actor] & string>(
    node: string,
    actor: Actor,
    type: Type,
    body: Body<Mail[Actor][Type]>,
  ): Posted {
    return this.post(node, { actor, type, body });
  }

  ask<Actor extends keyof Mail, Type extends keyof Mail[Actor] & string>(
    node: string,
    actor: Actor,
    type: Type,
    body: Body<Mail[Actor][Type]>,
  ): Promise<Answer<Mail[Actor][Type]>> {
    return new Promise((resolve, reject) => {
      const refusal = this.failure ?? this.gone.get(node);
      if (refusal) throw refusal;
      const ask = this.askCount++;
      this.post(node, { actor, type, body, ask });
      this.asked.set(ask, { node, resolve, reject });
    });
  }

  backlogBytesTo(node: string): number {
    return this.senders.get(node)?.backlogBytes ?? 0;
  }

  /** To be called now and then, where messages can be lost. */
  probe(): void {
    for (const sender of this.senders.values()) sender.probe();
  }

  /** Ends all dealings with a node, for good: requests to it fail, and mail from it is ignored. Names are never reused. */
  forget(node: string, reason: Error): void {
    this.gone.set(node, reason);
    if (this.gone.size > REMEMBERED_NODES) this.gone.delete(this.gone.keys().next().value as string);
    this.senders.get(node)?.close();
    this.senders.delete(node);
    this.receivers.delete(node);
    for (const [ask, waiting] of this.asked)
      if (waiting.node === node && this.asked.delete(ask)) waiting.reject(reason);
  }

  hasForgotten(node: string): boolean {
    return this.gone.has(node);
  }

  /** Resolves once the server has all that this node has published. */
  flush(): Promise<void> {
    return this.transport.flush();
  }

  /** Fails every request, open or to come, with the reason. */
  fail(reason: Error): void {
    this.failure ??= reason;
    for (const { reject } of this.asked.values()) reject(this.failure);
    this.asked.clear();
    for (const sender of this.senders.values()) sender.close();
  }

  get hasFailed(): boolean {
    return this.failure !== undefined;
  }

  close(reason: Error): Promise<void> {
    this.fail(reason);
    return this.transport.close();
  }

  private post(node: string, letter: Letter): Posted {
    if (node === this.node) queueMicrotask(() => this.open(node, letter));
    if (node === this.node || this.failure || this.gone.has(node)) return { bytes: 0, published: Promise.resolve() };
    const message = encode(letter);
    return { bytes: byteCountOf(message), published: this.senderTo(node).send(message) };
  }

  private senderTo(node: string): Sender {
    const sender =
      this.senders.get(node) ??
      new Sender(Math.min(CHUNK_BYTES, this.transport.maxPayloadBytes), ({ offset, messageBytes, bytes }) =>
        this.transport.publish(chunkSubject(node, this.node, offset, messageBytes), bytes),
      );
    this.senders.set(node, sender);
    return sender;
  }

  private receiverFrom(node: string): Receiver {
    const receiver =
      this.receivers.get(node) ??
      new Receiver((received) => this.transport.publish(creditSubject(node, this.node, received), new Uint8Array(0)));
    this.receivers.set(node, receiver);
    return receiver;
  }

  private receive(from: string, chunk: Chunk): void {
    const message = this.receiverFrom(from).accept(chunk);
    if (message) this.open(from, decode(message) as Letter);
  }

  private open(from: string, letter: Letter): void {
    if ('answers' in letter) {
      const waiting = this.asked.get(letter.answers);
      this.asked.delete(letter.answers);
      if (letter.error) waiting?.reject(fromWire(letter.error));
      else waiting?.resolve(letter.value);
      return;
    }
    const { actor, type, body, ask } = letter;
    const handle = async () =>
      (this.actors.get(actor) as Record<string, (body: unknown, from: string) => unknown>)[type](body, from);
    if (ask === undefined) handle().catch((error) => this.broken(error));
    else {
      handle().then(
        (value) => this.post(from, { answers: ask, value }),
        (error) => this.post(from, { answers: ask, error: toWire(error) }),
      );
    }
  }
}

/**
 * A node's post office. A node is a thread with its own NATS connection, and hosts actors. Mail for an actor on the same
 * node is handed over by reference; other mail crosses NATS. Either way it arrives in the order that it was sent.
 */
import { decode, encode } from './codec.ts';
import { fromWire, toWire, type WireError } from './errors.ts';
import { CHUNK_BYTES } from './limits.ts';
import { byteCountOf, Receiver, Sender } from './link.ts';
import type { Mail } from './messages.ts';
import type { Transport } from './nats.ts';
import { chunkSubject, creditSubject, inboxOf, parseSubject } from './subjects.ts';

type Body<Handler> = Handler extends (message: infer Message) => unknown ? Message : never;
type Answer<Handler> = Handler extends (message: never) => infer Result ? Awaited<Result> : never;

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
  private readonly asked = new Map<number, { resolve(value: unknown): void; reject(error: Error): void }>();
  private askCount = 0;
  private failure?: Error;

  /** `broken` hears of faults that no request is waiting for: a lost chunk, or an actor that throws when told something. */
  constructor(
    readonly node: string,
    private readonly transport: Transport,
    private readonly broken: (error: unknown) => void,
  ) {
    transport.subscribe(inboxOf(node), (subject, bytes) => {
      try {
        this.receive(subject, bytes);
      } catch (error) {
        broken(error);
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
      if (this.failure) throw this.failure;
      const ask = this.askCount++;
      this.post(node, { actor, type, body, ask });
      this.asked.set(ask, { resolve, reject });
    });
  }

  /** Resolves once the server has all that this node has published. */
  flush(): Promise<void> {
    return this.transport.flush();
  }

  /** Fails every request, open or to come, with the reason. */
  close(reason: Error): Promise<void> {
    this.failure ??= reason;
    for (const { reject } of this.asked.values()) reject(this.failure);
    this.asked.clear();
    return this.transport.close();
  }

  private post(node: string, letter: Letter): Posted {
    if (node === this.node) {
      queueMicrotask(() => this.open(node, letter));
      return { bytes: 0, published: Promise.resolve() };
    }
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

  private receive(subject: string, bytes: Uint8Array): void {
    const { from, offset, messageBytes } = parseSubject(subject);
    if (messageBytes === undefined) {
      this.senderTo(from).credit(offset);
      return;
    }
    const message = this.receiverFrom(from).accept({ offset, messageBytes, bytes });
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
    const handle = async () => (this.actors.get(actor) as Record<string, (body: unknown) => unknown>)[type](body);
    if (ask === undefined) handle().catch(this.broken);
    else {
      handle().then(
        (value) => this.post(from, { answers: ask, value }),
        (error) => this.post(from, { answers: ask, error: toWire(error) }),
      );
    }
  }
}

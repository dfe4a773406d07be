/**
 * The message bus of one node. A node is a thread that can be addressed, and it hosts actors: objects whose
 * methods handle messages. `tell` sends a message, and `ask` also waits for what the method returns:
 *
 *     bus.host('partition', new Partition(…));                       // on a worker
 *     bus.tell(workerNode, 'partition', 'cancel', { run: 7 });       // on the coordinator
 *
 * A message for an actor on the same node is handed over by reference. Any other takes the transport.
 * Either way, messages from one node to another arrive in the order in which they were sent.
 */

import { messageOf } from '../columns/errors.ts';
import { decode, encode } from './codec.ts';
import { failure, fromWire, toWire, type WireError } from './errors.ts';
import { REMEMBERED_NODES } from './limits.ts';
import { byteCountOf } from './link.ts';
import type { ActorMessages } from './messages/actors.ts';
import type { Transport } from './transport.ts';

/** The message that a method of an actor takes. */
export type Body<Handler> = Handler extends (message: infer Message, from: string) => unknown ? Message : never;
/** What a method of an actor answers. */
export type Answer<Handler> = Handler extends (message: never, from: string) => infer Result ? Awaited<Result> : never;

/** A call of an actor's method. Clients send these too, so the names of the fields are fixed. */
interface CallEnvelope {
  readonly actor: keyof ActorMessages;
  /** The name of the method. */
  readonly type: string;
  readonly body: unknown;
  /** The number of the request, if the sender waits for an answer. */
  readonly ask?: number;
}

interface AnswerEnvelope {
  /** The number of the request that this answers. */
  readonly answers: number;
  readonly value?: unknown;
  readonly error?: WireError;
}

type Envelope = CallEnvelope | AnswerEnvelope;

type Handlers = Record<string, (body: unknown, from: string) => unknown>;

interface OpenRequest {
  /** The node that is to answer. */
  readonly node: string;
  resolve(value: unknown): void;
  reject(error: Error): void;
}

export interface SentMessage {
  /** The bytes that cross the network, which are none for a message within a node. */
  readonly bytes: number;
  /** Resolves once the transport has taken all of it. Until then, the arrays in the message must not change. */
  readonly published: Promise<void>;
}

export class Bus {
  private readonly actors = new Map<keyof ActorMessages, object>();
  private readonly openRequests = new Map<number, OpenRequest>();
  /** The latest nodes to have been forgotten, each with the reason. */
  private readonly forgottenNodes = new Map<string, Error>();
  private requestCount = 0;
  private failure?: Error;

  /**
   * `onFault` hears of faults that no request is waiting for: an actor that throws when told something, or a link that
   * has lost a chunk. For a link it also gets the node at the other end.
   */
  constructor(
    readonly node: string,
    private readonly transport: Transport,
    private readonly onFault: (error: unknown, peer?: string) => void,
  ) {
    transport.listen({
      onMessage: (from, bytes) => this.deliver(from, decode(bytes) as Envelope),
      onBroken: (from, error) => onFault(failure('unavailable', messageOf(error)), from),
      ignores: (from) => this.isCutOffFrom(from),
    });
  }

  /** Makes an actor reachable on this node under a name. */
  host<Actor extends keyof ActorMessages>(name: Actor, actor: ActorMessages[Actor]): void {
    this.actors.set(name, actor);
  }

  /** Sends a message, and expects no answer. */
  tell<Actor extends keyof ActorMessages, Type extends keyof ActorMessages[Actor] & string>(
    node: string,
    actor: Actor,
    type: Type,
    body: Body<ActorMessages[Actor][Type]>,
  ): SentMessage {
    return this.send(node, { actor, type, body });
  }

  /** Sends a message, and resolves with what its handler returns. There is no time-out: see `forget` and `fail`. */
  ask<Actor extends keyof ActorMessages, Type extends keyof ActorMessages[Actor] & string>(
    node: string,
    actor: Actor,
    type: Type,
    body: Body<ActorMessages[Actor][Type]>,
  ): Promise<Answer<ActorMessages[Actor][Type]>> {
    return new Promise((resolve, reject) => {
      const refusal = this.failure ?? this.forgottenNodes.get(node);
      if (refusal) throw refusal;
      const ask = this.requestCount++;
      this.send(node, { actor, type, body, ask });
      this.openRequests.set(ask, { node, resolve, reject });
    });
  }

  /** Returns how many bytes wait to be sent because that node has not caught up. */
  backlogBytesTo(node: string): number {
    return this.transport.backlogBytesTo(node);
  }

  /** Checks every link for a lost last chunk. Call it now and then wherever NATS can lose messages. */
  probe(): void {
    this.transport.probe();
  }

  /** Takes in messages for a moment without giving up the thread, if the transport can, or until `isDone`. */
  poll(isDone: () => boolean): void {
    this.transport.poll(isDone);
  }

  /**
   * Ends all dealings with a node, for good: requests to it fail, and messages from it are ignored.
   * Node names are never used again, so a thread that comes back does so under a new name.
   */
  forget(node: string, reason: Error): void {
    this.forgottenNodes.set(node, reason);
    if (this.forgottenNodes.size > REMEMBERED_NODES) {
      const [oldest] = this.forgottenNodes.keys();
      this.forgottenNodes.delete(oldest);
    }

    this.transport.forget(node);

    for (const [number, request] of this.openRequests) {
      if (request.node !== node) continue;
      this.openRequests.delete(number);
      request.reject(reason);
    }
  }

  hasForgotten(node: string): boolean {
    return this.forgottenNodes.has(node);
  }

  /** Resolves once all that this node has sent has left it. */
  flush(): Promise<void> {
    return this.transport.flush();
  }

  /** Fails every request, open or to come, with the reason. */
  fail(reason: Error): void {
    this.failure ??= reason;
    for (const { reject } of this.openRequests.values()) reject(this.failure);
    this.openRequests.clear();
    this.transport.dropBacklog();
  }

  get hasFailed(): boolean {
    return this.failure !== undefined;
  }

  close(reason: Error): Promise<void> {
    this.fail(reason);
    return this.transport.close();
  }

  private send(node: string, envelope: Envelope): SentMessage {
    const isLocal = node === this.node;
    if (isLocal) queueMicrotask(() => this.deliver(node, envelope));
    if (isLocal || this.isCutOffFrom(node)) return { bytes: 0, published: Promise.resolve() };

    const buffers = encode(envelope);
    return { bytes: byteCountOf(buffers), published: this.transport.send(node, buffers) };
  }

  private isCutOffFrom(node: string): boolean {
    return this.hasFailed || this.hasForgotten(node);
  }

  private deliver(from: string, envelope: Envelope): void {
    if ('answers' in envelope) this.settleRequest(envelope);
    else this.callActor(from, envelope);
  }

  private settleRequest({ answers, value, error }: AnswerEnvelope): void {
    const request = this.openRequests.get(answers);
    this.openRequests.delete(answers);
    if (error) request?.reject(fromWire(error));
    else request?.resolve(value);
  }

  private callActor(from: string, { actor, type, body, ask }: CallEnvelope): void {
    // Being async, this turns whatever the handler throws into a rejection.
    const handle = async () => (this.actors.get(actor) as Handlers)[type](body, from);
    if (ask === undefined) {
      handle().catch((error) => this.onFault(error));
      return;
    }
    handle().then(
      (value) => this.send(from, { answers: ask, value }),
      (error) => this.send(from, { answers: ask, error: toWire(error) }),
    );
  }
}

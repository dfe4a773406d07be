/**
 * How a client reaches the coordinator, whether that runs on the client's own thread or across a network.
 * A `Channel` lasts as long as the client. It hands out a `Line`, which lasts as long as one coordinator does.
 */

import type { Answer, Body, Bus } from './bus.ts';
import type { ActorMessages } from './messages/actors.ts';

/** One connection to one coordinator. Once either has gone, every request fails as `unavailable`. */
export class Line {
  constructor(
    private readonly bus: Bus,
    private readonly coordinatorNode: string,
  ) {}

  get isBroken(): boolean {
    return this.bus.hasFailed;
  }

  ask<Actor extends keyof ActorMessages, Type extends keyof ActorMessages[Actor] & string>(
    actor: Actor,
    type: Type,
    body: Body<ActorMessages[Actor][Type]>,
  ): Promise<Answer<ActorMessages[Actor][Type]>> {
    return this.bus.ask(this.coordinatorNode, actor, type, body);
  }
}

export interface Channel {
  /** Returns a line to the present coordinator. It waits for one if there is none just now. */
  line(): Promise<Line>;
  /** Whether a request that failed as `unavailable` is worth sending again. */
  readonly recovers: boolean;
  close(): Promise<void>;
}

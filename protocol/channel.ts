/** A client's way to the coordinator, whether that is on its own thread or across a network. */
import type { Answer, Body, Bus } from './bus.ts';
import type { Mail } from './messages/actors.ts';

/** One connection to one coordinator. Once either has gone, every request fails as `unavailable`. */
export class Line {
  constructor(
    private readonly bus: Bus,
    private readonly home: string,
  ) {}

  get isBroken(): boolean {
    return this.bus.hasFailed;
  }

  ask<Actor extends keyof Mail, Type extends keyof Mail[Actor] & string>(
    actor: Actor,
    type: Type,
    body: Body<Mail[Actor][Type]>,
  ): Promise<Answer<Mail[Actor][Type]>> {
    return this.bus.ask(this.home, actor, type, body);
  }
}

export interface Channel {
  /** Waits for a coordinator, if there is none just now. */
  line(): Promise<Line>;
  /** Whether a request that failed as `unavailable` is worth sending again. */
  readonly recovers: boolean;
  close(): Promise<void>;
}

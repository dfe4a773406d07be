/**
 * Keeps one child running: a nats-server, the coordinator's thread or a worker's. As in Erlang's supervisors, children
 * hold no restart logic. They just end, and this machine starts them again until their budget of crashes is spent.
 *
 *     running ──▶ exited ──▶ backingOff ──▶ running …
 *        │           └─────▶ failed
 *        └──▶ stopping ────▶ stopped
 */

import { assign, createActor, fromCallback, fromPromise, setup, waitFor } from 'xstate';
import type { RestartPolicy } from './policies.ts';

/** Stops something, and resolves once it has ended. */
export type Stop = () => Promise<unknown>;

export interface Exit {
  readonly cause: Error;
  /** Whether the exit was the child's fault, and counts against its budget. */
  readonly crashed: boolean;
}

export interface ChildSpec {
  readonly name: string;
  readonly policy: RestartPolicy;
  /** Starts the child, which calls `onExit` if it ends by itself. Returns the way to stop it. */
  start(onExit: (exit: Exit) => void): Stop;
  /** Hears that the child has ended, and will be started again after a pause. */
  onRestart(exit: Exit, inMs: number): void;
  /** Hears that the budget is spent. */
  onGiveUp(error: Error): void;
}

interface MachineContext {
  readonly spec: ChildSpec;
  /** Holds the way to stop the child that is running now. */
  readonly current: { stop?: Stop };
  /** The exits within the policy's window, the latest last. */
  readonly exits: readonly (Exit & { readonly at: number })[];
}

const backoffMsOf = ({ spec: { policy }, exits }: MachineContext): number =>
  Math.min(policy.backoff.maxMs, policy.backoff.firstMs * 2 ** (exits.length - 1));

function exitsWith({ spec, exits }: MachineContext, exit: Exit): MachineContext['exits'] {
  const now = Date.now();
  const recent = exits.filter(({ at }) => now - at < spec.policy.budget.windowMs);
  return [...recent, { ...exit, at: now }];
}

function giveUp({ spec, exits }: MachineContext): void {
  const { crashes, windowMs } = spec.policy.budget;
  const { cause } = exits[exits.length - 1];
  const message = `${spec.name} crashed more than ${crashes} times in ${windowMs / 1000} s: ${cause.message}`;
  spec.onGiveUp(new Error(message, { cause }));
}

const machine = setup({
  types: {} as { input: ChildSpec; context: MachineContext; events: { type: 'exited'; exit: Exit } | { type: 'stop' } },
  actors: {
    child: fromCallback<{ type: string }, MachineContext>(({ input, sendBack }) => {
      try {
        input.current.stop = input.spec.start((exit) => sendBack({ type: 'exited', exit }));
      } catch (cause) {
        sendBack({ type: 'exited', exit: { cause, crashed: true } });
      }
    }),
    stop: fromPromise<unknown, MachineContext>(async ({ input }) => input.current.stop?.()),
  },
  guards: {
    isOverBudget: ({ context: { spec, exits } }) =>
      exits.filter(({ crashed }) => crashed).length > spec.policy.budget.crashes,
  },
  delays: { backoff: ({ context }) => backoffMsOf(context) },
}).createMachine({
  context: ({ input }) => ({ spec: input, current: {}, exits: [] }),
  initial: 'running',
  states: {
    running: {
      invoke: { src: 'child', input: ({ context }) => context },
      on: {
        stop: 'stopping',
        exited: {
          target: 'exited',
          actions: assign({ exits: ({ context, event }) => exitsWith(context, event.exit) }),
        },
      },
    },
    exited: { always: [{ guard: 'isOverBudget', target: 'failed' }, { target: 'backingOff' }] },
    backingOff: {
      entry: ({ context }) => context.spec.onRestart(context.exits[context.exits.length - 1], backoffMsOf(context)),
      after: { backoff: 'running' },
      on: { stop: 'stopped' },
    },
    stopping: { invoke: { src: 'stop', input: ({ context }) => context, onDone: 'stopped', onError: 'stopped' } },
    failed: { type: 'final', entry: ({ context }) => giveUp(context) },
    stopped: { type: 'final' },
  },
});

/** Starts a child and keeps it running. Returns the way to stop it for good. */
export function supervise(spec: ChildSpec): Stop {
  const actor = createActor(machine, { input: spec }).start();
  return () => {
    if (actor.getSnapshot().status === 'active') actor.send({ type: 'stop' });
    return waitFor(actor, ({ status }) => status !== 'active');
  };
}

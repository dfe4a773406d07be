/** The one machine that keeps a child running: a server, a coordinator's thread or a worker's. Children hold no restart logic. */
import { assign, createActor, fromCallback, fromPromise, setup, waitFor } from 'xstate';
import type { RestartPolicy } from './policies.ts';

export interface Exit {
  readonly cause: Error;
  /** Whether it counts against the budget. */
  readonly crashed: boolean;
}

export interface ChildSpec {
  readonly name: string;
  readonly policy: RestartPolicy;
  /** Starts the child, which calls `exited` if it ends by itself. Returns the way to stop it. */
  start(exited: (exit: Exit) => void): () => Promise<unknown>;
  restarting(exit: Exit, inMs: number): void;
  /** The budget is spent. */
  gaveUp(error: Error): void;
}

interface Context {
  readonly spec: ChildSpec;
  /** The way to stop the present child. */
  readonly handle: { stop?: () => Promise<unknown> };
  /** The exits within the policy's window. */
  readonly exits: readonly (Exit & { readonly at: number })[];
}

const pauseOf = ({ spec: { policy }, exits }: Context): number =>
  Math.min(policy.backoff.maxMs, policy.backoff.firstMs * 2 ** (exits.length - 1));

const machine = setup({
  types: {} as { input: ChildSpec; context: Context; events: { type: 'exited'; exit: Exit } | { type: 'stop' } },
  actors: {
    child: fromCallback<{ type: string }, Context>(({ input, sendBack }) => {
      try {
        input.handle.stop = input.spec.start((exit) => sendBack({ type: 'exited', exit }));
      } catch (cause) {
        sendBack({ type: 'exited', exit: { cause, crashed: true } });
      }
    }),
    stop: fromPromise<unknown, Context>(async ({ input }) => input.handle.stop?.()),
  },
  guards: {
    isOverBudget: ({ context: { spec, exits } }) =>
      exits.filter(({ crashed }) => crashed).length > spec.policy.budget.crashes,
  },
  delays: { backoff: ({ context }) => pauseOf(context) },
}).createMachine({
  context: ({ input }) => ({ spec: input, handle: {}, exits: [] }),
  initial: 'running',
  states: {
    running: {
      invoke: { src: 'child', input: ({ context }) => context },
      on: {
        stop: 'stopping',
        exited: {
          target: 'exited',
          actions: assign({
            exits: ({ context: { spec, exits }, event }) => [
              ...exits.filter(({ at }) => Date.now() - at < spec.policy.budget.windowMs),
              { ...event.exit, at: Date.now() },
            ],
          }),
        },
      },
    },
    exited: { always: [{ guard: 'isOverBudget', target: 'failed' }, { target: 'backingOff' }] },
    backingOff: {
      entry: ({ context }) => context.spec.restarting(context.exits[context.exits.length - 1], pauseOf(context)),
      after: { backoff: 'running' },
      on: { stop: 'stopped' },
    },
    stopping: { invoke: { src: 'stop', input: ({ context }) => context, onDone: 'stopped', onError: 'stopped' } },
    failed: {
      type: 'final',
      entry: ({ context: { spec, exits } }) => {
        const { crashes, windowMs } = spec.policy.budget;
        const { cause } = exits[exits.length - 1];
        spec.gaveUp(
          new Error(`${spec.name} crashed more than ${crashes} times in ${windowMs / 1000} s: ${cause.message}`, {
            cause,
          }),
        );
      },
    },
    stopped: { type: 'final' },
  },
});

/** Returns the way to stop the child for good. */
export function supervise(spec: ChildSpec): () => Promise<unknown> {
  const actor = createActor(machine, { input: spec }).start();
  return () => {
    if (actor.getSnapshot().status === 'active') actor.send({ type: 'stop' });
    return waitFor(actor, ({ status }) => status !== 'active');
  };
}

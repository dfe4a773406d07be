/** Every `serve` process stands by for the lease, and runs the coordinator for as long as it holds it. */
import { assign, createActor, fromPromise, setup, waitFor } from 'xstate';
import { type Report, startHomeThread } from './coordinator-thread.ts';
import type { Lease } from './lease.ts';
import type { Process } from './settings.ts';

export interface Election {
  readonly isLeading: boolean;
  /** Drains the coordinator, if it is here, and hands the lease on. */
  stop(): Promise<unknown>;
}

export function standForElection(process: Process, lease: Lease, reported: (report?: Report) => void): Election {
  const { log, supervise } = process;
  const machine = setup({
    types: {} as { context: { endTerm?: () => Promise<unknown> }; events: { type: 'stop' } },
    actors: {
      acquire: fromPromise(({ signal }) => {
        let told = false;
        return lease.acquire(signal, () => {
          if (!told) log('info', 'standing by');
          told = true;
        });
      }),
      keep: fromPromise(({ signal }) => lease.keep(signal)),
      endTerm: fromPromise<unknown, (() => Promise<unknown>) | undefined>(async ({ input }) => input?.()),
      release: fromPromise(() => lease.release()),
    },
  }).createMachine({
    context: {},
    initial: 'standingBy',
    states: {
      standingBy: { invoke: { src: 'acquire', onDone: 'leading' }, on: { stop: 'stopped' } },
      leading: {
        entry: assign({
          endTerm: () =>
            supervise('coordinator', 'the coordinator', (exited) =>
              startHomeThread(process, lease.clock, reported, exited),
            ),
        }),
        invoke: { src: 'keep', onDone: 'deposed' },
        on: { stop: 'draining' },
      },
      deposed: {
        entry: () => log('warn', 'the lease was lost'),
        invoke: { src: 'endTerm', input: ({ context }) => context.endTerm, onDone: 'standingBy' },
        on: { stop: 'draining' },
      },
      draining: {
        invoke: [{ src: 'keep' }, { src: 'endTerm', input: ({ context }) => context.endTerm, onDone: 'releasing' }],
      },
      releasing: { invoke: { src: 'release', onDone: 'stopped', onError: 'stopped' } },
      stopped: { type: 'final' },
    },
  });
  const actor = createActor(machine).start();
  return {
    get isLeading() {
      return actor.getSnapshot().matches('leading');
    },
    stop() {
      actor.send({ type: 'stop' });
      return waitFor(actor, ({ status }) => status !== 'active');
    },
  };
}

/**
 * Every `serve` process stands by for the coordinator's lease, and runs the coordinator for as long as it holds it.
 *
 *     standingBy ──▶ leading ──▶ draining ──▶ releasing ──▶ stopped
 *         ▲             │
 *         └─ deposed ◀──┘
 */

import { assign, createActor, fromPromise, setup, waitFor } from 'xstate';
import { type OnReport, startCoordinatorThread } from './coordinator-thread.ts';
import type { Lease } from './lease.ts';
import type { ProcessContext } from './process-context.ts';
import type { SpaceWatch } from './space/space-watch.ts';
import type { Stop } from './supervisor.ts';

export interface Election {
  readonly isLeading: boolean;
  /** Drains the coordinator, if it runs here, and hands the lease on. */
  stop(): Promise<unknown>;
}

export function standForElection(
  processContext: ProcessContext,
  { lease, spaceWatch }: { lease: Lease; spaceWatch: SpaceWatch },
  onReport: OnReport,
): Election {
  const { log, supervise } = processContext;
  const startCoordinator = (): Stop =>
    supervise('coordinator', 'the coordinator', (onExit) =>
      startCoordinatorThread(processContext, { leaseClock: lease.clock, spaceWatch }, onReport, onExit),
    );

  function acquireLease(signal: AbortSignal): Promise<void> {
    let hasLogged = false;
    return lease.acquire(signal, () => {
      if (!hasLogged) log('info', 'standing by');
      hasLogged = true;
    });
  }

  const machine = setup({
    types: {} as { context: { endTerm?: Stop }; events: { type: 'stop' } },
    actors: {
      acquire: fromPromise(({ signal }) => acquireLease(signal)),
      renew: fromPromise(({ signal }) => lease.renewUntilLost(signal)),
      endTerm: fromPromise<unknown, Stop | undefined>(async ({ input: endTerm }) => endTerm?.()),
      release: fromPromise(() => lease.release()),
    },
  }).createMachine({
    context: {},
    initial: 'standingBy',
    states: {
      standingBy: { invoke: { src: 'acquire', onDone: 'leading' }, on: { stop: 'stopped' } },
      leading: {
        entry: assign({ endTerm: startCoordinator }),
        invoke: { src: 'renew', onDone: 'deposed' },
        on: { stop: 'draining' },
      },
      deposed: {
        entry: () => log('warn', 'the lease was lost'),
        invoke: { src: 'endTerm', input: ({ context }) => context.endTerm, onDone: 'standingBy' },
        on: { stop: 'draining' },
      },
      draining: {
        // The lease is renewed meanwhile, so that no standby takes over from a coordinator that is still at work.
        invoke: [{ src: 'renew' }, { src: 'endTerm', input: ({ context }) => context.endTerm, onDone: 'releasing' }],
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

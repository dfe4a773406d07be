/**
 * The supervisor of an embedded cluster, which is what `tidegraph run` and the library's `embedded()` use: worker
 * threads, the coordinator on the caller's thread, and a private nats-server if they are to talk through one.
 *
 * The cluster keeps nothing on disk from which a child could be restarted. So when one child fails, all are stopped,
 * and callers learn why.
 */

import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { assign, createActor, fromPromise, setup, waitFor } from 'xstate';
import { InputError } from '../../columns/errors.ts';
import type { Bus } from '../../protocol/bus.ts';
import { type Channel, Line } from '../../protocol/channel.ts';
import { MAX_WORKERS } from '../../protocol/limits.ts';
import { type BusOptions, busKindOf, type Wiring, wireDirectly } from './wiring.ts';
import { startWorkerHere } from './worker-here.ts';
import { startWorker } from './worker-thread.ts';

const COORDINATOR_NODE = 'coordinator';

export interface ClusterOptions extends BusOptions {
  /** By default, one for each core. */
  readonly workers?: number;
  /** Paths of modules with functions, aggregates and vertex programs. */
  readonly plugins?: readonly string[];
  /** The memory, in MB, for views that the cluster makes and drops by itself for patterns that come up often. */
  readonly viewBudget?: number;
  /** Whether to keep the traces of jobs, for the dashboard. */
  readonly keepsTraces?: boolean;
  /** Whether there is so little work that one worker on the caller's thread is best. That needs the direct bus. */
  readonly mayShareThread?: boolean;
  readonly signal?: AbortSignal;
}

/** Stops one child. Requests that are still open fail with the reason. */
type StopChild = (reason: Error) => Promise<unknown>;

interface Launch {
  readonly options: ClusterOptions & { readonly workers: number; readonly sharesThread: boolean };
  readonly notify: (text: string) => void;
  /** The children that have been started. They are stopped in the reverse order. */
  readonly children: StopChild[];
}

interface Oversight {
  readonly onFailure: (error: unknown) => void;
  /** It fires when the supervisor has given up on starting, after which no child may be left. */
  readonly signal: AbortSignal;
}

const asError = (error: unknown): Error => (error instanceof Error ? error : new Error(String(error)));

/** Starts a private server. Returns the wiring of the coordinator and then of each worker, once that listens. */
async function startServer({ options, notify, children }: Launch, { onFailure, signal }: Oversight): Promise<Wiring[]> {
  const { findNatsServer, startPrivateServer } = await import('./private-server.ts');
  const binary = await findNatsServer(options.natsServer, notify);
  signal.throwIfAborted();
  const server = startPrivateServer(binary, onFailure);
  // It is stopped last, or the other children would report its loss.
  children.unshift(() => server.stop());
  const address = await server.address;
  return Array.from({ length: options.workers + 1 }, () => ({ address }));
}

/** Starts all children, as much at the same time as possible, and returns the coordinator's bus. */
async function startChildren(launch: Launch, oversight: Oversight): Promise<Bus> {
  const { options, children } = launch;
  const { onFailure, signal } = oversight;
  const pluginFiles = (options.plugins ?? []).map((file) => resolve(file));
  const workerNodes = Array.from({ length: options.workers }, (_, index) => `worker-${index}`);
  const start = options.sharesThread ? startWorkerHere : startWorker;
  const threads = workerNodes.map((node) => start(node, onFailure));
  children.push(() => Promise.all(threads.map((thread) => thread.stop())));

  // The coordinator's code loads only now, while the workers and any server boot.
  const [[wiring, ...wiringOfWorkers], { startCoordinator }] = await Promise.all([
    options.bus === 'nats' ? startServer(launch, oversight) : wireDirectly(COORDINATOR_NODE, workerNodes),
    import('./coordinator.ts'),
  ]);

  const listening = threads.map((thread, index) => thread.connect({ wiring: wiringOfWorkers[index], pluginFiles }));
  const { bus, telemetry } = await startCoordinator({
    node: COORDINATOR_NODE,
    wiring,
    workerNodes,
    workersListening: Promise.all(listening),
    pluginFiles,
    keepsTraces: options.keepsTraces,
    viewBudgetBytes: (options.viewBudget ?? 0) * 2 ** 20,
    onFailure,
  });
  if (signal.aborted) await bus.close(signal.reason);
  children.push((reason) => bus.close(reason));
  children.push(async () => telemetry?.flush());
  return bus;
}

/** starting → running → stopping → stopped. The failure of a child and the caller's `close` are both a `stop` event. */
const lifecycle = setup({
  types: {} as {
    input: Launch;
    context: Launch & { bus?: Bus; reason?: Error };
    events: { type: 'stop'; reason: Error };
  },
  actors: {
    start: fromPromise<Bus, { launch: Launch; onFailure: (error: unknown) => void }>(({ input, signal }) =>
      startChildren(input.launch, { onFailure: input.onFailure, signal }),
    ),
    stop: fromPromise<void, { children: readonly StopChild[]; reason: Error }>(async ({ input }) => {
      for (const stop of input.children.toReversed()) await stop(input.reason).catch(() => undefined);
    }),
  },
  actions: { keepReason: assign({ reason: ({ event }) => event.reason }) },
}).createMachine({
  context: ({ input }) => input,
  initial: 'starting',
  states: {
    starting: {
      invoke: {
        src: 'start',
        input: ({ context, self }) => ({
          launch: context,
          onFailure: (error) => self.send({ type: 'stop', reason: asError(error) }),
        }),
        onDone: { target: 'running', actions: assign({ bus: ({ event }) => event.output }) },
        onError: { target: 'stopping', actions: assign({ reason: ({ event }) => asError(event.error) }) },
      },
      on: { stop: { target: 'stopping', actions: 'keepReason' } },
    },
    running: { on: { stop: { target: 'stopping', actions: 'keepReason' } } },
    stopping: {
      invoke: {
        src: 'stop',
        input: ({ context }) => ({ children: context.children, reason: context.reason as Error }),
        onDone: 'stopped',
      },
    },
    stopped: {},
  },
});

/** Starts a cluster, and returns the channel to it. `notify` gets lines for the user, such as news of a download. */
export async function startCluster(options: ClusterOptions, notify: (text: string) => void): Promise<Channel> {
  const busKind = busKindOf(options);
  const sharesThread = options.mayShareThread === true && busKind === 'direct';
  const defaultWorkerCount = sharesThread ? 1 : Math.min(availableParallelism(), MAX_WORKERS);
  const { workers = defaultWorkerCount, signal } = options;
  if (!Number.isInteger(workers) || workers < 1 || workers > MAX_WORKERS) {
    throw new InputError(`workers must be a whole number from 1 to ${MAX_WORKERS}, not ${workers}`);
  }
  signal?.throwIfAborted();

  const supervisor = createActor(lifecycle, {
    input: { options: { ...options, workers, sharesThread, bus: busKind }, notify, children: [] },
  }).start();
  const abort = (): void => supervisor.send({ type: 'stop', reason: signal?.reason });
  signal?.addEventListener('abort', abort);
  const started = await waitFor(supervisor, (state) => state.matches('running') || state.matches('stopped'));
  signal?.removeEventListener('abort', abort);
  const { bus, reason } = started.context;
  if (!bus) throw reason;

  const line = new Line(bus, bus.node);
  return {
    line: async () => line,
    recovers: false,
    async close() {
      supervisor.send({ type: 'stop', reason: new Error('the cluster has been closed') });
      await waitFor(supervisor, (state) => state.matches('stopped'));
    },
  };
}

/**
 * The supervisor of an embedded cluster: a private nats-server, worker threads, and the home node on this thread. The
 * cluster keeps nothing on disk to restart a child from, so when one fails all are stopped, and callers learn why.
 */
import { randomBytes } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { assign, createActor, fromPromise, setup, waitFor } from 'xstate';
import { InputError } from '../../columns/errors.ts';
import type { Bus } from '../../protocol/bus.ts';
import { type Channel, Line } from '../../protocol/channel.ts';
import { MAX_WORKERS } from '../../protocol/limits.ts';
import { findNatsServer } from '../nats-binary.ts';
import { startNatsServer } from '../nats-server.ts';
import { startWorker } from './worker-thread.ts';

export interface ClusterOptions {
  /** By default, one for each core. */
  readonly workers?: number;
  /** Paths of modules with functions, aggregates and vertex programs. */
  readonly plugins?: readonly string[];
  /** The path of a nats-server binary. By default one is found or fetched. */
  readonly natsServer?: string;
  /** In MB. Within it, views are made and dropped for patterns that come up again and again. */
  readonly viewBudget?: number;
  /** For the dashboard. */
  readonly keepsTraces?: boolean;
  readonly signal?: AbortSignal;
}

/** The children that are running, each as the way to stop it. They stop in reverse order of starting. */
type Children = ((reason: Error) => Promise<unknown>)[];

interface Launch {
  readonly options: ClusterOptions & { readonly workers: number };
  readonly notify: (text: string) => void;
  readonly children: Children;
}

const asError = (error: unknown): Error => (error instanceof Error ? error : new Error(String(error)));

/** `signal` fires when the supervisor has given up on starting, after which no child may be added. */
async function startChildren(
  { options, notify, children }: Launch,
  failed: (error: unknown) => void,
  signal: AbortSignal,
): Promise<Bus> {
  const binary = await findNatsServer(options.natsServer, notify);
  signal.throwIfAborted();
  // The server's parser would read a token that starts with a digit as a number.
  const token = `t${randomBytes(24).toString('hex')}`;
  const configFile = fileURLToPath(new URL('./embedded.conf', import.meta.url));
  const server = startNatsServer({ binary, configFile, env: { TIDEGRAPH_EMBEDDED_TOKEN: token } }, failed);
  children.push(() => server.stop());
  const plugins = (options.plugins ?? []).map((file) => resolve(file));
  const nodes = Array.from({ length: options.workers }, (_, index) => `worker-${index}`);
  const threads = nodes.map((node) => startWorker(node, failed));
  children.push(() => Promise.all(threads.map((thread) => thread.stop())));
  // The NATS client loads only now, while the workers boot.
  const [url, { startHome }] = await Promise.all([server.ready, import('./coordinator.ts')]);
  const address = { servers: [url], token };
  const listening = Promise.all(threads.map((thread) => thread.connect({ address, plugins })));
  const { bus, telemetry } = await startHome(
    address,
    { nodes, listening },
    { pluginFiles: plugins, keepsTraces: options.keepsTraces, viewBudgetBytes: (options.viewBudget ?? 0) * 2 ** 20 },
    failed,
  );
  if (signal.aborted) await bus.close(signal.reason);
  children.push(
    (reason) => bus.close(reason),
    async () => telemetry?.flush(),
  );
  return bus;
}

const lifecycle = setup({
  types: {} as {
    input: Launch;
    context: Launch & { bus?: Bus; reason?: Error };
    events: { type: 'stop'; reason: Error };
  },
  actors: {
    start: fromPromise<Bus, { launch: Launch; failed: (error: unknown) => void }>(({ input, signal }) =>
      startChildren(input.launch, input.failed, signal),
    ),
    stop: fromPromise<void, { children: Children; reason: Error }>(async ({ input }) => {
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
          failed: (error) => self.send({ type: 'stop', reason: asError(error) }),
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

export async function startCluster(options: ClusterOptions, notify: (text: string) => void): Promise<Channel> {
  const { workers = Math.min(availableParallelism(), MAX_WORKERS), signal } = options;
  if (!Number.isInteger(workers) || workers < 1 || workers > MAX_WORKERS)
    throw new InputError(`workers must be a whole number from 1 to ${MAX_WORKERS}, not ${workers}`);
  signal?.throwIfAborted();
  const supervisor = createActor(lifecycle, {
    input: { options: { ...options, workers }, notify, children: [] },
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

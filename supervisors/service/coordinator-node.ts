/**
 * The entry point of the coordinator's thread. One thread is one term: it fences the journal, reads it, and serves. After
 * any fault it just ends, and the next term starts from what is stored.
 */
import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { type CoordinatorContext, newCounters } from '../../actors/coordinator-context.ts';
import { jsonSchemas } from '../../actors/gateway/api.ts';
import { EventConsumer } from '../../actors/gateway/event-consumer.ts';
import { Gateway } from '../../actors/gateway/gateway.ts';
import { Membership } from '../../actors/membership.ts';
import { startCoordinatorActors } from '../../actors/start-coordinator.ts';
import { Tracer } from '../../actors/tracing/tracer.ts';
import { WorkerRegistry } from '../../actors/worker-registry.ts';
import { messageOf } from '../../columns/errors.ts';
import { Bus } from '../../protocol/bus.ts';
import { failure, toWire } from '../../protocol/errors.ts';
import type { ClientPulse, HostPulse } from '../../protocol/heartbeat.ts';
import { PULSE_MS } from '../../protocol/limits.ts';
import type { Log } from '../../protocol/log.ts';
import { answerJson, nobodyListens, openConnection, transportOver } from '../../protocol/nats/connection.ts';
import { offerService, replyLate } from '../../protocol/nats/service.ts';
import { Streams } from '../../protocol/nats/streams.ts';
import { RELEASE } from '../../protocol/release.ts';
import { PULSE_SUBJECT, probeSubject, SUMMONS_SUBJECT } from '../../protocol/subjects.ts';
import { BlobStore } from '../../storage/blob-store.ts';
import { Catalog } from '../../storage/catalog.ts';
import { storedChanges } from '../../storage/changes.ts';
import { Journal } from '../../storage/journal.ts';
import { JOURNAL } from '../../storage/layout.ts';
import { Records } from '../../storage/records.ts';
import { Sweeper } from '../../storage/sweeper.ts';
import { loadPlugins } from '../load-plugins.ts';
import { startTelemetry } from '../telemetry.ts';
import type { FromHome, HomeLaunch } from './coordinator-thread.ts';
import { isValid } from './lease-clock.ts';

const { address, pluginFiles, settings, leaseMs, drainMs, validUntil } = workerData as HomeLaunch;
const supervisor = parentPort as MessagePort;
const tell = (message: FromHome): void => supervisor.postMessage(message);
const log: Log = (...line) => tell({ type: 'log', line });
const isLeading = (): boolean => isValid(validUntil);

function end(error: unknown): void {
  tell({ type: 'ended', error: toWire(error) });
  process.exit(1);
}

async function waitWhile(test: () => boolean, deadline: number): Promise<void> {
  while (test() && performance.now() < deadline) await sleep(10);
}

async function serve(): Promise<void> {
  const node = `home-${randomBytes(8).toString('hex')}`;
  const plugins = await loadPlugins(pluginFiles);
  const telemetry = await startTelemetry();
  const connection = await openConnection(address, 'tidegraph coordinator', { silenceMs: leaseMs });
  const broken = (error: unknown, peer?: string): void => (peer ? membership.lose(peer, messageOf(error)) : end(error));
  const bus = new Bus(node, transportOver(connection, 'the coordinator', end), broken);
  const streams = new Streams(connection);
  if (!isLeading()) throw failure('unavailable', 'the lease ran out before the coordinator had started');
  const [journal, past] = await Journal.open(new Records(streams, JOURNAL), end);
  const pieces = new BlobStore(streams);
  const sweeper = new Sweeper(journal, pieces);
  const home: CoordinatorContext = {
    bus,
    plugins,
    log,
    catalog: new Catalog({ journal, pieces, sweeper }, past.splice(0)),
    changes: storedChanges(streams),
    viewBudgetBytes: settings.viewBudgetBytes,
    roster: new WorkerRegistry(undefined, settings.minWorkers),
    counters: newCounters(),
    limits: settings.limits,
    tracer: new Tracer(telemetry?.exporter),
    vitals: () => ({ hosts: membership.hosts, lag: intake.lag }),
    async caughtUp(graph) {
      if (!isLeading()) throw failure('unavailable', 'the coordinator has lost its lease');
      await intake.caughtUp(graph);
    },
    forgetEvents: (graph) => intake.forget(graph),
  };
  const { coordinator, sequencer } = startCoordinatorActors(home, { host: hostname(), pid: process.pid });
  const intake: EventConsumer = new EventConsumer(home, streams, sequencer);
  const membership: Membership = new Membership(home, coordinator, leaseMs, (peer) =>
    nobodyListens(connection, probeSubject(peer)),
  );
  const gateway = new Gateway(home, sequencer, coordinator, {
    maxReplyBytes: streams.maxMessageBytes,
    timeoutMs: settings.queryTimeoutMs,
    isLeading,
  });

  answerJson<HostPulse | ClientPulse>(connection, PULSE_SUBJECT, (pulse) =>
    isLeading() ? membership.pulse(pulse) : undefined,
  );
  await bus.flush();
  connection.publish(SUMMONS_SUBJECT, '{}');
  const schemas = jsonSchemas();
  const about = { name: 'tidegraph', version: RELEASE, description: 'Graphs that change over time', queue: node };
  await offerService(connection, about, gateway.endpoints(schemas));
  await bus.flush();
  gateway.resume((replyTo, reply) => replyLate(connection, replyTo, reply));
  sweeper.start();
  void intake.run();
  log('info', 'leading', { epoch: journal.epoch, graphs: home.catalog.graphs.size });

  const report = (): void =>
    tell({ type: 'report', status: coordinator.status(), counters: home.counters, lag: intake.lag });
  sequencer.onWarm = report;
  setInterval(() => {
    bus.probe();
    membership.check();
    coordinator.expireIdleJobs();
    sequencer.abortStalledLoads();
    report();
  }, PULSE_MS);

  // Ingest goes on while queries finish. One that does not is in the journal, and the next coordinator answers it.
  supervisor.once('message', async () => {
    coordinator.isDraining = true;
    report();
    await waitWhile(() => coordinator.hasReaders || sequencer.hasLoads, performance.now() + drainMs);
    gateway.isClosed = true;
    await waitWhile(() => sequencer.isWriting, performance.now() + 1000);
    await sleep(0);
    await Promise.all([bus.flush(), telemetry?.flush()]);
    process.exit(0);
  });
}

serve().catch(end);

/**
 * The entry point of the coordinator's thread in a service. One thread serves one term: it fences the journal, reads
 * it, and answers requests. It repairs nothing. After any fault it just ends, and the next term starts from what is
 * stored, here or in another process.
 */

import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { type CoordinatorContext, newCounters } from '../../actors/coordinator-context.ts';
import { EventConsumer } from '../../actors/gateway/event-consumer.ts';
import { Gateway } from '../../actors/gateway/gateway.ts';
import { jsonSchemas } from '../../actors/gateway/json-schemas.ts';
import { Membership } from '../../actors/membership.ts';
import { type BudgetSources, MemoryBudget } from '../../actors/memory/memory-budget.ts';
import { SpaceGate } from '../../actors/space-gate.ts';
import { type CoordinatorActors, startCoordinatorActors } from '../../actors/start-coordinator.ts';
import { Tracer } from '../../actors/tracing/tracer.ts';
import { WorkerRegistry } from '../../actors/worker-registry.ts';
import { messageOf } from '../../columns/errors.ts';
import { Bus } from '../../protocol/bus.ts';
import { failure, toWire } from '../../protocol/errors.ts';
import type { ClientHeartbeat, HostHeartbeat } from '../../protocol/heartbeat.ts';
import { HEARTBEAT_MS } from '../../protocol/limits.ts';
import type { Log } from '../../protocol/log.ts';
import {
  answerJson,
  type Connection,
  nobodyListens,
  openConnection,
  transportOver,
} from '../../protocol/nats/connection.ts';
import { offerService, replyLate } from '../../protocol/nats/service.ts';
import { Streams } from '../../protocol/nats/streams.ts';
import { RELEASE } from '../../protocol/release.ts';
import { HEARTBEAT_SUBJECT, NEW_COORDINATOR_SUBJECT, probeSubject } from '../../protocol/subjects.ts';
import { BlobStore } from '../../storage/blob-store.ts';
import { Catalog } from '../../storage/catalog.ts';
import { changeLogInJetStream } from '../../storage/changes.ts';
import { Journal } from '../../storage/journal.ts';
import { JOURNAL } from '../../storage/layout.ts';
import { Records } from '../../storage/records.ts';
import { Scrubber } from '../../storage/scrubber.ts';
import { Sweeper } from '../../storage/sweeper.ts';
import { loadPlugins } from '../load-plugins.ts';
import { startTelemetry, type Telemetry } from '../telemetry.ts';
import type { CoordinatorLaunch, FromCoordinator, ToCoordinator } from './coordinator-thread.ts';
import { isLeaseValid } from './lease-clock.ts';
import { relieveMemoryWhenShort } from './memory-relief.ts';

/** The actors of one term, and its connection. */
interface Term {
  readonly connection: Connection;
  readonly context: CoordinatorContext;
  readonly actors: CoordinatorActors;
  readonly gateway: Gateway;
  readonly eventConsumer: EventConsumer;
  readonly membership: Membership;
  readonly telemetry?: Telemetry;
}

/** How long a coordinator that stops waits for the writes under way, once it takes no new ones. */
const LAST_WRITES_MS = 1000;
const DRAIN_POLL_MS = 10;

const { address, firstServer, pluginFiles, settings, leaseMs, drainMs, leaseClock, space } =
  workerData as CoordinatorLaunch;
const supervisor = parentPort as MessagePort;
const tellSupervisor = (message: FromCoordinator): void => supervisor.postMessage(message);
const log: Log = (...line) => tellSupervisor({ type: 'log', line });
const isLeading = (): boolean => isLeaseValid(leaseClock);
const spaceGate = new SpaceGate(space, (cause) => tellSupervisor({ type: 'refused', cause }));

function checkLease(): void {
  if (!isLeading()) throw failure('unavailable', 'the coordinator has lost its lease');
}

function endTerm(error: unknown): void {
  tellSupervisor({ type: 'ended', error: toWire(error) });
  // On a worker thread, this ends the thread and not the process.
  process.exit(1);
}

async function waitWhile(condition: () => boolean, maxMs: number): Promise<void> {
  const deadline = performance.now() + maxMs;
  while (condition() && performance.now() < deadline) await sleep(DRAIN_POLL_MS);
}

/** Fences off all earlier coordinators, and reads what they have stored. */
async function openCatalog(streams: Streams): Promise<Catalog> {
  // A thread that was slow to start must not fence off a rightful successor.
  if (!isLeading()) throw failure('unavailable', 'the lease ran out before the coordinator had started');
  const { journal, pastRecords } = await Journal.open(new Records(streams, JOURNAL), endTerm, (error) =>
    spaceGate.noteRefusal(error),
  );
  const blobs = new BlobStore(streams, spaceGate);
  return new Catalog({ journal, blobs, sweeper: new Sweeper(journal, blobs) }, pastRecords);
}

/** Connects, reads the journal, and creates the actors. Nobody can reach them yet. */
async function beginTerm(): Promise<Term> {
  const node = `coordinator-${randomBytes(8).toString('hex')}`;
  const plugins = await loadPlugins(pluginFiles);
  const telemetry = await startTelemetry();
  const connection = await openConnection(address, 'tidegraph coordinator', { silenceMs: leaseMs, firstServer });
  // A broken link costs only the node at its other end. Any other fault ends the term.
  const onFault = (error: unknown, peer?: string): void =>
    peer ? membership.expel(peer, messageOf(error)) : endTerm(error);
  const bus = new Bus(node, transportOver(connection, { node, name: 'the coordinator' }, endTerm), onFault);
  const streams = new Streams(connection);

  const catalog = await openCatalog(streams);
  const scrubber = new Scrubber(streams);
  const workers = new WorkerRegistry(undefined, settings.minWorkers);
  const location = { host: hostname(), pid: process.pid };
  const budgetSources: BudgetSources = {
    processes: () => membership.budgetedProcesses(location),
    views: () => actors.scheduler.views.definitions,
    loads: () => actors.sequencer.loadsInProgress,
    expireSoon: () => actors.sequencer.expireSoon(),
  };

  const context: CoordinatorContext = {
    bus,
    plugins,
    log,
    catalog,
    changes: changeLogInJetStream(streams, scrubber),
    scrubber,
    viewBudgetBytes: settings.viewBudgetBytes,
    workers,
    space: spaceGate,
    memory: new MemoryBudget({ catalog, workers, log }, budgetSources),
    counters: newCounters(),
    limits: settings.limits,
    tracer: new Tracer(telemetry?.exporter),
    health: () => ({ hosts: membership.hosts, lag: eventConsumer.lag }),
    async waitForPublishedEvents(graph) {
      checkLease();
      await eventConsumer.waitUntilCaughtUp(graph);
      // Had the lease run out meanwhile, a successor might have taken events out of the stream before it was looked at.
      checkLease();
    },
    purgeConsumedEvents: (graph) => eventConsumer.purgeConsumed(graph),
    discardWaitingEvents: (graph) => eventConsumer.discardWaiting(graph),
  };

  const actors: CoordinatorActors = startCoordinatorActors(context, location);
  const eventConsumer: EventConsumer = new EventConsumer(context, streams, actors.sequencer);
  const membership: Membership = new Membership(context, actors.scheduler.queue, {
    leaseMs,
    isDisconnected: (peer) => nobodyListens(connection, probeSubject(peer)),
  });
  const gateway = new Gateway(context, actors, {
    maxReplyBytes: streams.maxMessageBytes,
    timeoutMs: settings.queryTimeoutMs,
    isLeading,
  });
  return { connection, context, actors, gateway, eventConsumer, membership, telemetry };
}

/** Starts to answer heartbeats and requests, and to read published events. */
async function serve({ connection, context, gateway, eventConsumer, membership }: Term): Promise<void> {
  const { bus, catalog } = context;
  answerJson<HostHeartbeat | ClientHeartbeat>(connection, HEARTBEAT_SUBJECT, (heartbeat) =>
    isLeading() ? membership.receiveHeartbeat(heartbeat) : undefined,
  );
  // The server must know of that subscription before the hosts are asked for their heartbeats.
  await bus.flush();
  connection.publish(NEW_COORDINATOR_SUBJECT, '{}');

  const service = { name: 'tidegraph', version: RELEASE, description: 'Graphs that change over time', queue: bus.node };
  await offerService(connection, service, gateway.endpoints(jsonSchemas()));
  // The same holds for `next`, before a late reply hands anyone a cursor.
  await bus.flush();
  gateway.answerAdoptedQueries((replyTo, reply) => replyLate(connection, replyTo, reply));

  // The actors have by now pinned all that they inherited.
  catalog.durability?.sweeper.start();
  void eventConsumer.run();
  log('info', 'leading', { epoch: catalog.epoch, graphs: catalog.graphs.size });
}

/** Sends the main thread what its metrics and its readiness route need. It also shows that this thread is alive. */
function report({ context, actors, eventConsumer }: Term): void {
  const status = actors.scheduler.status();
  tellSupervisor({ type: 'report', status, counters: context.counters, lag: eventConsumer.lag });
}

function runPeriodicChecks(term: Term): void {
  const { context, actors, membership } = term;
  context.bus.probe();
  membership.checkLeases();
  context.memory?.review();
  actors.scheduler.queue.expireIdleJobs();
  actors.sequencer.abortStalledLoads();
  report(term);
}

/**
 * Ends the term in good order. New queries are refused at once, but ingest goes on while the open ones finish.
 * A query that does not finish in time is in the journal, and the next coordinator answers it.
 */
async function drain(term: Term): Promise<void> {
  const { context, gateway, telemetry } = term;
  const { scheduler, sequencer } = term.actors;
  scheduler.isDraining = true;
  report(term);
  await waitWhile(() => scheduler.hasReaders || sequencer.hasLoads, drainMs);

  gateway.isClosed = true;
  await waitWhile(() => sequencer.isWriting, LAST_WRITES_MS);
  // This lets the replies to the last writes go out before the flush.
  await sleep(0);
  await Promise.all([context.bus.flush(), telemetry?.flush()]);
  process.exit(0);
}

async function main(): Promise<void> {
  supervisor.on('message', (message: ToCoordinator) => {
    if (message !== 'drain') spaceGate.update(message);
  });
  const term = await beginTerm();
  await serve(term);
  term.actors.sequencer.rebalancer.onWarm = () => report(term);
  setInterval(() => runPeriodicChecks(term), HEARTBEAT_MS);
  relieveMemoryWhenShort();
  supervisor.on('message', (message: ToCoordinator) => {
    if (message === 'drain') void drain(term);
  });
}

main().catch(endTerm);

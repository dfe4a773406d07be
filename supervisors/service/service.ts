/**
 * The root of one process of a service, which is what `tidegraph serve` and `tidegraph worker` run. It starts these in
 * order, and stops them in reverse:
 *
 * 1. the lock on the data folder
 * 2. the HTTP server
 * 3. a nats-server, unless it was given one
 * 4. the main thread's connection
 * 5. the workers
 * 6. for `serve`, the watch on JetStream's space, and the election, whose winner runs the coordinator
 */

import { setFlagsFromString } from 'node:v8';
import { pino } from 'pino';
import { messageOf } from '../../columns/errors.ts';
import type { Log } from '../../protocol/log.ts';
import { openConnection, type ServerAddress } from '../../protocol/nats/connection.ts';
import { StreamEntrance } from '../../protocol/nats/stream-entrance.ts';
import { RELEASE } from '../../protocol/release.ts';
import type { ChildStatus } from '../../protocol/trace.ts';
import { EVENTS } from '../../storage/layout.ts';
import { loadPlugins } from '../load-plugins.ts';
import { retryUntilAvailable, setUpJetStream } from './bootstrap.ts';
import { openDataFolder, removeSpareCaches } from './data-folder.ts';
import { type Election, standForElection } from './election.ts';
import { Host } from './host.ts';
import { type HttpFront, startHttpFront } from './http-front.ts';
import { Lease } from './lease.ts';
import { isLeaseValid } from './lease-clock.ts';
import { Metrics } from './metrics.ts';
import { startOwnServer } from './own-server.ts';
import { POLICIES, type Role } from './policies.ts';
import type { ProcessContext } from './process-context.ts';
import type { CoordinatorSettings, ServiceSettings } from './settings.ts';
import { AccountStore } from './space/account-store.ts';
import { DataDisk } from './space/data-disk.ts';
import { SpaceWatch } from './space/space-watch.ts';
import { watchForStall } from './stall-watch.ts';
import { type ChildSpec, type Stop, supervise } from './supervisor.ts';

/** Where the process can be reached, as its log says. */
type Urls = { readonly nats: string; readonly http?: string };

/** Returns a log that writes one line of JSON for each entry to standard error. */
function jsonLog(level: ServiceSettings['logLevel']): Log {
  const options = {
    level,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (name: string) => ({ level: name }) },
  };
  const logger = pino(options, process.stderr);
  // The message goes in as an argument, or a `%` in it would be taken for a format.
  return (severity, message, fields = {}) => logger[severity](fields, '%s', message);
}

class ServiceProcess {
  /** The first error that has made the process end, if one has. */
  failure?: unknown;
  /** The ways to stop what has been started, in the order of starting. */
  private readonly stops: Stop[] = [];
  private readonly shutdown = new AbortController();
  /** Resolves once the process is to stop. */
  readonly stopRequested = new Promise((resolve) => this.shutdown.signal.addEventListener('abort', resolve));
  private readonly metrics: Metrics = new Metrics({
    isReady: () => this.isReady,
    holdsLease: () => this.lease !== undefined && isLeaseValid(this.lease.clock),
    space: () => this.spaceWatch,
  });
  private readonly children = new Set<ChildStatus>();
  private readonly disk: DataDisk;
  private http?: HttpFront;
  private spaceWatch?: SpaceWatch;
  private host?: Host;
  private lease?: Lease;
  private election?: Election;

  constructor(
    private readonly settings: ServiceSettings,
    private readonly log: Log,
  ) {
    this.disk = new DataDisk(settings.data, log);
  }

  async start(): Promise<void> {
    const { settings, log } = this;
    // A plugin that cannot be loaded should fail here, and not in every thread again and again.
    await loadPlugins(settings.plugins);
    const dataFolder = await openDataFolder(settings.data, () => this.makeRoomToStart());
    this.stops.push(dataFolder.close);
    await removeSpareCaches(settings.data, settings.workers);

    const { address, urls } = await this.startServers();
    const connect = () => openConnection(address, 'tidegraph host', { reconnects: true, silenceMs: settings.leaseMs });
    const connection = await retryUntilAvailable(connect, log, this.shutdown.signal);
    this.stops.push(() => connection.close());
    // It reconnects after an outage, so it closes only for what a new attempt would not mend.
    void connection.closed().then((cause) => cause && this.fail(cause));
    log('info', 'started', { release: RELEASE, ...urls, workers: settings.workers });

    const context: ProcessContext = {
      settings,
      hostId: dataFolder.hostId,
      address,
      connection,
      log,
      children: this.children,
      countStorageEvent: (event, count) => this.metrics.countStorageEvent(event, count),
      supervise: (role, name, start) => this.superviseChild(role, name, start),
      fail: (error) => this.fail(error),
    };
    // Our heaps are small and our data is in typed arrays. By default V8 would collect fully after every few megabytes
    // of those.
    setFlagsFromString('--heap-growing-percent=200');
    const host = new Host(context);
    this.host = host;
    this.stops.push(() => host.stop());

    if (settings.coordinator) await this.joinElection(context, settings.coordinator, urls);
    this.stops.push(() => this.drain(host));
  }

  requestStop(): void {
    this.shutdown.abort();
  }

  /** Stops all that has been started. One thing that fails to stop does not keep the others from it. */
  async stopAll(): Promise<void> {
    for (const stop of this.stops.toReversed()) await stop().catch(() => undefined);
  }

  private get isReady(): boolean {
    if (this.shutdown.signal.aborted || !this.host?.isReady) return false;
    // The process that leads is ready only once its coordinator is.
    return !this.election?.isLeading || !!this.metrics.report?.status.ready;
  }

  private get isStalled(): boolean {
    // A new process would have to wait for space too, and would wait for the whole of another's lease again.
    const hasReasonToWait = this.spaceWatch?.isFull || this.lease?.isHeldByOther;
    return !this.host?.hasCoordinator && !hasReasonToWait;
  }

  private fail(error: unknown): void {
    this.failure ??= error;
    this.requestStop();
  }

  /** A process that has to wait for space answers health checks meanwhile, since a restart would not help. */
  private async makeRoomToStart(): Promise<void> {
    const { disk } = this;
    await disk.makeRoomToStart();
    if (!disk.allowsStart) await this.startHttp();
    await disk.waitUntilStartIsPossible(this.shutdown.signal);
  }

  private async startHttp(): Promise<void> {
    const settings = this.settings.http;
    if (!settings || this.http) return;
    const handlers = {
      isHealthy: () => this.failure === undefined,
      isReady: () => this.isReady,
      metrics: this.metrics,
    };
    this.http = await startHttpFront(settings, handlers, this.log);
    this.stops.push(this.http.close);
  }

  private async startServers(): Promise<{ address: ServerAddress; urls: Urls }> {
    await this.startHttp();
    const { http } = this;
    const address = await this.findOrStartNats();
    if (http) this.stops.push(http.connectPages(address));

    const natsUrls = address.servers.map((url) => (url.includes('://') ? url : `nats://${url}`));
    return { address, urls: { nats: natsUrls.join(), http: http?.url } };
  }

  private async findOrStartNats(): Promise<ServerAddress> {
    const { server, data } = this.settings;
    if (!('own' in server)) return server.address;

    this.stops.push(this.disk.keepReserve());
    const { address, stop } = await startOwnServer(server.own, data, {
      disk: this.disk,
      shutdown: this.shutdown.signal,
      log: this.log,
      supervise: (role, name, start) => this.superviseChild(role, name, start),
    });
    this.stops.push(stop);
    return address;
  }

  private async joinElection(context: ProcessContext, settings: CoordinatorSettings, urls: Urls): Promise<void> {
    const { metrics, log } = this;
    const { leaseMs } = this.settings;
    const setUp = () => setUpJetStream(context.connection, settings, { leaseMs, log });
    const bucket = await retryUntilAvailable(setUp, log, this.shutdown.signal);

    const spaceWatch = await this.watchSpace(context);
    const lease = new Lease(bucket, context.hostId, leaseMs, (cause) => spaceWatch.noteRefusal(cause));
    this.lease = lease;
    this.election = standForElection(context, { lease, spaceWatch }, (report) => {
      const hasBecomeReady = report?.status.ready && !metrics.report?.status.ready;
      if (hasBecomeReady) log('info', 'ready', urls);
      metrics.takeReport(report);
    });
  }

  private async watchSpace({ connection }: ProcessContext): Promise<SpaceWatch> {
    const hasOwnServer = 'own' in this.settings.server;
    const store = hasOwnServer ? this.disk : new AccountStore(connection, () => !!this.election?.isLeading);
    const spaceWatch = new SpaceWatch(store, new StreamEntrance(connection, EVENTS, store.apiTimeoutMs), this.log);
    this.spaceWatch = spaceWatch;
    // The first coordinator must not start with its gate open on a disk that is full.
    await spaceWatch.look();
    void spaceWatch.run();
    this.stops.push(async () => spaceWatch.stop());

    if (hasOwnServer) {
      const isStalled = (): boolean => this.isStalled;
      this.stops.push(watchForStall(isStalled, (error) => this.fail(error)));
    }
    return spaceWatch;
  }

  /** Lets the jobs under way finish. */
  private async drain(host: Host): Promise<void> {
    const wasLeading = this.election?.isLeading;
    await this.election?.stop();
    // A coordinator that has drained has waited for the jobs on its own workers too.
    if (!wasLeading) await host.drain();
  }

  /** Keeps a child running, and shows its restarts in the log, the metrics and the dashboard. */
  private superviseChild(role: Role, name: string, start: ChildSpec['start']): Stop {
    const status: ChildStatus = { name, state: 'running', restarts: 0 };
    this.children.add(status);
    const stop = supervise({
      name,
      policy: POLICIES[role],
      start(onExit) {
        status.state = 'running';
        return start(onExit);
      },
      onRestart: ({ cause }, inMs) => {
        this.metrics.countRestart(role);
        status.state = 'restarting';
        status.restarts++;
        status.cause = cause.message;
        this.log('warn', `${name} has ended, and will be started again`, { child: role, cause: cause.message, inMs });
      },
      onGiveUp: (error) => this.fail(error),
    });
    return () => stop().finally(() => this.children.delete(status));
  }
}

/** Runs until `stop` fires, and then drains. Rejects if it cannot start, or if a child has spent its restart budget. */
export async function runService(settings: ServiceSettings, stop: AbortSignal): Promise<void> {
  // The signal may have fired while this module was loading, and would not fire again.
  if (stop.aborted) return;
  const log = jsonLog(settings.logLevel);
  const service = new ServiceProcess(settings, log);
  stop.addEventListener('abort', () => service.requestStop());

  try {
    await service.start();
    await service.stopRequested;
    if (service.failure) log('error', 'stopping', { cause: messageOf(service.failure) });
    else log('info', 'stopping');
  } catch (error) {
    // A start that the user has interrupted is no failure.
    if (!stop.aborted) service.failure ??= error;
  }

  await service.stopAll();
  if (service.failure) throw service.failure;
  log('info', 'stopped');
}

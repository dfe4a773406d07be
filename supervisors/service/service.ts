/** The root of one process of a service. Its parts start in order, and stop in reverse. */
import { setFlagsFromString } from 'node:v8';
import { pino } from 'pino';
import { messageOf } from '../../columns/errors.ts';
import type { Log } from '../../protocol/log.ts';
import { openConnection, type ServerAddress } from '../../protocol/nats/connection.ts';
import { RELEASE } from '../../protocol/release.ts';
import type { ChildVitals } from '../../protocol/trace.ts';
import { loadPlugins } from '../load-plugins.ts';
import { patiently, setUpJetStream } from './bootstrap.ts';
import { openDataFolder } from './data-folder.ts';
import { type Election, standForElection } from './election.ts';
import { Host } from './host.ts';
import { serveHttp } from './http.ts';
import { Lease } from './lease.ts';
import { Metrics } from './metrics.ts';
import { startOwnServer } from './own-server.ts';
import { POLICIES } from './policies.ts';
import type { Process, ServiceSettings } from './settings.ts';
import { supervise } from './supervisor.ts';

function jsonLog(level: ServiceSettings['logLevel']): Log {
  const options = {
    level,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (name: string) => ({ level: name }) },
  };
  const logger = pino(options, process.stderr);
  return (severity, message, fields = {}) => logger[severity](fields, '%s', message);
}

/** Runs until `stop` fires, and then drains. Rejects if it cannot start, or if a child has spent its restart budget. */
export async function runService(settings: ServiceSettings, stop: AbortSignal): Promise<void> {
  const log = jsonLog(settings.logLevel);
  const ending = new AbortController();
  const ended = new Promise((resolve) => ending.signal.addEventListener('abort', resolve));
  stop.addEventListener('abort', () => ending.abort());
  let failure: unknown;
  let host: Host | undefined;
  let election: Election | undefined;
  const isReady = (): boolean =>
    !ending.signal.aborted && !!host?.isReady && (!election?.isLeading || !!metrics.report?.status.ready);
  const metrics: Metrics = new Metrics(isReady);
  const children = new Set<ChildVitals>();
  const shared: Pick<Process, 'log' | 'tally' | 'fail' | 'supervise'> = {
    log,
    tally: (what, count) => metrics.tally(what, count),
    fail(error) {
      failure ??= error;
      ending.abort();
    },
    supervise(role, name, start) {
      const child: ChildVitals = { name, state: 'running', restarts: 0 };
      children.add(child);
      const stopChild = supervise({
        name,
        start(exited) {
          child.state = 'running';
          return start(exited);
        },
        policy: POLICIES[role],
        gaveUp: shared.fail,
        restarting({ cause }, inMs) {
          metrics.restarted(role);
          Object.assign(child, { state: 'restarting', restarts: child.restarts + 1, cause: cause.message });
          log('warn', `${name} has ended, and will be started again`, { child: role, cause: cause.message, inMs });
        },
      });
      return () => stopChild().finally(() => children.delete(child));
    },
  };

  const stops: (() => Promise<unknown>)[] = [];
  try {
    await loadPlugins(settings.plugins);
    const { hostId, close } = await openDataFolder(settings.data);
    stops.push(close);
    let found = (_: ServerAddress): void => undefined;
    const pages = settings.http?.pages?.(
      new Promise((resolve) => {
        found = resolve;
      }),
    );
    const http = settings.http && (await serveHttp(settings.http, isReady, metrics.registry, log, pages?.handle));
    if (http) stops.push(http.close);
    const { server } = settings;
    const { address, stop: stopServer } =
      'own' in server ? await startOwnServer(server.own, settings.data, shared) : { ...server, stop: async () => {} };
    stops.push(stopServer, async () => pages?.close());
    found(address);
    const connect = () => openConnection(address, 'tidegraph host', { resumes: true, silenceMs: settings.leaseMs });
    const connection = await patiently(connect, log, ending.signal);
    stops.push(() => connection.close());
    const own: Process = { ...shared, settings, hostId, address, connection, children };
    const where = {
      nats: address.servers.map((url) => (url.includes('://') ? url : `nats://${url}`)).join(),
      http: http?.url,
    };
    log('info', 'started', { release: RELEASE, ...where, workers: settings.workers });

    // Our heaps are small and our data is in typed arrays, so by default V8 collects fully after every few megabytes of them.
    setFlagsFromString('--heap-growing-percent=200');
    const workers = new Host(own);
    host = workers;
    stops.push(() => workers.stop());
    const { coordinator } = settings;
    if (coordinator) {
      const bucket = await patiently(
        () => setUpJetStream(connection, coordinator, settings.leaseMs),
        log,
        ending.signal,
      );
      election = standForElection(own, new Lease(bucket, hostId, settings.leaseMs), (report) => {
        if (report?.status.ready && !metrics.report?.status.ready) log('info', 'ready', where);
        metrics.reported(report);
      });
    }
    stops.push(async () => {
      // A coordinator that drains has waited for the jobs on its own workers too.
      const wasLeading = election?.isLeading;
      await election?.stop();
      if (!wasLeading) await workers.drain();
    });
    await ended;
    log(failure ? 'error' : 'info', 'stopping', failure ? { cause: messageOf(failure) } : {});
  } catch (error) {
    if (!stop.aborted) failure ??= error;
  }
  for (const stopPart of stops.toReversed()) await stopPart().catch(() => undefined);
  if (failure) throw failure;
  log('info', 'stopped');
}

/** The Prometheus metrics of one process. Those of the service as a whole come from the process that leads it. */
import { Counter, collectDefaultMetrics, Gauge, Registry } from 'prom-client';
import { COUNTERS, type Counters, newCounters } from '../../actors/coordinator-context.ts';
import type { Report } from './coordinator-thread.ts';
import type { Role } from './policies.ts';
import type { Tally } from './settings.ts';

const JOB_STATES = ['queued', 'running', 'recovering', 'paging'] as const;

export class Metrics {
  readonly registry = new Registry();
  report?: Report;
  private counted = newCounters();
  private readonly counters = new Map<keyof Counters, Counter>();
  private readonly restarts: Counter;
  private readonly fetched: Counter;
  private readonly damaged: Counter;

  constructor(isReady: () => boolean) {
    collectDefaultMetrics({ register: this.registry });
    for (const [name, help] of Object.entries(COUNTERS))
      this.counters.set(name as keyof Counters, this.counter(name, help));
    this.restarts = this.counter('restarts', 'Children that their supervisor started again', 'child');
    this.fetched = this.counter('pieces_fetched', 'Pieces of parts that workers had to read into memory', 'source');
    this.damaged = this.counter('snapshots_damaged', 'Times that a worker threw its snapshots away');

    const ofService = (read: (report: Report) => [string | undefined, number][]) => () =>
      this.report ? read(this.report) : [];
    this.gauge('ready', 'Whether the readiness route says yes', () => [[undefined, Number(isReady())]]);
    this.gauge('leader', 'Whether the coordinator runs here', () => [[undefined, Number(!!this.report)]]);
    this.gauge(
      'epoch',
      'Rises with each new coordinator',
      ofService(({ status }) => [[undefined, status.coordinator.epoch]]),
    );
    this.gauge(
      'workers',
      'Workers that take jobs',
      ofService(({ status }) => [[undefined, status.workers.length]]),
    );
    this.gauge(
      'events_lag',
      'Published messages that no graph holds yet',
      ofService(({ lag }) => [[undefined, lag]]),
    );
    const jobs = ofService(({ status }) =>
      JOB_STATES.map((state) => [state, status.jobs.filter((job) => job.state === state).length]),
    );
    this.gauge('jobs', 'Open queries', jobs, 'state');
    for (const field of ['version', 'rows', 'bytes'] as const) {
      const read = ofService(({ status }) => status.graphs.map((graph) => [graph.name, graph[field]]));
      this.gauge(`graph_${field}`, `The ${field} of each stored graph`, read, 'graph');
    }
    for (const [field, help] of [
      ['behind', 'Versions that each view lacks'],
      ['bytes', 'The size of its rows'],
    ] as const) {
      const read = ofService(({ status }) => status.views.map((view) => [`${view.graph}.${view.name}`, view[field]]));
      this.gauge(`view_${field}`, help, read, 'view');
    }
  }

  /** A coordinator's counters start from zero, and those of the process go on. */
  reported(report?: Report): void {
    this.report = report;
    if (report) for (const [name, counter] of this.counters) counter.inc(report.counters[name] - this.counted[name]);
    this.counted = report?.counters ?? newCounters();
  }

  restarted(child: Role): void {
    this.restarts.inc({ child });
  }

  tally(what: Tally, count: number): void {
    if (what === 'damaged') this.damaged.inc(count);
    else this.fetched.inc({ source: what }, count);
  }

  private counter(name: string, help: string, ...labelNames: string[]): Counter {
    return new Counter({ name: `tidegraph_${name}_total`, help, labelNames, registers: [this.registry] });
  }

  private gauge(name: string, help: string, read: () => [string | undefined, number][], label?: string): void {
    new Gauge({
      name: `tidegraph_${name}`,
      help,
      labelNames: label ? [label] : [],
      registers: [this.registry],
      collect() {
        this.reset();
        for (const [labelled, value] of read()) this.set(label ? { [label]: labelled } : {}, value);
      },
    });
  }
}

/**
 * The Prometheus metrics of one process. Those of the service as a whole come from the coordinator's reports, and only
 * the process that leads shows them: a zero from any other would be taken for the truth, and set off alerts.
 * Users' alerts depend on the names, in which a piece is a blob and the snapshots are the disk cache.
 */

import { Counter, collectDefaultMetrics, Gauge, Registry } from 'prom-client';
import { COUNTERS, type Counters, newCounters } from '../../actors/coordinator-context.ts';
import type { CoordinatorReport } from './coordinator-thread.ts';
import { POLICIES, type Role } from './policies.ts';
import type { StorageEvent } from './process-context.ts';
import type { SpaceWatch } from './space/space-watch.ts';

const JOB_STATES = ['queued', 'running', 'recovering', 'paging'] as const;

const VIEW_GAUGES = [
  { field: 'behind', help: 'Versions that each view lacks' },
  { field: 'bytes', help: 'The size of its rows' },
] as const;

const MEMORY_GAUGES = [
  { name: 'data_memory_bytes', field: 'usedBytes', help: 'An estimate of what stored data takes in each process' },
  { name: 'data_memory_budget_bytes', field: 'budgetBytes', help: 'What it may take before writes are refused' },
] as const;

interface GaugeSpec {
  readonly name: string;
  readonly help: string;
  /** The name of the label, if the gauge has one. */
  readonly label?: string;
}

interface Sample {
  readonly labelValue?: string;
  readonly value: number;
}

type Space = Pick<SpaceWatch, 'report' | 'isLow' | 'isFull'>;

/** What the metrics ask about their process at each scrape. */
interface ProcessState {
  isReady(): boolean;
  holdsLease(): boolean;
  /** Returns what the process knows of JetStream's space, once it watches that. */
  space(): Space | undefined;
}

function addCounter(registry: Registry, name: string, help: string, ...labelNames: string[]): Counter {
  return new Counter({ name: `tidegraph_${name}_total`, help, labelNames, registers: [registry] });
}

/** Adds a gauge that is read afresh at each scrape, so that a graph or view which has gone leaves no sample. */
function addGauge(registry: Registry, { name, help, label }: GaugeSpec, read: () => Sample[]): void {
  new Gauge({
    name: `tidegraph_${name}`,
    help,
    labelNames: label ? [label] : [],
    registers: [registry],
    collect() {
      // `reset` would leave a gauge without labels at 0, even if there is no sample for it.
      if (label) this.reset();
      else this.remove();
      for (const { labelValue, value } of read()) this.set(label ? { [label]: labelValue } : {}, value);
    },
  });
}

export class Metrics {
  readonly contentType = Registry.PROMETHEUS_CONTENT_TYPE;
  /** The coordinator's latest report, while it runs in this process. */
  report?: CoordinatorReport;
  private readonly ofProcess = new Registry();
  private readonly ofService = new Registry();
  /** The coordinator's counters as they were in that report. */
  private reportedCounts = newCounters();
  private readonly coordinatorCounters = new Map<keyof Counters, Counter>();
  private readonly restarts: Counter;
  private readonly blobsFetched: Counter;
  private readonly cachesDamaged: Counter;

  constructor(private readonly state: ProcessState) {
    const { ofProcess, ofService } = this;
    collectDefaultMetrics({ register: ofProcess });
    this.restarts = addCounter(ofProcess, 'restarts', 'Children that their supervisor started again', 'child');
    // Prometheus sees an increase only in a series that it has seen before.
    for (const child of Object.keys(POLICIES)) this.restarts.inc({ child }, 0);
    this.blobsFetched = addCounter(
      ofProcess,
      'pieces_fetched',
      'Pieces of parts that workers had to read into memory',
      'source',
    );
    this.cachesDamaged = addCounter(ofProcess, 'snapshots_damaged', 'Times that a worker threw its snapshots away');
    addGauge(ofProcess, { name: 'ready', help: 'Whether the readiness route says yes' }, () => [
      { value: Number(state.isReady()) },
    ]);
    addGauge(ofProcess, { name: 'leader', help: 'Whether the coordinator runs here' }, () => [
      { value: Number(this.isLeading) },
    ]);

    for (const [name, help] of Object.entries(COUNTERS)) {
      this.coordinatorCounters.set(name as keyof Counters, addCounter(ofService, name, help));
    }
    this.addSpaceGauges();
    this.addServiceGauges();
  }

  /** Returns all metrics that this process shows now, in Prometheus's text format. */
  async text(): Promise<string> {
    const registries = this.isLeading ? [this.ofProcess, this.ofService] : [this.ofProcess];
    const texts = await Promise.all(registries.map((registry) => registry.metrics()));
    return texts.join('\n');
  }

  /**
   * Each coordinator counts from zero, while the counters of the process must only ever rise.
   * So they get the increase.
   */
  takeReport(report?: CoordinatorReport): void {
    this.report = report;
    if (report) {
      for (const [name, counter] of this.coordinatorCounters) {
        counter.inc(report.counters[name] - this.reportedCounts[name]);
      }
    }
    this.reportedCounts = report?.counters ?? newCounters();
  }

  countRestart(child: Role): void {
    this.restarts.inc({ child });
  }

  countStorageEvent(event: StorageEvent, count: number): void {
    if (event === 'damaged') this.cachesDamaged.inc(count);
    else this.blobsFetched.inc({ source: event }, count);
  }

  /** A process that wakes from a pause still has its last report, though another may have taken over. */
  private get isLeading(): boolean {
    return this.report !== undefined && this.state.holdsLease();
  }

  /** Every `serve` has these, since a full disk can leave the service without a leader. A worker has no samples. */
  private addSpaceGauges(): void {
    const add = (spec: GaugeSpec, read: (space: Space) => Sample[]): void =>
      addGauge(this.ofProcess, spec, () => {
        const space = this.state.space();
        return space ? read(space) : [];
      });

    add({ name: 'disk_low', help: 'Whether the space for JetStream is nearly used up' }, ({ isLow }) => [
      { value: Number(isLow) },
    ]);
    add({ name: 'disk_full', help: 'Whether writes are refused for lack of space' }, ({ isFull }) => [
      { value: Number(isFull) },
    ]);
    add({ name: 'disk_free_bytes', help: 'The space that is left under each limit', label: 'limit' }, ({ report }) =>
      report.limits.map(({ kind, name, freeBytes }) => ({
        labelValue: kind === 'stream' ? name : kind,
        value: freeBytes,
      })),
    );
  }

  private addServiceGauges(): void {
    const add = (spec: GaugeSpec, read: (report: CoordinatorReport) => Sample[]): void =>
      addGauge(this.ofService, spec, () => (this.report ? read(this.report) : []));

    add({ name: 'epoch', help: 'Rises with each new coordinator' }, ({ status }) => [
      { value: status.coordinator.epoch },
    ]);
    add({ name: 'workers', help: 'Workers that take jobs' }, ({ status }) => [{ value: status.workers.length }]);
    add({ name: 'events_lag', help: 'Published messages that no graph holds yet' }, ({ lag }) => [{ value: lag }]);
    add({ name: 'jobs', help: 'Open queries', label: 'state' }, ({ status }) =>
      JOB_STATES.map((state) => ({
        labelValue: state,
        value: status.jobs.filter((job) => job.state === state).length,
      })),
    );
    for (const field of ['version', 'rows', 'bytes'] as const) {
      add({ name: `graph_${field}`, help: `The ${field} of each stored graph`, label: 'graph' }, ({ status }) =>
        status.graphs.map((graph) => ({ labelValue: graph.name, value: graph[field] })),
      );
    }
    add({ name: 'graph_loaded', help: 'Whether each stored graph fits in memory', label: 'graph' }, ({ status }) =>
      status.graphs.map(({ name, loaded }) => ({ labelValue: name, value: Number(loaded) })),
    );
    for (const { name, field, help } of MEMORY_GAUGES) {
      add({ name, help, label: 'process' }, ({ status }) =>
        (status.memory ?? []).map((memory) => ({ labelValue: `${memory.host}:${memory.pid}`, value: memory[field] })),
      );
    }
    for (const { field, help } of VIEW_GAUGES) {
      add({ name: `view_${field}`, help, label: 'view' }, ({ status }) =>
        status.views.map((view) => ({ labelValue: `${view.graph}.${view.name}`, value: view[field] })),
      );
    }
  }
}

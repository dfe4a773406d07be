/** The real actors, links, journal and leases of a service on one thread. This file plays the part of the supervisors. */
import { newCounters } from '../../actors/coordinator-context.ts';
import { Membership } from '../../actors/membership.ts';
import { startCoordinatorActors } from '../../actors/start-coordinator.ts';
import { Partition } from '../../actors/worker/partition.ts';
import { WorkerRegistry } from '../../actors/worker-registry.ts';
import { Tide } from '../../client/tide.ts';
import { Bus } from '../../protocol/bus.ts';
import { Line } from '../../protocol/channel.ts';
import { failure } from '../../protocol/errors.ts';
import { PROTOCOL } from '../../protocol/heartbeat.ts';
import { PULSE_MS } from '../../protocol/limits.ts';
import { BlobStore } from '../../storage/blob-store.ts';
import { Catalog } from '../../storage/catalog.ts';
import { Journal } from '../../storage/journal.ts';
import { JOURNAL } from '../../storage/layout.ts';
import { PartStore } from '../../storage/part-store.ts';
import { Records } from '../../storage/records.ts';
import { Sweeper } from '../../storage/sweeper.ts';
import { Network, Streams, wait } from './network.ts';

const gone = () => failure('unavailable', 'the node has gone');
const nothing = async () => undefined;
const LIMITS = { running: 8, open: 128, idleMs: 100, checkpointMs: 4 };

export class World {
  streams = new Streams();
  /** The coordinator that holds the lease. */
  leader;
  workers = [0, 1, 2].map((at) => ({ id: `worker-${at}`, silentPulses: 0 }));
  #nodeCount = 0;
  #client;

  constructor(random, plugins) {
    this.plugins = plugins;
    this.network = new Network(random);
    this.tide = new Tide({ line: () => this.#line(), recovers: true }, () => undefined);
    for (const worker of this.workers) this.crash(worker);
    void this.elect();
    setInterval(() => this.#pulse(), PULSE_MS);
  }

  /** Starts a coordinator. The one before it runs on, and has to find out by itself that it was replaced. */
  async elect() {
    const term = {};
    this.leader = term;
    const end = () => {
      void term.bus.close(gone());
      if (this.leader === term) void this.elect();
    };
    term.end = end;
    term.bus = this.#bus('home', (error, peer) => (peer ? term.membership.lose(peer, error.message) : end()));
    const [journal, past] = await Journal.open(new Records(this.streams, JOURNAL), end).catch(() => []);
    if (!journal) return end();
    const pieces = new BlobStore(this.streams);
    const sweeper = new Sweeper(journal, pieces);
    const catalog = new Catalog({ journal, pieces, sweeper }, past);
    const home = { bus: term.bus, plugins: this.plugins, catalog, roster: new WorkerRegistry(), limits: LIMITS };
    Object.assign(home, { counters: newCounters(), log: nothing, caughtUp: nothing, forgetEvents: nothing });
    term.coordinator = startCoordinatorActors(home, { host: '', pid: 0 }).coordinator;
    term.membership = new Membership(home, term.coordinator, 4 * PULSE_MS, async () => false);
    sweeper.start();
  }

  /** The worker loses its connection and all that it holds. */
  crash(worker) {
    this.#leave(worker);
    const snapshots = { read: nothing, write: nothing, remove: nothing };
    worker.store = new PartStore({ snapshots, pieces: () => new BlobStore(this.streams), fetched: nothing });
  }

  #bus(kind, broken) {
    const node = `${kind}-${this.#nodeCount++}`;
    return new Bus(node, this.network.transportOf(node), broken);
  }

  #leave(worker) {
    worker.partition?.cancelAll();
    void worker.bus?.close(gone());
    Object.assign(worker, { bus: undefined, partition: undefined, home: undefined });
  }

  async #line() {
    while (!this.leader.membership) await wait(10);
    const home = this.leader.bus.node;
    if (this.#client?.home !== home || this.#client.bus.hasFailed) {
      this.#closeClient();
      const bus = this.#bus('client', () => void bus.close(gone()));
      this.#client = { home, bus };
    }
    return new Line(this.#client.bus, home);
  }

  #closeClient() {
    if (!this.#client) return;
    void this.#client.bus.close(gone());
    this.leader.membership.pulse({ protocol: PROTOCOL, client: this.#client.bus.node, leaving: true });
    this.#client = undefined;
  }

  #pulse() {
    const { bus, membership, coordinator } = this.leader;
    if (!membership) return;
    bus.probe();
    membership.check();
    coordinator.expireIdleJobs();
    const client = this.#client;
    client?.bus.probe();
    if (client && (client.home !== bus.node || bus.hasForgotten(client.bus.node))) this.#closeClient();
    for (const worker of this.workers) {
      if (worker.silentPulses-- > 0) continue;
      if (worker.home !== bus.node) this.#join(worker, bus.node);
      worker.bus.probe();
      const { id, home } = worker;
      const about = { protocol: PROTOCOL, hostId: id, host: '', pid: 0, home, casualties: [], leaving: false };
      if (membership.pulse({ ...about, workers: [{ id, node: worker.bus.node }] }).evicted.length > 0)
        this.#leave(worker);
    }
  }

  #join(worker, home) {
    this.#leave(worker);
    const bus = this.#bus('worker', () => worker.bus === bus && this.#leave(worker));
    const partition = new Partition({ bus, plugins: this.plugins, store: worker.store });
    bus.host('partition', partition);
    Object.assign(worker, { bus, partition, home });
  }
}

/**
 * The real actors, links, journal and leases of a service on one thread. This file plays the part of the supervisors.
 */

import { newCounters } from '../../actors/coordinator-context.ts';
import { Membership } from '../../actors/membership.ts';
import { startCoordinatorActors } from '../../actors/start-coordinator.ts';
import { Partition } from '../../actors/worker/partition.ts';
import { WorkerRegistry } from '../../actors/worker-registry.ts';
import { Tide } from '../../client/tide.ts';
import { Bus } from '../../protocol/bus.ts';
import { Line } from '../../protocol/channel.ts';
import { failure } from '../../protocol/errors.ts';
import { CLIENT_PROTOCOL, HOST_PROTOCOL } from '../../protocol/heartbeat.ts';
import { HEARTBEAT_MS } from '../../protocol/limits.ts';
import { LinkTransport } from '../../protocol/link-transport.ts';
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
  workers = [0, 1, 2].map((at) => ({ id: `worker-${at}`, missedHeartbeats: 0 }));
  #nodeCount = 0;
  #client;

  constructor(random, plugins, limits = {}) {
    this.limits = { ...LIMITS, ...limits };
    this.plugins = plugins;
    this.network = new Network(random);
    this.tide = new Tide({ line: () => this.#line(), recovers: true }, () => undefined);
    for (const worker of this.workers) this.crash(worker);
    void this.elect();
    setInterval(() => this.#tick(), HEARTBEAT_MS);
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
    term.bus = this.#bus('coordinator', (error, peer) => (peer ? term.membership.expel(peer, error.message) : end()));
    const { journal, pastRecords } = await Journal.open(new Records(this.streams, JOURNAL), end).catch(() => ({}));
    if (!journal) return end();
    const blobs = new BlobStore(this.streams);
    const sweeper = new Sweeper(journal, blobs);
    const catalog = new Catalog({ journal, blobs, sweeper }, pastRecords);
    const context = {
      bus: term.bus,
      plugins: this.plugins,
      catalog,
      workers: new WorkerRegistry(),
      limits: this.limits,
      counters: newCounters(),
      log: nothing,
      waitForPublishedEvents: nothing,
      purgeConsumedEvents: nothing,
    };
    term.scheduler = startCoordinatorActors(context, { host: '', pid: 0 }).scheduler;
    term.membership = new Membership(context, term.scheduler.queue, {
      leaseMs: 4 * HEARTBEAT_MS,
      isDisconnected: async () => false,
    });
    sweeper.start();
  }

  /** The worker loses its connection and all that it holds. */
  crash(worker) {
    this.#leave(worker);
    const diskCache = { read: nothing, write: nothing, removeWhere: nothing };
    worker.store = new PartStore({ diskCache, blobs: () => new BlobStore(this.streams), onFetched: nothing });
  }

  #bus(kind, broken) {
    const node = `${kind}-${this.#nodeCount++}`;
    return new Bus(node, new LinkTransport(node, this.network.pubSubOf(node)), broken);
  }

  #leave(worker) {
    worker.partition?.cancelAll();
    void worker.bus?.close(gone());
    Object.assign(worker, { bus: undefined, partition: undefined, coordinatorNode: undefined });
  }

  async #line() {
    while (!this.leader.membership) await wait(10);
    const coordinatorNode = this.leader.bus.node;
    if (this.#client?.coordinatorNode !== coordinatorNode || this.#client.bus.hasFailed) {
      this.#closeClient();
      const bus = this.#bus('client', () => void bus.close(gone()));
      this.#client = { coordinatorNode, bus };
    }
    return new Line(this.#client.bus, coordinatorNode);
  }

  #closeClient() {
    if (!this.#client) return;
    void this.#client.bus.close(gone());
    this.leader.membership.receiveHeartbeat({
      protocol: CLIENT_PROTOCOL,
      client: this.#client.bus.node,
      leaving: true,
    });
    this.#client = undefined;
  }

  #tick() {
    const { bus, membership, scheduler } = this.leader;
    if (!membership) return;
    bus.probe();
    membership.checkLeases();
    scheduler.queue.expireIdleJobs();
    const client = this.#client;
    client?.bus.probe();
    if (client && (client.coordinatorNode !== bus.node || bus.hasForgotten(client.bus.node))) this.#closeClient();
    for (const worker of this.workers) {
      if (worker.missedHeartbeats-- > 0) continue;
      if (worker.coordinatorNode !== bus.node) this.#join(worker, bus.node);
      worker.bus.probe();
      const { evicted } = membership.receiveHeartbeat({
        protocol: HOST_PROTOCOL,
        hostId: worker.id,
        coordinatorNode: worker.coordinatorNode,
        workers: [{ id: worker.id, node: worker.bus.node }],
        crashes: [],
        leaving: false,
      });
      if (evicted.length > 0) this.#leave(worker);
    }
  }

  #join(worker, coordinatorNode) {
    this.#leave(worker);
    const bus = this.#bus('worker', () => worker.bus === bus && this.#leave(worker));
    const partition = new Partition({ bus, plugins: this.plugins, store: worker.store });
    bus.host('partition', partition);
    Object.assign(worker, { bus, partition, coordinatorNode });
  }
}

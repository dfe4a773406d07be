/**
 * The sequencer gives ids their numbers, places each row in a part, stores it, and sends it to the worker with that part.
 * A load or a batch becomes visible as one new version, or not at all.
 */
import { quote } from '../../columns/errors.ts';
import { horizonOf } from '../../graph/time/retention.ts';
import type { Body } from '../../protocol/bus.ts';
import { failure } from '../../protocol/errors.ts';
import { COMEBACK_MS, STALLED_LOAD_MS } from '../../protocol/limits.ts';
import type { Ingested, SequencerMail } from '../../protocol/messages/graphs.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import { graphStatus } from '../status.ts';
import { Compaction, type Perform } from './compaction.ts';
import { GraphWriter } from './graph-writer.ts';
import { type Delivery, Ingester } from './ingester.ts';
import { Load } from './load.ts';

type Message<Type extends keyof SequencerMail> = Body<SequencerMail[Type]>;

interface Desk {
  readonly writer: GraphWriter;
  readonly ingester: Ingester;
  readonly upkeep: Compaction;
}

export class Sequencer implements SequencerMail {
  /** Whether the workers have held every graph at some time since there last were none. */
  isWarm = false;
  onWarm?: () => void;
  private readonly desks = new Map<string, Desk>();
  private readonly loads = new Map<number, Load>();
  private loadCount = 0;
  private memberCount = 0;
  private rebalancing?: NodeJS.Timeout;

  constructor(
    private readonly home: CoordinatorContext,
    private readonly perform: Perform,
  ) {
    home.roster.onChange.push(() => this.workersChanged());
    home.roster.onLoss.push((node) => this.abortLoads((load) => load.client === node, 'its client has gone'));
  }

  get hasLoads(): boolean {
    return this.loads.size > 0;
  }

  get isWriting(): boolean {
    return [...this.desks.values()].some(({ writer }) => writer.turns.count > 0);
  }

  create({ graph: name, settings }: Message<'create'>) {
    const { writer } = this.deskOf(name);
    return writer.turns
      .run(async () => {
        const { stored } = writer;
        const graph = writer.configured(settings);
        const [old, now] = [stored?.manifest.settings, graph.manifest.settings];
        if (old && old.retention === now.retention && old.timeUnit === now.timeUnit) return graphStatus(graph);
        const version = stored ? stored.manifest.version + 1 : 0;
        const manifest = { ...graph.manifest, version, horizon: horizonOf(graph.manifest, Date.now()) };
        await this.home.catalog.save({ ...graph, manifest });
        void writer.distribute();
        return graphStatus({ ...graph, manifest });
      })
      .finally(() => this.tidy(name));
  }

  ingest({ graph, events, batchId, traceparent }: Message<'ingest'>): Promise<Ingested> {
    return this.deliver(graph, { events, batchId, traceparent, after: this.home.caughtUp(graph) });
  }

  deliver(name: string, delivery: Delivery): Promise<Ingested> {
    const add = () =>
      this.deskOf(name)
        .ingester.add(delivery)
        .finally(() => this.home.catalog.graphs.has(name) || setImmediate(() => this.tidy(name)));
    return (
      this.home.tracer?.around('ingest', { graph: name, events: delivery.events.length }, delivery.traceparent, add) ??
      add()
    );
  }

  touch({ graph: name }: Message<'touch'>): Promise<void> {
    const { writer } = this.deskOf(name);
    return writer.turns
      .run(async () => {
        const { stored } = writer;
        if (stored)
          await this.home.catalog.save({
            ...stored,
            manifest: { ...stored.manifest, version: stored.manifest.version + 1 },
          });
      })
      .finally(() => this.tidy(name));
  }

  describe({ graph }: Message<'describe'>) {
    return this.home.catalog.named(graph).manifest;
  }

  async open({ graph: name, settings, fresh }: Message<'open'>, client: string) {
    // What was published and acknowledged before this began comes first.
    await this.home.caughtUp(name);
    const { writer } = this.deskOf(name);
    const endTurn = await writer.turns.take();
    try {
      if (this.home.bus.hasForgotten(client)) throw failure('cancelled', 'the client has gone');
      if (fresh && writer.stored) throw failure('conflict', `the graph ${quote(name)} exists. Drop it first`);
      const graph = writer.configured(settings);
      const load = this.loadCount++;
      this.loads.set(load, new Load(writer, client, graph, endTurn));
      return { load, schema: graph.manifest.schema, timeUnit: graph.manifest.settings.timeUnit };
    } catch (error) {
      endTurn();
      this.tidy(name);
      throw error;
    }
  }

  append({ load, batch, checksEnds }: Message<'append'>) {
    return this.loadNumbered(load).append(batch, checksEnds);
  }

  appendPlaced({ load, deltas }: Message<'appendPlaced'>) {
    return this.loadNumbered(load).appendPlaced(deltas);
  }

  commit({ load, time, timeUnit }: Message<'commit'>) {
    return this.finish(load, true, (open) => open.commit(time, timeUnit));
  }

  commitCopy({ load, copy }: Message<'commitCopy'>) {
    return this.finish(load, true, (open) => open.commitCopy(copy));
  }

  async abort({ load }: Message<'abort'>) {
    if (this.loads.has(load)) await this.finish(load, false, async () => undefined);
  }

  drop({ load }: Message<'drop'>) {
    return this.finish(load, true, async ({ writer }) => {
      const graph = this.home.catalog.named(writer.name);
      await this.home.forgetEvents(writer.name);
      await this.home.catalog.drop(graph);
      writer.placement = undefined;
    });
  }

  /** To be called now and then in a service, where a client that hangs must not hold up everyone else. */
  abortStalledLoads(): void {
    const isStalled = ({ writer, activeAt }: Load) =>
      writer.turns.count > 1 && performance.now() - activeAt > STALLED_LOAD_MS;
    this.abortLoads(isStalled, 'it stalled while other writes were waiting');
  }

  private abortLoads(test: (load: Load) => boolean, cause: string): void {
    for (const [id, load] of this.loads) {
      if (!test(load)) continue;
      this.home.log('warn', 'load given up', { graph: load.writer.name, cause });
      void this.abort({ load: id });
    }
  }

  private async finish<T>(id: number, saves: boolean, last: (load: Load) => Promise<T>): Promise<T> {
    const load = this.loadNumbered(id);
    this.loads.delete(id);
    let saved = false;
    try {
      const result = await last(load);
      saved = saves;
      return result;
    } finally {
      await load.end(saved);
      if (load.writer.stored) void load.writer.distribute();
      else this.retain();
      this.tidy(load.writer.name);
    }
  }

  private deskOf(name: string): Desk {
    const known = this.desks.get(name);
    if (known) return known;
    const writer = new GraphWriter(this.home, name);
    const upkeep = new Compaction(writer, this.perform, () => {
      // The graph may have been dropped while the workers were writing for it.
      if (!writer.stored) this.retain();
      this.tidy(name);
    });
    const desk = { writer, upkeep, ingester: new Ingester(writer, () => upkeep.consider()) };
    this.desks.set(name, desk);
    return desk;
  }

  /** Starts upkeep that is due, and forgets a name that has no graph. */
  private tidy(name: string): void {
    const desk = this.desks.get(name);
    if (desk?.writer.stored) desk.upkeep.consider();
    else if (desk?.writer.turns.count === 0 && !desk.upkeep.isBusy && desk.ingester.isIdle) this.desks.delete(name);
  }

  private retain(): void {
    const { bus, roster, catalog } = this.home;
    void roster.listening.then(() => {
      const keys = [...catalog.graphs.values()].map(({ key }) => key);
      for (const { writer } of this.desks.values()) keys.push(...writer.keysInUse);
      for (const { node } of roster.members) bus.tell(node, 'partition', 'retain', { keys });
    });
  }

  /** Parts move to a new worker at once. A lost one gets a moment to come back first. */
  private workersChanged(): void {
    const count = this.home.roster.members.length;
    if (count === 0) this.isWarm = false;
    this.rebalanceIn(count < this.memberCount ? COMEBACK_MS : 0);
    this.memberCount = count;
  }

  private rebalanceIn(delayMs: number): void {
    clearTimeout(this.rebalancing);
    this.rebalancing = setTimeout(async () => {
      const { members } = this.home.roster;
      if (members.length === 0) return;
      this.retain();
      const names = [...this.home.catalog.graphs.keys()];
      const held = await Promise.all(names.map((name) => this.deskOf(name).writer.distribute()));
      if (members !== this.home.roster.members) return;
      if (held.includes(false)) this.rebalanceIn(COMEBACK_MS);
      this.isWarm = true;
      this.onWarm?.();
      for (const name of names) this.tidy(name);
    }, delayMs).unref();
  }

  private loadNumbered(id: number): Load {
    const load = this.loads.get(id);
    if (!load) throw failure('cancelled', 'the load was given up, since it stalled while other writes were waiting');
    load.activeAt = performance.now();
    return load;
  }
}

/**
 * The sequencer is the actor through which all writes go. It gives ids their numbers, places each row in a part, stores
 * it, and sends it to the worker with that part. A load or a batch becomes visible as one new version, or not at all.
 *
 * This file takes the messages, which protocol/messages/graphs.ts describes. The work is done in load.ts for files, and
 * in ingester.ts for live events.
 */

import { isDeepStrictEqual } from 'node:util';
import { quote } from '../../columns/errors.ts';
import { horizonOf } from '../../graph/time/retention.ts';
import type { Body } from '../../protocol/bus.ts';
import { codeOf, failure } from '../../protocol/errors.ts';
import { STALLED_LOAD_MS } from '../../protocol/limits.ts';
import type { Ingested, SequencerMessages } from '../../protocol/messages/graphs.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import type { GrowingGraph } from '../memory/memory-budget.ts';
import { graphStatus } from '../status.ts';
import type { WithViewNeeds } from '../views/view-needs.ts';
import { alterGraph } from './alter.ts';
import type { GraphWriter } from './graph-writer.ts';
import { GraphWriters } from './graph-writers.ts';
import type { Delivery } from './ingester.ts';
import { Load } from './load.ts';
import { Rebalancer } from './rebalancer.ts';
import type { Rewriter, RunRewrite } from './rewriter.ts';

type Message<Type extends keyof SequencerMessages> = Body<SequencerMessages[Type]>;

const CHANGEABLE_SETTINGS = ['timeUnit', 'retention', 'maxAhead', 'types'] as const;

export class Sequencer implements SequencerMessages {
  readonly rebalancer: Rebalancer;
  private readonly writers: GraphWriters;
  private readonly loads = new Map<number, Load>();
  private loadCount = 0;

  constructor(
    private readonly context: CoordinatorContext,
    runRewrite: RunRewrite,
    withViewNeeds: WithViewNeeds,
  ) {
    this.writers = new GraphWriters(context, runRewrite, withViewNeeds);
    this.rebalancer = new Rebalancer(context, this.writers);
    context.workers.onLoss.push((node) => this.abortLoads((load) => load.clientNode === node, 'its client has gone'));
  }

  get hasLoads(): boolean {
    return this.loads.size > 0;
  }

  /** The graphs that are being loaded, each with the size that it has reached. */
  get loadsInProgress(): GrowingGraph[] {
    return [...this.loads.values()].map((load) => load.progress);
  }

  get isWriting(): boolean {
    return this.writers.isWriting;
  }

  create({ graph: name, settings }: Message<'create'>) {
    return this.underLock(name, async (writer) => {
      const { stored } = writer;
      const graph = writer.graphWithSettings(settings);
      const before = stored?.manifest.settings;
      const after = graph.manifest.settings;
      const isUnchanged = before && CHANGEABLE_SETTINGS.every((key) => isDeepStrictEqual(before[key], after[key]));
      if (isUnchanged) return graphStatus(graph);
      // A graph that exists may still get a shorter retention, which is one way to make room.
      if (!stored) this.context.space?.admit({ bytes: 0 });
      writer.admitSettings(graph);

      const version = stored ? stored.manifest.version + 1 : 0;
      const manifest = { ...graph.manifest, version, horizon: horizonOf(graph.manifest, Date.now()) };
      await this.context.catalog.saveGraph({ ...graph, manifest });
      void writer.distribute();
      return graphStatus({ ...graph, manifest });
    });
  }

  async alter({ graph: name, alteration }: Message<'alter'>) {
    // Events that were published before are judged by the old settings, unless they wait for room that this may make.
    await this.waitForEventsOrRefusal(name);
    return this.underLock(name, (writer) => alterGraph(writer, this.writers.open(name).rewriter, alteration));
  }

  ingest({ graph, events, batchId, traceparent }: Message<'ingest'>): Promise<Ingested> {
    // Events that were published and acknowledged before this batch was sent come first.
    return this.deliver(graph, { events, batchId, traceparent, after: this.context.waitForPublishedEvents(graph) });
  }

  /** Stores a batch of live events, which comes from a request or from the event stream. */
  deliver(name: string, delivery: Delivery): Promise<Ingested> {
    const { catalog, tracer } = this.context;
    const add = () => {
      const { ingester } = this.writers.open(name);
      return ingester.add(delivery).finally(() => {
        // A refused first batch leaves a name without a graph. That can be forgotten once the lock is free again.
        if (!catalog.graphs.has(name)) setImmediate(() => this.writers.settle(name));
      });
    };
    if (!tracer) return add();
    const attributes = { graph: name, events: delivery.events.length };
    return tracer.inSpan({ name: 'ingest', attributes, traceparent: delivery.traceparent }, add);
  }

  touch({ graph: name }: Message<'touch'>): Promise<void> {
    return this.underLock(name, async ({ stored }) => {
      if (!stored) return;
      const manifest = { ...stored.manifest, version: stored.manifest.version + 1 };
      await this.context.catalog.saveGraph({ ...stored, manifest });
    });
  }

  describe({ graph }: Message<'describe'>) {
    return this.context.catalog.graphNamed(graph).manifest;
  }

  async open({ graph: name, settings, fresh }: Message<'open'>, clientNode: string) {
    // Events that were published and acknowledged before the load began come first.
    const refusal = await this.waitForEventsOrRefusal(name);
    const { writer } = this.writers.open(name);
    const releaseLock = await writer.lock.acquire();
    try {
      // If the client went while this waited for the lock, nothing would ever end its load.
      if (this.context.bus.hasForgotten(clientNode)) throw failure('cancelled', 'the client has gone');
      if (fresh && writer.stored) throw failure('conflict', `the graph ${quote(name)} exists. Drop it first`);
      const graph = writer.graphWithSettings(settings);
      const load = this.loadCount++;
      const opened = new Load(writer, clientNode, graph, releaseLock);
      opened.refusal = refusal;
      this.loads.set(load, opened);
      const { timeUnit, types } = graph.manifest.settings;
      return { load, schema: graph.manifest.schema, timeUnit, types };
    } catch (error) {
      releaseLock();
      this.writers.settle(name);
      throw error;
    }
  }

  append({ load, batch, checksEnds }: Message<'append'>) {
    return this.activeLoad(load).append(batch, checksEnds);
  }

  appendPlaced({ load, deltas }: Message<'appendPlaced'>) {
    return this.activeLoad(load).appendPlaced(deltas);
  }

  commit({ load: id, time, timeUnit }: Message<'commit'>) {
    return this.endLoad(id, (load) => load.commit(time, timeUnit));
  }

  commitCopy({ load: id, copy }: Message<'commitCopy'>) {
    return this.endLoad(id, (load) => load.commitCopy(copy));
  }

  async abort({ load: id }: Message<'abort'>) {
    if (this.loads.has(id)) await this.endLoad(id, async () => undefined, { saves: false });
  }

  async drop({ load: id }: Message<'drop'>) {
    const { context } = this;
    const { writer, refusal } = this.activeLoad(id);
    await this.endLoad(id, async () => {
      // A graph may consist of nothing but events that wait.
      if (writer.stored || !refusal) await this.dropStoredGraph(writer);
      if (refusal) context.discardWaitingEvents?.(writer.name);
    });
    if (!refusal) return;

    // The discarded events leave their stream before the reply, or the next coordinator would make a graph of them.
    await this.waitForEventsOrRefusal(writer.name);
    await context.purgeConsumedEvents(writer.name);
  }

  /** Has the expired rows of every graph removed soon. Returns whether any graph may have some. */
  expireSoon(): boolean {
    return this.writers.expireSoon();
  }

  /** Runs a task under a graph's lock, with the means to rewrite the graph. */
  withRewriter<T>(name: string, task: (rewriter: Rewriter) => Promise<T>): Promise<T> {
    return this.underLock(name, () => task(this.writers.open(name).rewriter));
  }

  /** Tells the workers what to hold of a graph, and resolves with whether they all have it. */
  distribute(name: string): Promise<boolean> {
    const { writer } = this.writers.open(name);
    return writer.distribute().finally(() => this.writers.settle(name));
  }

  /** A service calls this now and then, so that a client which hangs does not hold up everyone else. */
  abortStalledLoads(): void {
    const isStalled = ({ writer, lastActiveAt }: Load): boolean => {
      const hasWaiters = writer.lock.taskCount > 1;
      return hasWaiters && performance.now() - lastActiveAt > STALLED_LOAD_MS;
    };
    this.abortLoads(isStalled, 'it stalled while other writes were waiting');
  }

  private async dropStoredGraph(writer: GraphWriter): Promise<void> {
    const graph = this.context.catalog.graphNamed(writer.name);
    // The events go first. After a crash in between, a new graph of that name would otherwise read them again.
    await this.context.purgeConsumedEvents(writer.name);
    await this.context.catalog.dropGraph(graph);
    writer.placement = undefined;
  }

  /** Returns the error if there is no room for a graph's published events. A drop must go on all the same. */
  private async waitForEventsOrRefusal(name: string): Promise<Error | undefined> {
    try {
      await this.context.waitForPublishedEvents(name);
      return undefined;
    } catch (error) {
      if (codeOf(error) !== 'full') throw error;
      return error as Error;
    }
  }

  private underLock<T>(name: string, change: (writer: GraphWriter) => Promise<T>): Promise<T> {
    const { writer } = this.writers.open(name);
    return writer.lock.run(() => change(writer)).finally(() => this.writers.settle(name));
  }

  private abortLoads(shouldAbort: (load: Load) => boolean, cause: string): void {
    for (const [id, load] of this.loads) {
      if (!shouldAbort(load)) continue;
      this.context.log('warn', 'load given up', { graph: load.writer.name, cause });
      void this.abort({ load: id });
    }
  }

  /**
   * Ends a load with a last action.
   * Whatever becomes of that, the lock is released and the workers are told what to hold.
   */
  private async endLoad<T>(id: number, lastAction: (load: Load) => Promise<T>, { saves = true } = {}): Promise<T> {
    const load = this.activeLoad(id);
    const { writer } = load;
    this.loads.delete(id);

    let isSaved = false;
    try {
      const result = await lastAction(load);
      isSaved = saves;
      return result;
    } finally {
      await load.end({ isSaved });
      if (writer.stored) void writer.distribute();
      else this.writers.releaseDroppedGraphs();
      this.writers.settle(writer.name);
    }
  }

  /** Returns a load, and notes that its client is still there. */
  private activeLoad(id: number): Load {
    const load = this.loads.get(id);
    if (!load) throw failure('cancelled', 'the load was given up, since it stalled while other writes were waiting');
    load.lastActiveAt = performance.now();
    return load;
  }
}

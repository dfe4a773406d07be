/** One run of a job on one shard: it drives the program, and performs the effects that the program yields. */

import { sum } from '../../columns/arrays.ts';
import { compactTable, type Table } from '../../columns/table.ts';
import type { ShardVersion } from '../../engine/history/shard-rows.ts';
import { Runner } from '../../engine/planning/execute.ts';
import { blame } from '../../engine/planning/meter.ts';
import { planChain } from '../../engine/planning/plan.ts';
import type { Plugins } from '../../engine/plugins.ts';
import type { Rows } from '../../engine/rows.ts';
import type { Plan } from '../../engine/step.ts';
import type { Program } from '../../engine/superstep/program.ts';
import type { Content } from '../../engine/views/content.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import { FIRST_BARRIER, type Frame, stepBarrier } from '../../protocol/barrier.ts';
import type { Bus } from '../../protocol/bus.ts';
import { copyOf } from '../../protocol/codec.ts';
import { toWire } from '../../protocol/errors.ts';
import { PAGES_IN_FLIGHT, PROGRESS_INTERVAL_MS, TIME_SLICE_MS, UNBUFFERED_BYTES } from '../../protocol/limits.ts';
import type { Held, ModelIds, Output, Query, Refresh, Rewrite, Run } from '../../protocol/messages/runs.ts';
import { registry } from '../../steps/registry.ts';
import type { PartStore } from '../../storage/part-store.ts';
import { Signal } from '../signal.ts';
import { Checkpointer } from './checkpointer.ts';
import type { Watch, Watched } from './memory-guard.ts';
import { StageMeter } from './meter.ts';
import type { ModelCache } from './model-cache.ts';
import { refresh } from './refresh.ts';
import { rewrite } from './rewrite.ts';
import { Stopwatch } from './stopwatch.ts';
import type { ViewShelf } from './view-states.ts';

export interface Workplace {
  readonly bus: Bus;
  readonly plugins: Plugins;
  readonly store: PartStore;
  readonly watch?: Watch;
}

type Reader = (graph: GraphVersion) => Promise<ShardVersion>;

type Marked = Frame & { readonly saveDue: boolean };

export class ShardJob {
  private barrier = FIRST_BARRIER;
  private arrived?: Marked[];
  private unreadPages = 0;
  private cancelled = false;
  private readonly changed = new Signal();
  private meter = new StageMeter([]);
  private plan?: Plan;
  private watched: Watched = (work) => work();
  private readonly checkpointer?: Checkpointer;
  private readonly stopwatch?: Stopwatch;
  private restedAt = performance.now();
  private reportedAt = performance.now();

  constructor(
    private readonly place: Workplace,
    private readonly shelf: ViewShelf,
    private readonly models: ModelCache,
    private readonly home: string,
    private readonly run: Run,
    private readonly shard: number,
  ) {
    const { cold } = place.store;
    const saved = (superstep: number, ms: number) => this.report({ type: 'saved', superstep, ms });
    if (run.isTraced) this.stopwatch = new Stopwatch(run.nodes.length, this.superstep);
    if (cold && run.checkpoints) this.checkpointer = new Checkpointer(run.checkpoints, shard, cold, saved);
  }

  receive(frame: Marked): void {
    const [barrier, frames] = stepBarrier(this.barrier, { ...frame, payload: frame }, this.run.nodes.length);
    this.barrier = barrier;
    if (!frames) return;
    this.arrived = frames as Marked[];
    this.changed.notify();
  }

  pageRead(): void {
    this.unreadPages--;
    this.changed.notify();
  }

  cancel(): void {
    this.cancelled = true;
    this.changed.notify();
  }

  /** Never rejects: a failure goes to the coordinator, and ends this job alone. */
  async start(read: Reader): Promise<void> {
    const { task, run, graph } = this.run;
    // They are taken at once, since the next refresh may replace them.
    const views = new Map(
      ('steps' in task &&
        task.views?.map(({ id, refreshId }) => [id, this.shelf.find(id, this.placeName, refreshId)?.content])) ||
        [],
    );
    try {
      const [snapshot] = await Promise.all([read(graph), this.checkpointer?.recall()]);
      await this.until(() => true);
      // What the stored rows take is not the job's, and neither is their upkeep.
      if (!('into' in task) && this.place.watch) this.watched = this.place.watch.over(run);
      let held: Held | undefined;
      if ('steps' in task) await this.answer(task, snapshot, views);
      else if ('view' in task) held = await this.refresh(task, snapshot, read);
      else await this.rewrite(task, snapshot);
      this.reportLaps(true);
      this.report({ type: 'finished', profile: this.meter.profile, held });
    } catch (error) {
      if (this.cancelled) return;
      this.reportLaps(true);
      this.report({ type: 'failed', error: toWire(this.plan ? blame(this.plan, this.meter.stage, error) : error) });
    }
  }

  /** Counted from the job's first run. */
  private get superstep(): number {
    return (this.run.checkpoints?.resume?.superstep ?? 0) + this.barrier.superstep;
  }

  private get placeName(): string {
    return `${this.shard} ${this.run.assignment}`;
  }

  private async answer(
    { steps, views, models, explains }: Query,
    snapshot: ShardVersion,
    contents: ReadonlyMap<string, Content | undefined>,
  ): Promise<void> {
    const plugins = await this.pluginsWith(models);
    this.plan = this.watched(() => planChain(steps, { registry, plugins, schema: snapshot.manifest.schema, views }));
    this.meter = new StageMeter(this.plan.stages.map(({ step }) => step.name));
    const runner = new Runner({
      version: snapshot,
      meter: this.meter,
      isExplaining: explains,
      contentOf: (id) => contents.get(id),
    });
    const rows = (await this.drive(runner.execute(this.plan))) as Rows;
    for (let round = await this.drive(rows.nextRound()); round; round = await this.drive(rows.nextRound()))
      await this.send(round);
  }

  private async refresh(task: Refresh, snapshot: ShardVersion, snapshotOf: Reader): Promise<Held> {
    const { place, shelf, placeName, meter } = this;
    const old = shelf.find(task.view, placeName, task.base?.stamp);
    const [entry, held] = await refresh(task, snapshot, old, {
      ...{ cold: place.store.cold, snapshotOf },
      pluginsWith: (models) => this.pluginsWith(models),
      drive: (program) => this.drive(program),
      send: (pages) => this.send(pages),
      runnerFor: (of) => new Runner({ version: of, meter, contentOf: () => undefined }),
    });
    await this.until(() => true);
    shelf.put(task.view, placeName, entry, old);
    return held;
  }

  private async pluginsWith(models?: ModelIds): Promise<Plugins> {
    return { ...this.place.plugins, models: await this.models.bytesOf(models, this.home) };
  }

  private async send(round: Iterable<Table>): Promise<void> {
    const batches = round[Symbol.iterator]();
    for (let next = this.watched(() => batches.next()); !next.done; next = this.watched(() => batches.next())) {
      this.stopwatch?.spent('compute');
      await this.meter.idle(this.until(() => this.unreadPages < PAGES_IN_FLIGHT || undefined));
      this.stopwatch?.spent('wait');
      if (next.value.rowCount > 0) {
        this.unreadPages++;
        this.report({ type: 'page', page: compactTable(next.value) });
      }
      await this.rest();
    }
    this.report({ type: 'roundEnded' });
  }

  private async rewrite({ into, expires }: Rewrite, snapshot: ShardVersion): Promise<void> {
    const { store } = this.place;
    const pieces = await this.drive(rewrite(snapshot, into.length, expires));
    for (const piece of pieces)
      for (const [at, delta] of piece.entries()) store.stage(this.run.graph.key, into.id, at, [delta.part], [delta]);
    await Promise.all(
      pieces.map(async (piece) => {
        for (const delta of piece) await store.cold?.pieces().put(into.id, delta.part, delta);
      }),
    );
  }

  private async drive<T>(program: Program<T>): Promise<T> {
    for (let answer: unknown; ; ) {
      const { done, value } = this.watched(() => program.next(answer));
      if (done) return value;
      if (value.type === 'exchange') answer = await this.exchange(value.frames, value.active);
      else answer = this.checkpointer?.perform(value, this.superstep) ?? {};
      if (value.type === 'notice' || value.type === 'model') this.report(value);
      await this.rest();
    }
  }

  private async exchange(frames: readonly unknown[], active?: number): Promise<unknown[]> {
    const [{ bus }, { stopwatch }] = [this.place, this];
    stopwatch?.spent('compute');
    const { run, nodes } = this.run;
    const mark = { superstep: this.barrier.superstep, sender: this.shard, saveDue: this.checkpointer?.isDue ?? false };
    const posted = nodes.flatMap((node, shard) => {
      if (shard === this.shard) return [];
      // The program will write to these arrays again, perhaps before a shard on the same worker has read them.
      const payload = node === bus.node ? copyOf(frames[shard]) : frames[shard];
      const sent = bus.tell(node, 'partition', 'frame', { ...mark, run, shard, payload });
      stopwatch?.posted(shard, payload, sent.bytes);
      return [sent];
    });
    const bytes = sum(posted.map((each) => each.bytes));
    this.meter.current.supersteps++;
    this.meter.current.bytes += bytes;
    this.arrived = undefined;
    this.receive({ ...mark, payload: frames[this.shard] });
    // Computing blocks this thread's socket, so the others would wait for whatever was still queued in it.
    await Promise.all(posted.map((each) => each.published));
    if (bytes > UNBUFFERED_BYTES) await bus.flush();
    stopwatch?.spent('send');
    const arrived = await this.until(() => this.arrived);
    stopwatch?.spent('wait');
    stopwatch?.ended(mark.superstep + 1, this.meter.current.step, active);
    if (arrived.every(({ saveDue }) => saveDue)) this.checkpointer?.allAreDue();
    return arrived.map(({ payload }) => payload);
  }

  private until<T>(poll: () => T | undefined): Promise<T> {
    return this.changed.until(() => {
      if (this.cancelled) throw new Error('the job was cancelled');
      return poll();
    });
  }

  /** Once a time slice, lets the worker read its mail. */
  private async rest(): Promise<void> {
    const now = performance.now();
    if (now - this.restedAt < TIME_SLICE_MS) return;
    this.stopwatch?.spent('compute');
    if (now - this.reportedAt >= PROGRESS_INTERVAL_MS) {
      this.reportedAt = now;
      this.reportLaps();
      if (this.shard === 0)
        this.report({ type: 'progress', progress: { step: this.meter.current.step, superstep: this.superstep } });
    }
    await new Promise((resolve) => setImmediate(resolve));
    await this.until(() => true);
    this.restedAt = performance.now();
    this.stopwatch?.spent('wait');
  }

  private reportLaps(isLast = false): void {
    if (isLast) this.stopwatch?.finish(this.meter.profile[this.meter.profile.length - 1].step);
    const taken = this.stopwatch?.take();
    if (taken?.laps.length) this.report({ type: 'laps', ...taken });
  }

  /** Reports go out when the job next waits, so a small answer costs one write to the socket. */
  private report(output: Output): void {
    const { run, shard, meter } = this;
    const totals = meter.current;
    process.nextTick(() => {
      const { bytes } = this.place.bus.tell(this.home, 'coordinator', 'output', { run: run.run, shard, output });
      if (output.type === 'page') totals.bytes += bytes;
    });
  }
}

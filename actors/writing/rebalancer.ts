/**
 * Tells the workers which parts to hold whenever one of them joins or goes. Parts move to a new worker at once. A lost
 * worker gets a moment to return first, since it may still have its parts in memory or on its disk.
 *
 * It does the same when a graph has ceased to fit in memory, or fits again.
 */

import { WORKER_RETURN_MS } from '../../protocol/limits.ts';
import type { CoordinatorContext } from '../coordinator-context.ts';
import type { GraphWriter } from './graph-writer.ts';
import type { GraphWriters } from './graph-writers.ts';

export class Rebalancer {
  /**
   * Whether the workers have been given every graph at some time since there last were none.
   * The service is then ready.
   */
  isWarm = false;
  onWarm?: () => void;
  private workerCount = 0;
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly context: CoordinatorContext,
    private readonly writers: GraphWriters,
  ) {
    context.workers.onChange.push(() => this.workersChanged());
  }

  private workersChanged(): void {
    const count = this.context.workers.members.length;
    if (count === 0) this.isWarm = false;
    this.scheduleIn(count < this.workerCount ? WORKER_RETURN_MS : 0);
    this.workerCount = count;
  }

  private scheduleIn(delayMs: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.rebalance(), delayMs).unref();
  }

  private async rebalance(): Promise<void> {
    const { workers, catalog } = this.context;
    const { members } = workers;
    if (members.length === 0) return;

    this.writers.releaseDroppedGraphs();
    const names = [...catalog.graphs.keys()];
    const writers = names.map((name) => this.writers.open(name).writer);
    for (const writer of writers) this.dropPlacementIfUnloaded(writer);
    const outcomes = await Promise.all(writers.map((writer) => writer.distribute()));
    // If the workers have changed meanwhile, another round is scheduled already.
    if (members !== workers.members) return;

    if (outcomes.includes(false)) this.scheduleIn(WORKER_RETURN_MS);
    this.isWarm = true;
    this.onWarm?.();
    for (const name of names) this.writers.settle(name);
  }

  private dropPlacementIfUnloaded(writer: GraphWriter): void {
    if (!writer.stored || this.context.workers.isLoaded(writer.stored)) return;
    void writer.lock.run(async () => {
      writer.placement = undefined;
    });
  }
}

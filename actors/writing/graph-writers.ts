/**
 * The writer, ingester and compaction of each graph name. They are made when a name is first written to, which may be
 * before its graph exists, and forgotten once the name has no graph and no work.
 */

import type { CoordinatorContext } from '../coordinator-context.ts';
import type { WithViewNeeds } from '../views/view-needs.ts';
import { Compaction } from './compaction.ts';
import { GraphWriter } from './graph-writer.ts';
import { Ingester } from './ingester.ts';
import { Rewriter, type RunRewrite } from './rewriter.ts';

interface GraphEntry {
  readonly writer: GraphWriter;
  readonly ingester: Ingester;
  readonly rewriter: Rewriter;
  readonly compaction: Compaction;
}

export class GraphWriters {
  private readonly byName = new Map<string, GraphEntry>();

  constructor(
    private readonly context: CoordinatorContext,
    private readonly runRewrite: RunRewrite,
    private readonly withViewNeeds: WithViewNeeds,
  ) {}

  /** Whether any change has or awaits the lock of its graph. */
  get isWriting(): boolean {
    return [...this.byName.values()].some(({ writer }) => writer.lock.taskCount > 0);
  }

  /** Returns the entry of a name, and makes it if there is none. Call `settle` once the work with it is done. */
  open(name: string): GraphEntry {
    const existing = this.byName.get(name);
    if (existing) return existing;

    const writer = new GraphWriter(this.context, name, this.withViewNeeds);
    const rewriter = new Rewriter(writer, this.runRewrite);
    const compaction = new Compaction(writer, rewriter, () => {
      // The graph may have been dropped while the workers were writing for it.
      if (!writer.stored) this.releaseDroppedGraphs();
      this.settle(name);
    });
    const entry = { writer, rewriter, compaction, ingester: new Ingester(writer, () => compaction.startIfDue()) };
    this.byName.set(name, entry);
    return entry;
  }

  /** Starts a compaction if one is due. If the name has no graph and no work, it forgets the name instead. */
  settle(name: string): void {
    const entry = this.byName.get(name);
    if (!entry) return;

    const { writer, ingester, compaction } = entry;
    const isIdle = writer.lock.taskCount === 0 && !compaction.isBusy && ingester.isIdle;
    if (writer.stored) compaction.startIfDue();
    else if (isIdle) this.byName.delete(name);
  }

  /** Has the expired rows of every graph removed soon. Returns whether any graph may have some. */
  expireSoon(): boolean {
    let mayHaveExpiredRows = false;
    for (const { compaction } of [...this.byName.values()]) {
      const mayExpire = compaction.expireSoon();
      mayHaveExpiredRows ||= mayExpire;
    }
    return mayHaveExpiredRows;
  }

  /** Tells the workers to let go of every graph that neither exists nor is being written. */
  releaseDroppedGraphs(): void {
    const { bus, workers, catalog } = this.context;
    void workers.listening.then(() => {
      const keys = [...catalog.graphs.values()].map(({ key }) => key);
      for (const { writer } of this.byName.values()) keys.push(...writer.keysInUse);
      for (const { node } of workers.members) bus.tell(node, 'partition', 'retainGraphs', { keys });
    });
  }
}

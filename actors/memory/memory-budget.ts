/**
 * Holds the stored data in each process of a service to that process's budget.
 *
 * A graph is charged to the processes whose workers hold its parts, and its placement to the process that leads.
 * A write is refused if it would take one of them past its budget. The graphs can still come to be too large, as when a
 * worker is lost or a service starts on a smaller machine. Some are then not loaded, until there is room again.
 */

import { sum } from '../../columns/arrays.ts';
import type { GraphVersion } from '../../graph/stored/manifest.ts';
import { failure } from '../../protocol/errors.ts';
import { NEAR_BUDGET_SHARE, OVER_BUDGET } from '../../protocol/limits.ts';
import type { Log } from '../../protocol/log.ts';
import type { ProcessMemory } from '../../protocol/messages/status.ts';
import type { Catalog } from '../../storage/catalog.ts';
import type { StoredView } from '../../storage/entries.ts';
import type { WorkerRegistry } from '../worker-registry.ts';
import { estimateMemory, estimateViewBytes } from './estimate.ts';
import { type GraphSize, sizeOfGraph } from './graph-size.ts';
import { type Charge, chooseGraphsToLoad, Ledger } from './ledger.ts';
import {
  EXPIRY_HINT,
  nearBudgetNotice,
  notLoadedReason,
  type Shortfall,
  viewRefusal,
  writeRefusal,
} from './messages.ts';

export interface BudgetedProcess extends Pick<ProcessMemory, 'host' | 'pid' | 'budgetBytes'> {
  /** The nodes of its workers. */
  readonly nodes: readonly string[];
  /** Whether the coordinator runs in it. */
  readonly isLeading: boolean;
}

/** A graph, at the size that a write would give it. */
export interface GrowingGraph {
  readonly graph: GraphVersion;
  readonly size: GraphSize;
}

/** The part of the coordinator's context that the budget uses. */
interface BudgetContext {
  readonly catalog: Catalog;
  readonly workers: WorkerRegistry;
  readonly log: Log;
}

/** What the budget asks of the other actors. */
export interface BudgetSources {
  processes(): readonly BudgetedProcess[];
  views(): readonly StoredView[];
  loads(): readonly GrowingGraph[];
  /** Has the expired rows of all graphs removed. Returns whether any graph may have some. */
  expireSoon(): boolean;
}

const isNear = ({ usedBytes, budgetBytes }: ProcessMemory): boolean => usedBytes >= NEAR_BUDGET_SHARE * budgetBytes;

export class MemoryBudget {
  // These four are renewed by each review. In between, the ledger also takes in the writes that are admitted.
  private processes: readonly BudgetedProcess[] = [];
  private ledger = new Ledger([]);
  private viewBytesByKey = new Map<string, number>();
  private graphCount = 0;
  private hasChosen = false;
  private wasNear = false;

  constructor(
    private readonly context: BudgetContext,
    private readonly sources: BudgetSources,
  ) {
    const { catalog, workers } = context;
    workers.chooseUnloaded = () => this.recount();
    catalog.onChange.push(() => {
      if (catalog.graphs.size < this.graphCount) this.review();
    });
  }

  get status(): ProcessMemory[] {
    const { usedBytes } = this.ledger;
    return this.processes.map(({ host, pid, budgetBytes }, at) => ({
      host,
      pid,
      usedBytes: usedBytes[at],
      budgetBytes,
    }));
  }

  get isNearBudget(): boolean {
    return this.status.some(isNear);
  }

  /** The warnings for the reply to a write. */
  get notices(): string[] {
    return this.status.filter(isNear).map(nearBudgetNotice);
  }

  /** Returns what a graph and its views take in all processes together, or would take if it were loaded. */
  bytesOf(graph: GraphVersion): number {
    return sum(this.chargeOf({ graph, size: sizeOfGraph(graph) }));
  }

  /** Counts everything anew, and loads or unloads graphs if need be. Call it now and then, since views grow unasked. */
  review(): void {
    this.context.workers.setUnloaded(this.recount());
  }

  /**
   * Throws the error `full` unless there is room for a graph to grow to a size.
   *
   * A write may go a little over the budget if it `letsRowsExpire`. Only new rows move a horizon, so a graph that one
   * burst has filled would otherwise stay full for ever.
   */
  admit(growing: GrowingGraph, letsRowsExpire = (): boolean => false): void {
    const { workers } = this.context;
    const { graph } = growing;
    workers.assertLoaded(graph);
    if (this.enterIfItFits(growing)) return;

    // Room may have been made since the last review.
    this.review();
    workers.assertLoaded(graph);
    const shortfall = this.shortfallOf(growing);
    const isExpiring = shortfall !== undefined && this.sources.expireSoon();
    const isAdmitted = this.enterIfItFits(growing, letsRowsExpire() ? OVER_BUDGET.loads : 1);
    if (isAdmitted || !shortfall) return;

    const refusal = writeRefusal(shortfall);
    throw failure('full', isExpiring ? `${refusal}. ${EXPIRY_HINT}` : refusal);
  }

  /** Returns why there is no room for a new view, or nothing if there is. Its size is known only once it is filled. */
  refusalOfView(graph: GraphVersion, view: string): string | undefined {
    this.countViews();
    const shortfall = this.shortfallOf({ graph, size: sizeOfGraph(graph) });
    return shortfall && viewRefusal(view, shortfall);
  }

  /** Renews the ledger, and returns the reason for each graph that is not to be loaded, by its key. */
  private recount(): Map<string, string> {
    const { catalog, workers } = this.context;
    const graphs = [...catalog.graphs.values()];
    this.graphCount = graphs.length;
    this.processes = this.sources.processes();
    this.countViews();

    const budgets = this.processes.map(({ budgetBytes }) => budgetBytes);
    const candidates = graphs.map((graph) => ({
      graph,
      name: graph.name,
      charge: this.chargeOf({ graph, size: sizeOfGraph(graph) }),
      isLoaded: this.hasChosen && workers.isLoaded(graph),
    }));
    // Without workers nothing is in memory, and there is nothing to choose yet.
    this.hasChosen = workers.members.length > 0;
    const chosen = chooseGraphsToLoad(candidates, budgets);
    const leftOut = this.hasChosen ? candidates.filter(({ name }) => !chosen.has(name)) : [];

    this.ledger = new Ledger(budgets);
    for (const { name, charge } of candidates) {
      if (chosen.has(name)) this.ledger.set(name, charge);
    }
    const reasons = new Map<string, string>();
    for (const { graph, name, charge } of leftOut) {
      const overdrawn = this.ledger.findOverdrawn(name, charge, OVER_BUDGET.loads);
      reasons.set(graph.key, notLoadedReason(this.describeShortfall(name, charge, overdrawn)));
    }
    for (const load of this.sources.loads()) {
      if (!reasons.has(load.graph.key)) this.ledger.set(load.graph.name, this.chargeOf(load));
    }

    this.logChanges(graphs, reasons);
    return reasons;
  }

  private countViews(): void {
    this.viewBytesByKey = new Map();
    for (const { key, base } of this.sources.views()) {
      this.viewBytesByKey.set(key, (this.viewBytesByKey.get(key) ?? 0) + estimateViewBytes(base));
    }
  }

  private chargeOf({ graph, size }: GrowingGraph): Charge {
    const { catalog, workers } = this.context;
    const { nodes, parts } = workers.layoutIfLoaded(graph);
    const { workerBytes, coordinatorBytes } = estimateMemory(size, {
      shardCount: nodes.length,
      receiptCount: catalog.receiptsOf(graph.key)?.size ?? 0,
      viewBytes: this.viewBytesByKey.get(graph.key) ?? 0,
    });

    const weights = partWeightsOf(graph);
    const totalWeight = sum(weights);
    return this.processes.map((process) => {
      const heldParts = process.nodes.flatMap((node) => parts[nodes.indexOf(node)] ?? []);
      const share = sum(heldParts.map((part) => weights[part])) / totalWeight;
      return Math.round(share * workerBytes + (process.isLeading ? coordinatorBytes : 0));
    });
  }

  /** Enters a graph's new size in the ledger, unless that takes a process past this share of its budget. */
  private enterIfItFits(growing: GrowingGraph, share = 1): boolean {
    const charge = this.chargeOf(growing);
    const fits = this.ledger.findOverdrawn(growing.graph.name, charge, share) < 0;
    if (fits) this.ledger.set(growing.graph.name, charge);
    return fits;
  }

  private shortfallOf(growing: GrowingGraph): Shortfall | undefined {
    const { name } = growing.graph;
    const charge = this.chargeOf(growing);
    const overdrawn = this.ledger.findOverdrawn(name, charge);
    return overdrawn < 0 ? undefined : this.describeShortfall(name, charge, overdrawn);
  }

  private describeShortfall(graph: string, charge: Charge, process: number): Shortfall {
    const totalBytes = this.ledger.usedBytesWith(graph, charge)[process];
    return { graph, process: this.processes[process], graphBytes: charge[process], totalBytes };
  }

  private logChanges(graphs: readonly GraphVersion[], reasons: ReadonlyMap<string, string>): void {
    const { workers, log } = this.context;
    for (const graph of graphs) {
      const cause = reasons.get(graph.key);
      const wasLoaded = workers.isLoaded(graph);
      if (cause && wasLoaded) log('warn', 'a graph does not fit in memory', { graph: graph.name, cause });
      if (!cause && !wasLoaded && this.hasChosen) log('info', 'a graph fits in memory again', { graph: graph.name });
    }

    const near = this.status.find(isNear);
    if (near && !this.wasNear) log('warn', 'stored data is near its memory budget', { memory: near });
    this.wasNear = near !== undefined;
  }
}

/** Returns how large each part is beside the others. Placing by a property can leave them very uneven. */
function partWeightsOf({ manifest }: GraphVersion): number[] {
  // The parts of a graph that has no rows yet count as equal.
  return manifest.edgesPerPart.map((edgeCount, part) => edgeCount + manifest.mastersPerPart[part] + 1);
}

/**
 * Adds up what graphs take in each process, and chooses the graphs to load when not all of them fit.
 * Here a process is known by its index in a list of budgets.
 */

import { sum } from '../../columns/arrays.ts';
import { OVER_BUDGET } from '../../protocol/limits.ts';

/** The bytes that one graph takes in each process. */
export type Charge = readonly number[];

export class Ledger {
  /** For each process, the sum of the charges. */
  readonly usedBytes: number[];
  private readonly chargeByGraph = new Map<string, Charge>();

  constructor(private readonly budgets: readonly number[]) {
    this.usedBytes = budgets.map(() => 0);
  }

  /** Returns what each process would hold if the graph had this charge in place of its present one. */
  usedBytesWith(graph: string, charge: Charge): number[] {
    const present = this.chargeByGraph.get(graph);
    return this.usedBytes.map((used, process) => used - (present?.[process] ?? 0) + charge[process]);
  }

  /** Returns a process with some of the graph that the charge would take past this share of its budget, or -1. */
  findOverdrawn(graph: string, charge: Charge, share = 1): number {
    const usedBytes = this.usedBytesWith(graph, charge);
    return usedBytes.findIndex((used, process) => charge[process] > 0 && used > share * this.budgets[process]);
  }

  set(graph: string, charge: Charge): void {
    Object.assign(this.usedBytes, this.usedBytesWith(graph, charge));
    this.chargeByGraph.set(graph, charge);
  }
}

export interface Candidate {
  readonly name: string;
  readonly charge: Charge;
  readonly isLoaded: boolean;
}

/**
 * Returns the names of the graphs to load.
 *
 * Those that are loaded stay so, unless together they are far over a budget. Others are added while they fit, the
 * smallest first, which keeps as many graphs as it can. Equal sizes go by name, so every coordinator chooses alike.
 */
export function chooseGraphsToLoad(candidates: readonly Candidate[], budgets: readonly number[]): Set<string> {
  const loaded = candidates.filter(({ isLoaded }) => isLoaded);
  const mayStay = budgets.every(
    (budget, process) => sum(loaded.map(({ charge }) => charge[process])) <= OVER_BUDGET.unloads * budget,
  );
  const kept = mayStay ? loaded : [];
  const chosen = new Set(kept.map(({ name }) => name));
  const ledger = new Ledger(budgets);
  for (const { name, charge } of kept) ledger.set(name, charge);

  const others = candidates.filter(({ name }) => !chosen.has(name));
  others.sort((a, b) => sum(a.charge) - sum(b.charge) || (a.name < b.name ? -1 : 1));
  for (const { name, charge } of others) {
    if (ledger.findOverdrawn(name, charge, OVER_BUDGET.loads) >= 0) continue;
    ledger.set(name, charge);
    chosen.add(name);
  }
  return chosen;
}

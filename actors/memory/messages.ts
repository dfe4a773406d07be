/** What users are told when memory for stored data runs short. Each text names the sizes, and what would help. */

import { megabytes, quote } from '../../columns/errors.ts';
import type { ProcessMemory } from '../../protocol/messages/status.ts';

/** A graph that does not fit in one process. */
export interface Shortfall {
  readonly graph: string;
  readonly process: Pick<ProcessMemory, 'host' | 'pid' | 'budgetBytes'>;
  /** What the graph would take in that process, and what all graphs would take there together. */
  readonly graphBytes: number;
  readonly totalBytes: number;
}

const budgetOf = ({ host, pid, budgetBytes }: Shortfall['process']): string =>
  `the budget of ${megabytes(budgetBytes)} on ${host}, pid ${pid}`;

const sizesOf = ({ process, graphBytes, totalBytes }: Shortfall): string =>
  `would take ${megabytes(graphBytes)}, and all graphs ${megabytes(totalBytes)}, which is over ${budgetOf(process)}`;

const REMEDIES = 'Drop a graph or a view, erase rows, set a shorter retention, add workers, or raise --data-memory';

export const writeRefusal = (shortfall: Shortfall): string =>
  `there is no memory for this write to ${quote(shortfall.graph)}: with it, the graph ${sizesOf(shortfall)}. ${REMEDIES}`;

export const EXPIRY_HINT = 'Expired rows are being removed, so the same write may succeed in a moment';

export const viewRefusal = (view: string, shortfall: Shortfall): string =>
  `there is no memory for the view ${quote(view)}: with it, the graph ${quote(shortfall.graph)} ${sizesOf(shortfall)}. ${REMEDIES}`;

/** Erasing and expiry need the graph in memory, so they are no remedies here. */
export const notLoadedReason = (shortfall: Shortfall): string =>
  `the graph ${quote(shortfall.graph)} is stored, but not loaded: it ${sizesOf(shortfall)}. Drop a graph or a view, add workers, or raise --data-memory`;

/** This text stays the same from write to write, so that logs and clients can leave out its repeats. */
export const nearBudgetNotice = (process: Shortfall['process']): string =>
  `stored data is near ${budgetOf(process)}, at which writes are refused. ${REMEDIES}`;

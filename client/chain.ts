/**
 * Runs a chain. The cluster runs nearly all of it, as a job. The client's own share is to read and write the files that
 * steps name, and to run a last step `sql` over the rows that come back.
 */

import type { Table } from '../columns/table.ts';
import type { StepRequest } from '../engine/planning/data.ts';
import { withZone } from '../engine/planning/query-zone.ts';
import { checkChain } from '../engine/planning/request.ts';
import { zoneNotices } from '../engine/planning/zone-notice.ts';
import type { Channel } from '../protocol/channel.ts';
import { registry } from '../steps/registry.ts';
import { type QueryOptions, runJob } from './job.ts';
import { inlineFiles, saveModel } from './step-files.ts';

/** Returns the steps for the cluster, and the query of a last step `sql` if there is one. */
export function splitOffSql(steps: readonly StepRequest[]): { clusterSteps: readonly StepRequest[]; sql?: string } {
  if (steps.at(-1)?.op !== 'sql') return { clusterSteps: steps };
  const { options } = checkChain(registry, steps)[steps.length - 1];
  // An empty chain would mean `stats`, but the input of `sql` is then the vertices.
  const clusterSteps = steps.length > 1 ? steps.slice(0, -1) : [{ op: 'vertices' }];
  return { clusterSteps, sql: String(options.query) };
}

/** Yields the result page by page. The first page has no rows, and is there to give the columns. */
export async function* runChain(
  channel: Channel,
  graph: string,
  steps: readonly StepRequest[],
  options: QueryOptions,
): AsyncGenerator<Table> {
  const { clusterSteps, sql } = splitOffSql(withZone(registry, steps, options.zone));
  for (const text of zoneNotices(registry, steps, options.zone)) options.onNotice?.(text);
  async function onModel(path: string, bytes: Uint8Array): Promise<void> {
    // Only a path that the caller gave is written to, whatever the cluster says.
    if (clusterSteps.some(({ save }) => save === path)) await saveModel(path, bytes);
  }

  const pages = runJob(channel, graph, await inlineFiles(clusterSteps, options), options, onModel);
  if (sql === undefined) return yield* pages;
  const { runSql } = await import('./sql.ts');
  const before = checkChain(registry, steps.slice(0, -1));
  yield* runSql({ query: sql, before }, pages, options);
}

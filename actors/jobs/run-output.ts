/**
 * Puts what the shards of one run send into the order in which the reader gets it: by round, and within a round by
 * shard. With two shards, that is shard 0's pages of round 1, shard 1's pages of round 1, shard 0's pages of round 2,
 * and so on. The order does not depend on timing, so every run of a job gives the same.
 */

import { sum } from '../../columns/arrays.ts';
import { sliceRows, type Table } from '../../columns/table.ts';
import type { StepProfile } from '../../protocol/messages/plans.ts';
import type { JobEvent, Output, RefreshResult, RewriteCounts } from '../../protocol/messages/runs.ts';

type OrderedOutput = Extract<Output, { type: 'page' | 'roundEnded' | 'finished' }>;

/** Adds up the profiles of all shards. A step has taken as long as its slowest shard. */
function mergeProfiles(profileByShard: readonly (readonly StepProfile[])[]): StepProfile[] {
  return profileByShard[0].map((first, stage) => {
    const ofShards = profileByShard.map((profile) => profile[stage]);
    const details = first.details?.map((detail, line) => ({
      ...detail,
      rows: sum(ofShards.map((shard) => shard.details?.[line].rows ?? 0)),
    }));
    return {
      ...first,
      ms: Math.max(...ofShards.map(({ ms }) => ms)),
      bytes: sum(ofShards.map(({ bytes }) => bytes)),
      rows: sum(ofShards.map(({ rows }) => rows)),
      ...(details && { details }),
    };
  });
}

function mergeRefreshResults(results: readonly RefreshResult[]): RefreshResult | undefined {
  if (results.length === 0) return undefined;
  return {
    ...results[0],
    rows: sum(results.map(({ rows }) => rows)),
    bytes: sum(results.map(({ bytes }) => bytes)),
    messages: sum(results.map(({ messages }) => messages)),
  };
}

function sumCounts(countsByShard: readonly RewriteCounts[]): RewriteCounts | undefined {
  if (countsByShard.length === 0) return undefined;
  const totals = new Map<string, number>();
  for (const counts of countsByShard) {
    for (const [name, count] of counts) totals.set(name, (totals.get(name) ?? 0) + count);
  }
  return totals;
}

export class RunOutput {
  /** The number of rows that have been handed to the reader or skipped. */
  rowCount = 0;
  private readonly queueByShard: OrderedOutput[][];
  /** The shard whose output comes next. */
  private currentShard = 0;
  /** How many shards have sent `finished`, although the reader may not have got that far. */
  private finishedCount = 0;
  // These three grow as the reader reaches each shard's `finished`.
  private readonly profiles: (readonly StepProfile[])[] = [];
  private readonly refreshResults: RefreshResult[] = [];
  private readonly rewriteCounts: RewriteCounts[] = [];

  /** `onPageTaken` hears whose page has been taken, so that the shard may send another. */
  constructor(
    shardCount: number,
    private readonly onPageTaken: (shard: number) => void,
  ) {
    this.queueByShard = Array.from({ length: shardCount }, () => []);
  }

  /** Whether all output is here, so that the workers are needed no more. */
  get isComplete(): boolean {
    return this.finishedCount === this.queueByShard.length;
  }

  add(shard: number, output: OrderedOutput): void {
    if (output.type === 'finished') this.finishedCount++;
    this.queueByShard[shard].push(output);
  }

  /**
   * Returns the next page or, after the last, `finished`. It returns nothing if that has not arrived yet.
   * Rows that the reader has seen in an earlier run are skipped.
   */
  poll(seenRows: number): JobEvent | undefined {
    const shardCount = this.queueByShard.length;
    while (this.profiles.length < shardCount) {
      const output = this.queueByShard[this.currentShard].shift();
      if (!output) return undefined;

      if (output.type === 'page') {
        const page = this.takePage(output.page, seenRows);
        if (page) return { type: 'page', page };
        continue;
      }
      if (output.type === 'finished') {
        this.profiles.push(output.profile);
        if (output.refreshed) this.refreshResults.push(output.refreshed);
        if (output.counts) this.rewriteCounts.push(output.counts);
      }
      this.currentShard = (this.currentShard + 1) % shardCount;
    }
    return {
      type: 'finished',
      profile: mergeProfiles(this.profiles),
      refreshed: mergeRefreshResults(this.refreshResults),
      counts: sumCounts(this.rewriteCounts),
    };
  }

  /** Returns the rows of a page that the reader has not seen, if there are any. */
  private takePage(page: Table, seenRows: number): Table | undefined {
    const skippedRows = Math.max(0, seenRows - this.rowCount);
    this.rowCount += page.rowCount;
    // A shard that has finished sends no more, and need not be woken.
    const hasFinished = this.queueByShard[this.currentShard].at(-1)?.type === 'finished';
    if (!hasFinished) this.onPageTaken(this.currentShard);
    if (skippedRows >= page.rowCount) return undefined;
    return skippedRows > 0 ? sliceRows(page, skippedRows, page.rowCount) : page;
  }
}

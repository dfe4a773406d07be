/**
 * Partial matches come in rounds, as the rows of any table do (see engine/rows.ts). All shards take the next round
 * together, since making it may need supersteps. Within a round the batches are local, and are made as they are read.
 *
 * A search that needs no other shard has one round. Sending matches (send.ts) and fetching lists (fetch.ts) cut each
 * round into smaller ones. Where they cut depends only on the data, so the order of the rows is always the same.
 */

import type { Table } from '../../columns/table.ts';
import type { Rows } from '../../engine/rows.ts';
import { locally, type Program, pause } from '../../engine/superstep/program.ts';
import { SEARCH_LIMITS } from './limits.ts';
import type { ReadableLists } from './neighbour-lists.ts';
import type { Batch, Batches, ListAccess } from './operator.ts';

/** A copy of the lists that the matches of one round read through an access. */
export interface FetchedLists extends ListAccess {
  readonly copy: ReadableLists;
}

export interface Round {
  readonly batches: Batches;
  readonly fetched?: readonly FetchedLists[];
}

export interface Rounds {
  /** Returns undefined after the last round. */
  nextRound(): Program<Round | undefined>;
}

/** Returns rounds that need no superstep. */
export function localRounds(...rounds: Round[]): Rounds {
  return { nextRound: () => locally(rounds.shift()) };
}

/** Starts the next round, for `takeBatches` to read. */
export function* nextBatches(rounds: Rounds): Program<Iterator<Batch> | undefined> {
  const round = yield* rounds.nextRound();
  return round?.batches[Symbol.iterator]();
}

/** Takes batches until they have `maxRows` rows or are many. Empty ones are dropped. `isDone` if none is left. */
export function* takeBatches(batches: Iterator<Batch>, maxRows: number): Program<{ taken: Batch[]; isDone: boolean }> {
  const taken: Batch[] = [];
  let rowCount = 0;
  for (let batchCount = 0; batchCount < SEARCH_LIMITS.batchesPerRound && rowCount < maxRows; batchCount++) {
    const next = batches.next();
    if (next.done) return { taken, isDone: true };
    if (next.value.rowCount > 0) taken.push(next.value);
    rowCount += next.value.rowCount;
    yield* pause();
  }
  return { taken, isDone: false };
}

/** Starts a search, which may take supersteps. */
export type StartSearch = () => Program<Rounds>;

/** Returns the rows of several searches. Each is taken from `searches` only once the one before it has ended. */
export function rowsOfSearches(searches: Iterable<StartSearch>, toTables: (batches: Batches) => Iterable<Table>): Rows {
  const unstarted = searches[Symbol.iterator]();
  let current = localRounds();
  return {
    *nextRound() {
      while (true) {
        const round = yield* current.nextRound();
        if (round) return toTables(round.batches);

        const next = unstarted.next();
        if (next.done) return undefined;
        current = yield* next.value();
      }
    },
  };
}

/**
 * The operators of one search in a row, and how they are started. Each extends or filters batches of partial matches
 * (see operator.ts). pipeline.ts decides which operators those are. Before one that reads the lists of other shards,
 * the chain puts the transfers that bring matches and lists together (see network.ts).
 */

import { totalWeightOf } from '../../columns/table.ts';
import type { Detail } from '../../engine/step.ts';
import { type Program, together } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { fetchLists } from './fetch.ts';
import type { NeighbourLists, ReadableLists } from './neighbour-lists.ts';
import { isSameAccess, type Network, type Route, type Transfer, UNPARTITIONED } from './network.ts';
import { type Batches, EMPTY_MATCH, type ListAccess, type SearchOperator } from './operator.ts';
import { localRounds, type Round, type Rounds } from './rounds.ts';
import { sendMatches } from './send.ts';

/** Rows that a search starts from, in place of scanning an atom: those of a view, or the changes of an atom. */
export interface MatchSource {
  /** How `--explain` shows it. */
  readonly text: string;
  /** The columns that it can give. */
  readonly columns: readonly string[];
  /** A vertex of the pattern, if each row is on the shard of its master. */
  readonly partitionedBy?: string;
  open(needed: ReadonlySet<string>): Program<Batches>;
}

export interface ChainContext {
  readonly shard: Shard;
  readonly network: Network;
  /** Gives every shard a copy of all the lists of a relation (see list-copies.ts). */
  copyWhole(lists: NeighbourLists): Program<ReadableLists>;
}

/** Adds a line to `--explain`. */
export type Explain = (text: string, estimatedRows: number) => Detail;

/** An operator, with the transfers that come before it. Only some operators have a line in `--explain`. */
interface Link {
  readonly transfers: readonly (Transfer<ListAccess> & { readonly detail: Detail })[];
  readonly operator: SearchOperator;
  readonly detail?: Detail;
}

type Copies = ReadonlyMap<NeighbourLists, ReadableLists>;

/** Passes batches on, and counts their matches for `--profile`. */
function* counting(batches: Batches, detail: Detail | undefined): Batches {
  for (const batch of batches) {
    if (detail) detail.rows += totalWeightOf(batch);
    yield batch;
  }
}

function transferText(transfer: Transfer<ListAccess>, { isLookUp }: SearchOperator): string {
  const what = isLookUp ? 'columns' : 'lists';
  if (transfer.type === 'copy') return `copy the ${what} for ${transfer.access.key} to every worker`;
  if (transfer.type === 'fetch') {
    const keys = new Set(transfer.accesses.map(({ key }) => key));
    return `fetch the ${what} for ${[...keys].join(', ')} in batches`;
  }
  return `send each match to ${transfer.vertex === undefined ? 'every worker' : `the worker of ${transfer.vertex}`}`;
}

/** Runs an operator on each round. It reads a copy of some lists if there is one, and else this shard's own. */
function throughOperator(input: Rounds, link: Link, needed: ReadonlySet<string>, copies: Copies): Rounds {
  const { operator, detail } = link;
  function listsFor(access: ListAccess, { fetched = [] }: Round): ReadableLists {
    return copies.get(access.lists) ?? fetched.find((each) => isSameAccess(each, access))?.copy ?? access.lists;
  }
  return {
    *nextRound() {
      const round = yield* input.nextRound();
      if (!round) return undefined;
      const lists = (operator.accesses ?? []).map((access) => listsFor(access, round));
      return { ...round, batches: counting(operator.run(round.batches, needed, lists), detail) };
    },
  };
}

export class OperatorChain {
  private start?: { readonly source: MatchSource; readonly detail: Detail };
  private readonly links: Link[] = [];
  /** Where the matches are at the end of the chain so far. */
  private partitioning = UNPARTITIONED;

  constructor(
    private readonly context: ChainContext,
    private readonly explain: Explain,
  ) {}

  startFrom(source: MatchSource, estimatedRows: number): void {
    this.start = { source, detail: this.explain(source.text, estimatedRows) };
    this.partitioning = { ...UNPARTITIONED, vertex: source.partitionedBy };
  }

  /** Adds an operator that gets about `inputRowCount` rows. With a `line`, it is shown in `--explain`. */
  add(operator: SearchOperator, inputRowCount: number, line?: { text: string; estimatedRows: number }): void {
    const route = this.routeTo(operator, inputRowCount);
    this.partitioning = route.partitioning;
    const transfers = route.transfers.map((transfer) => ({
      ...transfer,
      detail: this.explain(transferText(transfer, operator), transfer.count),
    }));
    this.links.push({ transfers, operator, detail: line && this.explain(line.text, line.estimatedRows) });
  }

  /** Returns the matches, with at least the `wanted` vertices and columns. They are made as they are read. */
  *open(wanted: readonly string[]): Program<Rounds> {
    const { shard } = this.context;

    // `neededBefore[i]` has what operator `i` and all after it read. Its last element is what the caller wants.
    const neededBefore = [new Set(wanted)];
    for (const { operator } of this.links.toReversed()) {
      neededBefore.unshift(new Set([...neededBefore[0], ...operator.reads]));
    }

    const firstBatches = this.start ? yield* this.start.source.open(neededBefore[0]) : [EMPTY_MATCH];
    const copies = yield* this.makeCopies();

    let rounds = localRounds({ batches: counting(firstBatches, this.start?.detail) });
    for (const [at, link] of this.links.entries()) {
      const needed = neededBefore[at];
      for (const transfer of link.transfers) {
        if (transfer.type === 'send') rounds = sendMatches(rounds, { ...transfer, shard, needed });
        if (transfer.type === 'fetch') rounds = fetchLists(rounds, { ...transfer, shard, needed });
      }
      rounds = throughOperator(rounds, link, neededBefore[at + 1], copies);
    }
    return rounds;
  }

  private routeTo({ scans, accesses = [], isLookUp }: SearchOperator, rowCount: number): Route<ListAccess> {
    const { network } = this.context;
    const arrival = { partitioning: this.partitioning, rowCount };
    if (scans !== undefined) {
      const isFirst = !this.start && this.links.length === 0;
      return isFirst ? network.routeToFirstScan(scans) : network.routeToScan(scans, arrival);
    }
    return isLookUp ? network.routeToColumns(accesses, arrival) : network.routeToLists(accesses, arrival);
  }

  private *makeCopies(): Program<Copies> {
    const transfers = this.links.flatMap((link) => link.transfers).filter((transfer) => transfer.type === 'copy');
    const copies = yield* together(transfers.map(({ access }) => this.context.copyWhole(access.lists)));
    for (const [at, { access, detail }] of transfers.entries()) {
      detail.rows += copies[at].entries.items.length - access.lists.entries.size;
    }
    return new Map(transfers.map(({ access }, at) => [access.lists, copies[at]]));
  }
}

/**
 * The operators of one search in a row, and how they are started. Each extends or filters batches of partial matches
 * (see operator.ts). pipeline.ts decides which operators those are. Starting them takes the supersteps that fetch
 * lists. The batches themselves are then made locally, as they are read.
 */

import { totalWeightOf } from '../../columns/table.ts';
import type { Detail } from '../../engine/step.ts';
import type { Program } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { type Candidates, fetchFor } from './fetch.ts';
import { type Batches, EMPTY_MATCH, type SearchOperator } from './operator.ts';

/** Rows that a search starts from, in place of scanning an atom: those of a view, or the changes of an atom. */
export interface MatchSource {
  /** How `--explain` shows it. */
  readonly text: string;
  /** The columns that it can give. */
  readonly columns: readonly string[];
  open(needed: ReadonlySet<string>): Program<OpenedSource>;
}

export interface OpenedSource {
  readonly batches: Batches;
  /** The addresses that each vertex in the batches may have. */
  readonly candidates: ReadonlyMap<string, Candidates>;
}

const FROM_NOTHING: OpenedSource = { batches: [EMPTY_MATCH], candidates: new Map() };

/** Passes batches on, and counts their matches for `--profile`. */
function* counting(batches: Batches, detail: Detail | undefined): Batches {
  for (const batch of batches) {
    if (detail) detail.rows += totalWeightOf(batch);
    yield batch;
  }
}

export class OperatorChain {
  private start?: { readonly source: MatchSource; readonly detail: Detail };
  /** Only some operators have a line in `--explain`. */
  private readonly links: { readonly operator: SearchOperator; readonly detail?: Detail }[] = [];

  startFrom(source: MatchSource, detail: Detail): void {
    this.start = { source, detail };
  }

  add(operator: SearchOperator, detail?: Detail): void {
    this.links.push({ operator, detail });
  }

  /** Fetches the lists, and returns batches that have at least the `wanted` vertices and columns. */
  *open(shard: Shard, wanted: readonly string[]): Program<Batches> {
    const operators = this.links.map(({ operator }) => operator);

    // `neededBefore[i]` has what operator `i` and all after it read. Its last element is what the caller wants.
    const neededBefore = [new Set(wanted)];
    for (const { reads } of operators.toReversed()) neededBefore.unshift(new Set([...neededBefore[0], ...reads]));

    const opened = this.start ? yield* this.start.source.open(neededBefore[0]) : FROM_NOTHING;
    yield* fetchFor(shard, operators, opened.candidates);

    let batches = counting(opened.batches, this.start?.detail);
    for (const [at, { operator, detail }] of this.links.entries()) {
      batches = counting(operator.run(batches, neededBefore[at + 1]), detail);
    }
    return batches;
  }
}

/**
 * The build side of a bushy join, which joins the matches of two plans where other moves add one edge to a plan (see
 * planner.ts, and `addJoin` in pipeline.ts). The matches of the other plan are computed in full and stored as neighbour
 * lists, by a vertex that both plans have. They can then be probed like the lists of any atom.
 *
 * Matches of `(c)-[]->(d)-[]->(e)` that are joined on `c` become lists from `c` to `d`, with `e` in the payload.
 */

import { integers } from '../../columns/column.ts';
import { Slabs } from '../../columns/slabs.ts';
import { emptyTable, get, mapValues, type Schema } from '../../columns/table.ts';
import { type Program, pause } from '../../engine/superstep/program.ts';
import { concatRelationsInChunks, type Relation } from './relation.ts';
import type { Rounds } from './rounds.ts';

/** Where the vertices and columns of a match go in a relation. */
export interface RelationLayout {
  /** The two vertices that make a pair. They may be the same. */
  readonly a: string;
  readonly b: string;
  /** The payload. A name that is a vertex of the pattern is stored as a number, its address. */
  readonly payload: Schema;
}

/** Reads all matches into one relation. */
export function* materialize(rounds: Rounds, { a, b, payload }: RelationLayout): Program<Relation> {
  const slabs = new Slabs();
  const relations: Relation[] = [{ a: new Int32Array(0), b: new Int32Array(0), table: emptyTable(payload) }];
  for (let round = yield* rounds.nextRound(); round; round = yield* rounds.nextRound()) {
    for (const { vertices, ...table } of round.batches) {
      const columns = mapValues(payload, (_, name) => table.columns.get(name) ?? integers(get(vertices, name)));
      const pairs = { a: slabs.keepValues(get(vertices, a)), b: slabs.keepValues(get(vertices, b)) };
      relations.push({ ...pairs, table: slabs.keep({ ...table, columns }) });
      yield* pause();
    }
  }
  return yield* concatRelationsInChunks(relations.splice(0));
}

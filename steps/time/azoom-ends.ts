/**
 * Finds the groups at the ends of edges in an attribute zoom (see azoom-edges.ts), if no edge has to be split because
 * an end changes its group while the edge lasts. That always holds for edges that are instants.
 *
 * The ends come in no order, so the time goes into cache misses. Each vertex therefore has one record of 16 bytes, with
 * the end of its first membership and its groups before and after that. Only later memberships take a search.
 */

import { newInts } from '../../columns/allocation.ts';
import { integers, numbers, valuesOf } from '../../columns/column.ts';
import { offsetsOf } from '../../columns/lists.ts';
import { columnsOf, tableOf } from '../../columns/table.ts';
import { anyOfAll, type Program, pause } from '../../engine/superstep/program.ts';
import { scatterRows } from '../../engine/superstep/sync.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import { firstEndingAfter } from '../../graph/time/intervals.ts';
import { type Lifetimes, runsOf, unboundedLifetimes } from '../../graph/time/lifetimes.ts';
import { intsPerState, type States } from '../../graph/time/states.ts';

/**
 * The memberships of the masters, by vertex and then by time. Their starts do not matter, as edges imply their ends.
 */
export interface MembershipEnds {
  readonly owner: Int32Array;
  readonly end: Float64Array;
  readonly group: Int32Array;
}

/** Stands in a record in place of a group. -1 is taken: it is no group. */
const NEEDS_SEARCH = -2;
const INTS_PER_RECORD = 4;
const FLOATS_PER_RECORD = 2;
/** Where in a record the group of the first membership is. That of the second follows it. */
const FIRST_GROUP_AT = 2;

/** The memberships of all local vertices. */
class MembershipIndex {
  /** These two are views of the same records. */
  private readonly groups: Int32Array;
  private readonly firstEnds: Float64Array;

  constructor(
    private readonly offsets: Int32Array,
    private readonly end: Float64Array,
    private readonly group: Float64Array,
  ) {
    const vertexCount = offsets.length - 1;
    const groups = newInts(INTS_PER_RECORD * vertexCount);
    const firstEnds = new Float64Array(groups.buffer);
    for (let vertex = 0; vertex < vertexCount; vertex++) {
      const first = offsets[vertex];
      const count = offsets[vertex + 1] - first;
      firstEnds[FLOATS_PER_RECORD * vertex] = count > 0 ? end[first] : -Infinity;
      groups[INTS_PER_RECORD * vertex + FIRST_GROUP_AT] = count > 0 ? group[first] : NEEDS_SEARCH;
      groups[INTS_PER_RECORD * vertex + FIRST_GROUP_AT + 1] = count === 2 ? group[first + 1] : NEEDS_SEARCH;
    }
    this.groups = groups;
    this.firstEnds = firstEnds;
  }

  /** Writes the group of each row's vertex to `found`. Returns false if some row lasts beyond its membership. */
  findGroups(vertices: Int32Array, { start, end }: Lifetimes, found: Int32Array): boolean {
    const { groups, firstEnds } = this;
    let splitCount = 0;
    let searchCount = 0;
    // No branch here depends on what is read, so the processor waits for many cache misses at once.
    for (let row = 0; row < start.length; row++) {
      const vertex = vertices[row];
      const firstEnd = firstEnds[FLOATS_PER_RECORD * vertex];
      const startsLater = +(start[row] >= firstEnd);
      const group = groups[INTS_PER_RECORD * vertex + FIRST_GROUP_AT + startsLater];
      found[row] = group;
      splitCount += +(end[row] > firstEnd) - startsLater;
      searchCount += +(group === NEEDS_SEARCH);
    }
    if (splitCount > 0) return false;
    return searchCount === 0 || this.searchForRest(vertices, { start, end }, found);
  }

  private searchForRest(vertices: Int32Array, { start, end }: Lifetimes, found: Int32Array): boolean {
    for (let row = 0; row < start.length; row++) {
      if (found[row] !== NEEDS_SEARCH) continue;
      const membership = firstEndingAfter(this.offsets, this.end, vertices[row], start[row]);
      if (membership === this.offsets[vertices[row] + 1] || this.end[membership] < end[row]) return false;
      found[row] = this.group[membership];
    }
    return true;
  }
}

/** For each state of an edge, a number for each of its ends. */
interface Ends {
  readonly src: Int32Array;
  readonly dst: Int32Array;
}

function* findLocally(index: MembershipIndex, vertices: Ends, lifetimes: Lifetimes): Program<Ends | undefined> {
  const groups = { src: newInts(vertices.src.length), dst: newInts(vertices.dst.length) };
  let firstRow = 0;
  for (const run of runsOf(lifetimes)) {
    for (const side of ['src', 'dst'] as const) {
      if (!index.findGroups(vertices[side].subarray(firstRow), run, groups[side].subarray(firstRow))) return undefined;
    }
    firstRow += run.start.length;
  }
  yield* pause();
  return groups;
}

/** Returns the groups at the ends of each of the edges' `states`, or undefined if any shard has to split one. */
export function* groupsAtEnds(
  { cut, edges }: Graph,
  states: States,
  { owner, end, group }: MembershipEnds,
): Program<Ends | undefined> {
  const local = yield* scatterRows(cut, { owner, table: tableOf(owner.length, [numbers(end), integers(group)]) });
  const [localEnds, localGroups] = columnsOf(local.table).map(valuesOf);
  const index = new MembershipIndex(offsetsOf(local.owner, cut.vertexCount), localEnds, localGroups);

  const vertices = { src: intsPerState(states, edges.src), dst: intsPerState(states, edges.dst) };
  const groups = yield* findLocally(index, vertices, states.life ?? unboundedLifetimes(states.count));
  return (yield* anyOfAll(cut.shard, !groups)) ? undefined : groups;
}

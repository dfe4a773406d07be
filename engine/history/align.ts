/**
 * Lines edges up with their ends in time, which any step needs that reads `src.x` or `dst.x`. An edge's state is split
 * wherever an end changes, and cut off where an end does not exist. Each result then has one state of each end:
 *
 *     time        1  2  3  4  5  6  7  8  9
 *     ann         [------ MIT ------)
 *     bob         [-- MIT --)[--- CMU ----)
 *     ann → bob      [--------------------)
 *     aligned        [------)[------)           MIT → MIT, and then MIT → CMU
 *
 * Cost: one superstep, in which masters send their states to their replicas, and two binary searches for each state.
 */
import { numbers, valuesOf } from '../../columns/column.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { offsetsOf } from '../../columns/lists.ts';
import { type Columns, columnsOf, tableOf } from '../../columns/table.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Edges } from '../../graph/shard/graph.ts';
import { firstEndingAfter, type IntervalLists, type Intervals, IntervalsBuilder } from '../../graph/time/intervals.ts';
import { type Lifetimes, runsOf, unboundedLifetimes } from '../../graph/time/lifetimes.ts';
import { intsPerState, ownersOf, type States, takeStates } from '../../graph/time/states.ts';
import type { Program } from '../superstep/program.ts';
import { scatterRows } from '../superstep/sync.ts';

export interface Aligned {
  /** The states of the edges, split and cut off. */
  readonly states: States;
  /** For each of those, the state that its source and its target have then, as a row of `properties`. */
  readonly src: Int32Array;
  readonly dst: Int32Array;
  /** The properties of the states of all local vertices. */
  readonly properties: Columns;
}

/** For each state of an edge, a number for each end: its local vertex, or a state of that vertex. */
interface Ends {
  readonly src: Int32Array;
  readonly dst: Int32Array;
}

/** The lifetimes of the states of all local vertices. */
interface VertexStates extends IntervalLists {
  /** Whether it is known that no edge exists while one of its ends does not. */
  readonly containEdges: boolean;
}

/**
 * `vertices` are states of the masters, with whichever properties are needed. A caller that knows that no edge exists
 * while one of its ends does not can save a check with `containEdges`.
 */
export function* align(cut: Cut, edges: Edges, vertices: States, { containEdges = false } = {}): Program<Aligned> {
  const { lists, properties } = yield* sendToReplicas(cut, vertices);
  const vertexStates = { ...lists, containEdges };

  const { states } = edges;
  const lifetimes = states.life ?? unboundedLifetimes(states.count);
  const ends = { src: intsPerState(states, edges.src), dst: intsPerState(states, edges.dst) };
  // Instants are never split, and other edges seldom, so it pays to try without copying the edges.
  const covering = findCoveringStates(vertexStates, ends, lifetimes);
  if (covering) return { states, properties, ...covering };

  const { intervals, src, dst } = splitAtChanges(vertexStates, ends, lifetimes);
  const splitStates = {
    ...takeStates({ ...states, life: undefined }, intervals.owner),
    life: states.life && { start: intervals.start, end: intervals.end },
  };
  return { states: splitStates, properties, src, dst };
}

/** From the states of the masters to those of all local vertices. */
function* sendToReplicas(cut: Cut, vertices: States): Program<{ lists: IntervalLists; properties: Columns }> {
  const owner = ownersOf(vertices);
  const lifetimes = vertices.life ?? unboundedLifetimes(vertices.count);
  const sent = [numbers(lifetimes.start), numbers(lifetimes.end), ...vertices.properties.values()];
  const received = yield* scatterRows(cut, { owner, table: tableOf(owner.length, sent) });

  const [start, end, ...values] = columnsOf(received.table);
  return {
    lists: { offsets: offsetsOf(received.owner, cut.vertexCount), start: valuesOf(start), end: valuesOf(end) },
    properties: new Map([...vertices.properties.keys()].map((name, at) => [name, values[at]])),
  };
}

/** Returns for each edge state the one state of each end that covers it, or undefined if any has no such state. */
function findCoveringStates(vertexStates: VertexStates, ends: Ends, lifetimes: Lifetimes): Ends | undefined {
  if (vertexStates.end.length === 0) return undefined;
  const found = { src: new Int32Array(ends.src.length), dst: new Int32Array(ends.dst.length) };
  let firstRow = 0;
  for (const run of runsOf(lifetimes)) {
    for (const side of ['src', 'dst'] as const) {
      const isCovered = coverRun(vertexStates, ends[side].subarray(firstRow), run, found[side].subarray(firstRow));
      if (!isCovered) return undefined;
    }
    firstRow += run.start.length;
  }
  return found;
}

/** How many rows have their look-ups under way together. */
const GROUP_SIZE = 256;

/** Writes to `found` the state of each row's vertex that covers the row's lifetime. Returns false if one has none. */
function coverRun(vertexStates: VertexStates, vertices: Int32Array, run: Lifetimes, found: Int32Array): boolean {
  const { offsets, start: stateStart, end: stateEnd, containEdges } = vertexStates;
  const { start, end } = run;
  const lastState = stateEnd.length - 1;
  for (let from = 0; from < start.length; from += GROUP_SIZE) {
    const to = Math.min(from + GROUP_SIZE, start.length);

    // Guess the vertex's first state, or its second if the first is over. These two passes have no branch that depends
    // on what they read, so the processor waits for many cache misses at once.
    for (let row = from; row < to; row++) found[row] = Math.min(offsets[vertices[row]], lastState);
    for (let row = from; row < to; row++) found[row] += Number(stateEnd[found[row]] <= start[row]);

    for (let row = from; row < to; row++) {
      const vertex = vertices[row];
      const endOfStates = offsets[vertex + 1];
      const isGuessTooEarly = found[row] < endOfStates && stateEnd[found[row]] <= start[row];
      if (isGuessTooEarly) found[row] = firstEndingAfter(offsets, stateEnd, vertex, start[row]);

      const hasState = found[row] < endOfStates && offsets[vertex] !== endOfStates;
      if (!hasState || stateEnd[found[row]] < end[row]) return false;
    }

    if (containEdges) continue;
    for (let row = from; row < to; row++) if (stateStart[found[row]] > start[row]) return false;
  }
  return true;
}

/** Walks through the states of both ends of each edge state, as in a merge. The intervals' owners are edge states. */
function splitAtChanges(
  { offsets, start: stateStart, end: stateEnd }: VertexStates,
  { src: sources, dst: targets }: Ends,
  { start, end }: Lifetimes,
): Ends & { readonly intervals: Intervals } {
  const intervals = new IntervalsBuilder();
  const srcStates = new IntList();
  const dstStates = new IntList();
  for (let row = 0; row < sources.length; row++) {
    const src = sources[row];
    const dst = targets[row];
    let srcState = firstEndingAfter(offsets, stateEnd, src, start[row]);
    let dstState = firstEndingAfter(offsets, stateEnd, dst, start[row]);
    while (srcState < offsets[src + 1] && dstState < offsets[dst + 1]) {
      const from = Math.max(start[row], stateStart[srcState], stateStart[dstState]);
      const to = Math.min(end[row], stateEnd[srcState], stateEnd[dstState]);
      if (from < to) {
        intervals.add(row, from, to);
        srcStates.push(srcState);
        dstStates.push(dstState);
      }

      if (to === end[row]) break;
      if (stateEnd[srcState] <= stateEnd[dstState]) srcState++;
      else dstState++;
    }
  }
  return { intervals: intervals.finish(), src: srcStates.view(), dst: dstStates.view() };
}

/**
 * The step `estimate`, which answers questions about a graph from its summary alone, as in section 6.5 of Tsalouchidou
 * et al., "Scalable Dynamic Graph Summarization". A summary has supernodes, which are groups of vertices, and
 * superedges, which hold the mean weight between two groups (see summarize.ts).
 *
 * The step takes every pair of vertices to have the weight of the superedge between their supernodes. So it needs no
 * edge of the graph, only the superedges and who is in which supernode.
 */
import * as z from 'zod';
import { sum } from '../../columns/arrays.ts';
import { buildColumn, constantColumn, lengthOf } from '../../columns/column.ts';
import { InputError, quote } from '../../columns/errors.ts';
import { RowIndex } from '../../columns/row-index.ts';
import { timeType } from '../../engine/elements.ts';
import { option } from '../../engine/options.ts';
import { defineStep } from '../../engine/step.ts';
import { allGather, notify, type Program } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Superedges } from './measures.ts';
import { rowsByTimestamp, type SummarySource, summarySources, tableForRange } from './outputs.ts';

// The vertices that the user has named

/** A move says that a named vertex appears in a supernode, or changes to another. */
interface Move {
  readonly id: string;
  readonly supernode: number;
}

/** Tells every shard the moves of these vertices in each timestamp, and the first id that no shard has, if any. */
function* gatherMoves(
  shard: Shard,
  { timestamps, ids }: SummarySource,
  namedIds: readonly string[],
): Program<{ moves: Move[][]; missingId?: string }> {
  const index = new RowIndex(['id']);
  index.add([buildColumn('id', namedIds.length, (at) => namedIds[at])], namedIds.length);
  // For each of this shard's vertices, its position among the named ones, or -1.
  const positions = index.find([ids], lengthOf(ids));

  const localMoves = timestamps.map(({ vertices, labels }) => {
    const moves: Move[] = [];
    for (let at = 0; at < vertices.length; at++) {
      const position = positions[vertices[at]];
      if (position >= 0) moves.push({ id: namedIds[position], supernode: labels[at] });
    }
    return moves;
  });
  const all = yield* allGather(shard, { moves: localMoves, found: positions.filter((position) => position >= 0) });

  const found = new Set(all.flatMap((each) => [...each.found]));
  return {
    moves: timestamps.map((_, timestamp) => all.flatMap((each) => each.moves[timestamp])),
    missingId: namedIds.find((_, position) => !found.has(position)),
  };
}

/** The two sets of a query. One that is undefined has all vertices. */
interface VertexSets {
  readonly from?: ReadonlySet<string>;
  readonly to?: ReadonlySet<string>;
}

/** For each supernode, how many of its vertices are in the one set, in the other, and in both. */
interface MemberCounts {
  readonly from: Int32Array;
  readonly to: Int32Array;
  readonly both: Int32Array;
}

/** `supernodeOf` has the named vertices that have appeared so far. */
function countMembers(sets: VertexSets, supernodeOf: ReadonlyMap<string, number>, sizes: Int32Array): MemberCounts {
  function countInAll(...givenSets: (ReadonlySet<string> | undefined)[]): Int32Array {
    const required = givenSets.filter((set) => set !== undefined);
    if (required.length === 0) return sizes;
    const counts = new Int32Array(sizes.length);
    for (const [id, supernode] of supernodeOf) {
      if (required.every((set) => set.has(id))) counts[supernode]++;
    }
    return counts;
  }
  return { from: countInAll(sets.from), to: countInAll(sets.to), both: countInAll(sets.from, sets.to) };
}

// The estimates

/** Returns the summed weight of all pairs with one vertex from each set. No vertex is paired with itself. */
function weightBetween(superedges: Superedges, { from, to, both }: MemberCounts): number {
  let total = 0;
  for (const [superedge, weight] of superedges.weights.entries()) {
    const a = superedges.a[superedge];
    const b = superedges.b[superedge];
    const pairCount = a === b ? from[a] * to[a] - both[a] : from[a] * to[b] + from[b] * to[a];
    total += weight * pairCount;
  }
  return total;
}

/** Returns the mean weight of those pairs, or null if there are none. */
function density(superedges: Superedges, counts: MemberCounts): number | null {
  const pairCount = sum(counts.from) * sum(counts.to) - sum(counts.both);
  return pairCount > 0 ? weightBetween(superedges, counts) / pairCount : null;
}

/**
 * Returns the expected number of triangles. A weight is taken as the chance that a pair has an edge in one timestamp,
 * and an edge counts if it exists in any timestamp of the window.
 */
function expectedTriangles({ a, b, weights }: Superedges, sizes: Int32Array, windowLength: number): number {
  // The chance of an edge within each supernode, and from each to those with higher numbers.
  const chanceWithin = new Float64Array(sizes.length);
  const higherNeighbours = Array.from(sizes, (): { supernode: number; chance: number }[] => []);
  for (const [superedge, weight] of weights.entries()) {
    const chance = 1 - (1 - Math.min(1, weight)) ** windowLength;
    if (a[superedge] === b[superedge]) chanceWithin[a[superedge]] = chance;
    else higherNeighbours[a[superedge]].push({ supernode: b[superedge], chance });
  }

  const pairsIn = (supernode: number): number => (sizes[supernode] * (sizes[supernode] - 1)) / 2;
  // The expected neighbours that one vertex of `first` has in each higher supernode.
  const degreeIn = new Float64Array(sizes.length);
  let total = 0;
  for (const [first, neighbours] of higherNeighbours.entries()) {
    // Triangles within one supernode.
    total += ((pairsIn(first) * (sizes[first] - 2)) / 3) * chanceWithin[first] ** 3;

    for (const { supernode, chance } of neighbours) degreeIn[supernode] = chance * sizes[supernode];
    for (const { supernode: second, chance } of neighbours) {
      // Triangles with two vertices in one supernode and the third in another.
      const withEdgeInFirst = pairsIn(first) * sizes[second] * chanceWithin[first];
      const withEdgeInSecond = pairsIn(second) * sizes[first] * chanceWithin[second];
      total += chance * chance * (withEdgeInFirst + withEdgeInSecond);

      // Triangles over three supernodes.
      for (const third of higherNeighbours[second]) {
        total += sizes[first] * degreeIn[second] * third.chance * degreeIn[third.supernode];
      }
    }
    for (const { supernode } of neighbours) degreeIn[supernode] = 0;
  }
  return total;
}

function checkWeightsAreChances({ timestamps }: SummarySource): void {
  for (const { summary } of timestamps) {
    const maxWeight = summary?.measures?.maxWeight ?? 0;
    if (maxWeight <= 1) continue;
    throw new InputError(
      `triangles takes weights as probabilities, but a pair weighs ${maxWeight}. Scale them to at most 1, or leave --weight out`,
    );
  }
}

export const estimate = defineStep({
  name: 'estimate',
  from: 'graph',
  to: 'table',
  summary: 'Answers from the summary that `summarize` or a view of it gives: a value for each timestamp.',
  example: 'tidegraph run payments.csv summarize --supernodes 2 then estimate degree --from ann',
  options: {
    query: z
      .enum(['density', 'degree', 'triangles'])
      .describe('The mean weight between two sets, the summed degree of one, or the expected triangles'),
    from: option.ids.optional().describe('A set of vertices; by default all'),
    to: option.ids.optional().describe('For density, the other set; by default all'),
  },
  positional: ['query'],
  plan({ query, from, to }, schema, { earlier, windowType }) {
    if (earlier.at(-1)?.step.name !== 'summarize') {
      throw new InputError('it must follow `summarize`, or a view of that');
    }
    if ((to && query !== 'density') || (from && query === 'triangles')) {
      throw new InputError(`option "${to ? 'to' : 'from'}" means nothing to the query ${query}. Leave it out`);
    }
    const time = timeType(schema);
    const sets: VertexSets = { from: from && new Set(from), to: to && new Set(to) };
    const namedIds = [...new Set([...(from ?? []), ...(to ?? [])])];

    /** Where the chain runs once for each window of time, a vertex may well be absent from some of them. */
    function* reportMissing(id: string): Program<void> {
      if (windowType === undefined) {
        throw new InputError(`there is no vertex ${quote(id)} in the summary. Ids are text and must match exactly`);
      }
      yield* notify(`in some windows there is no vertex ${quote(id)}`);
    }

    return {
      schema: {
        columns: new Map([
          ['start', time],
          ['end', time],
          ['value', 'number'],
        ]),
        sorted: true,
      },
      method: 'each timestamp is answered by the shard that has its supernodes',
      *run(graph, { shard }) {
        const source = summarySources.get(graph) as SummarySource;
        const { moves, missingId } = yield* gatherMoves(shard, source, namedIds);
        if (missingId !== undefined) yield* reportMissing(missingId);
        if (query === 'triangles') checkWeightsAreChances(source);

        const supernodeOf = new Map<string, number>();
        function answer(superedges: Superedges, sizes: Int32Array): number | null {
          if (query === 'triangles') return expectedTriangles(superedges, sizes, source.windowLength);
          const counts = countMembers(sets, supernodeOf, sizes);
          return query === 'density' ? density(superedges, counts) : weightBetween(superedges, counts);
        }

        return rowsByTimestamp(source.timestamps, ({ range, summary }, index) => {
          for (const { id, supernode } of moves[index]) supernodeOf.set(id, supernode);
          if (!summary?.measures) return undefined;
          const value = answer(summary.measures.superedges, summary.sizes);
          return tableForRange(range, time, { value: constantColumn('number', value, 1) });
        });
      },
    };
  },
});

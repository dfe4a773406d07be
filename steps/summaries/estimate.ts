/** Answers from a summary's supernodes and members, without the edges: section 6.5 of the paper. */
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
import { roundsOf, type Source, sources, stamped } from './outputs.ts';
import type { Superedges } from './supernodes.ts';

/** For each timestamp, the moves of the given ids, as their place and their new supernode. */
function* movesOf(
  shard: Shard,
  { stamps, ids }: Source,
  wanted: readonly string[],
  inWindows: boolean,
): Program<number[][][]> {
  const index = new RowIndex(['id']);
  index.add([buildColumn('id', wanted.length, (at) => wanted[at])], wanted.length);
  const places = index.find([ids], lengthOf(ids));
  const own = stamps.map(({ vertices, labels }) =>
    [...vertices.keys()].flatMap((at) => (places[vertices[at]] < 0 ? [] : [[places[vertices[at]], labels[at]]])),
  );
  const all = yield* allGather(shard, { own, found: places.filter((place) => place >= 0) });
  const found = new Set(all.flatMap((each) => [...each.found]));
  const missing = wanted.find((_, place) => !found.has(place));
  if (missing !== undefined && inWindows) yield* notify(`in some windows there is no vertex ${quote(missing)}`);
  else if (missing !== undefined)
    throw new InputError(`there is no vertex ${quote(missing)} in the summary. Ids are text and must match exactly`);
  return stamps.map((_, at) => all.flatMap((each) => each.own[at]));
}

/** The expected weight between two sets, given by how many of each, and of both, every supernode has. No vertex pairs with itself. */
const between = ({ a, b, weights }: Superedges, from: Int32Array, to: Int32Array, both: Int32Array): number =>
  sum(
    weights.map(
      (weight, at) => weight * (from[a[at]] * to[b[at]] + (a[at] === b[at] ? -both[a[at]] : from[b[at]] * to[a[at]])),
    ),
  );

/** An edge counts if it exists in any timestamp of the window. */
function triangles({ a, b, weights }: Superedges, sizes: Int32Array, window: number): number {
  const [within, above] = [new Float64Array(sizes.length), Array.from(sizes, (): [number, number][] => [])];
  for (const [at, weight] of weights.entries()) {
    const chance = 1 - (1 - Math.min(1, weight)) ** window;
    if (a[at] === b[at]) within[a[at]] = chance;
    else above[a[at]].push([b[at], chance]);
  }
  const pairs = (supernode: number): number => (sizes[supernode] * (sizes[supernode] - 1)) / 2;
  const marks = new Float64Array(sizes.length);
  let total = 0;
  for (const [i, near] of above.entries()) {
    total += ((pairs(i) * (sizes[i] - 2)) / 3) * within[i] ** 3;
    for (const [j, chance] of near) marks[j] = chance * sizes[j];
    for (const [j, chance] of near) {
      total += chance * chance * (pairs(i) * sizes[j] * within[i] + pairs(j) * sizes[i] * within[j]);
      for (const [k, onward] of above[j]) total += sizes[i] * marks[j] * onward * marks[k];
    }
    for (const [j] of near) marks[j] = 0;
  }
  return total;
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
    const inWindows = windowType !== undefined;
    if (earlier.at(-1)?.step.name !== 'summarize')
      throw new InputError('it must follow `summarize`, or a view of that');
    if ((to && query !== 'density') || (from && query === 'triangles'))
      throw new InputError(`option "${to ? 'to' : 'from'}" means nothing to the query ${query}. Leave it out`);
    const [type, wanted] = [timeType(schema), [...new Set([...(from ?? []), ...(to ?? [])])]];
    const [isFrom, isTo] = [from, to].map((ids) => ids && new Set(ids));
    return {
      schema: {
        columns: new Map([
          ['start', type],
          ['end', type],
          ['value', 'number'],
        ]),
        sorted: true,
      },
      method: 'each timestamp is answered by the shard that has its supernodes',
      *run(graph, { shard }) {
        const source = sources.get(graph) as Source;
        const moves = yield* movesOf(shard, source, wanted, inWindows);
        const heavy = source.stamps.find(({ summary }) => (summary?.heaviest ?? 0) > 1)?.summary?.heaviest;
        if (heavy && query === 'triangles')
          throw new InputError(
            `triangles takes weights as probabilities, but a pair weighs ${heavy}. Scale them to at most 1, or leave --weight out`,
          );
        const supernodes = new Map<string, number>();
        return roundsOf(source.stamps, (stamp) => {
          for (const [place, supernode] of moves.shift() ?? []) supernodes.set(wanted[place], supernode);
          const { sizes, superedges } = stamp.summary ?? {};
          if (!sizes || !superedges) return undefined;
          const [ours, theirs, both] = [[isFrom], [isTo], [isFrom, isTo]].map((sets) => {
            if (sets.every((set) => !set)) return sizes;
            const counts = new Int32Array(sizes.length);
            for (const [id, supernode] of supernodes)
              counts[supernode] += Number(sets.every((set) => set?.has(id) ?? true));
            return counts;
          });
          const total =
            query === 'triangles'
              ? triangles(superedges, sizes, source.window)
              : between(superedges, ours, theirs, both);
          const pairs = query === 'density' ? sum(ours) * sum(theirs) - sum(both) : 1;
          return stamped(stamp, type, 1, { value: constantColumn('number', pairs > 0 ? total / pairs : null, 1) });
        });
      },
    };
  },
});

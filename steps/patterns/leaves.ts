/**
 * A vertex that nothing reads and that hangs by one term is not searched for. Its number of matches becomes a weight on its
 * neighbour, so counting paths, stars or any tree takes one pass over the edges for each term.
 */
import { indicesWhere, takeFloats, takeInts } from '../../columns/arrays.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { Lists } from './neighbour-lists.ts';
import type { Atom } from './statistics.ts';

function totalsOf({ from, to, items, weights }: Lists, keys: Int32Array, factors?: Float64Array): Float64Array {
  const totals = new Float64Array(keys.length);
  for (let list = 0; list < keys.length; list++) {
    let [total, at] = [0, from[keys[list]]];
    const end = to[keys[list]];
    if (!weights && !factors) total = end - at;
    else for (; at < end; at++) total += (weights ? weights[at] : 1) * (factors ? factors[items[at]] : 1);
    totals[list] = total;
  }
  return totals;
}

/** For every vertex of the graph, the product of its weights in relations on one vertex. */
function* factorsOf(shard: Shard, [first, ...others]: readonly Lists[]): Program<Float64Array> {
  const keys = first.keys(true);
  const products = totalsOf(first, keys);
  for (const lists of others) for (const [at, total] of totalsOf(lists, keys).entries()) products[at] *= total;
  const factors = new Float64Array(first.addressCount);
  for (const each of yield* allGather(shard, { keys, products }))
    for (let at = 0; at < each.keys.length; at++) factors[each.keys[at]] = each.products[at];
  return factors;
}

/** `needed` vertices stay. An atom that takes no part keeps its identity. */
export function* foldLeaves(
  shard: Shard,
  atoms: readonly Atom[],
  needed: ReadonlySet<string>,
): Program<readonly Atom[]> {
  for (const leaf of new Set(atoms.flatMap(({ a, b }) => [a, b]))) {
    const own = atoms.filter(({ a, b }) => a === leaf || b === leaf);
    const [stalk, ...moreStalks] = own.filter(({ a, b }) => a !== b);
    if (needed.has(leaf) || !stalk || moreStalks.length > 0 || own.some(({ sides }) => sides[0].rows)) continue;
    const [stem, lists] = stalk.a === leaf ? [stalk.b, stalk.sides[1]] : [stalk.a, stalk.sides[0]];
    const onLeaf = own.filter((atom) => atom !== stalk).map(({ sides }) => sides[0]);
    const keys = lists.keys(true);
    const totals = totalsOf(lists, keys, onLeaf.length > 0 ? yield* factorsOf(shard, onLeaf) : undefined);
    const kept = indicesWhere(keys.length, (at) => totals[at] > 0);
    const [a, table] = [
      takeInts(keys, kept),
      { rowCount: kept.length, columns: new Map(), weights: takeFloats(totals, kept) },
    ];
    const weighed = new Lists(shard, lists.addressCount, { a, b: a, table });
    const text = `the number of ${own.map((atom) => atom.text.replace(/^the number of /, '')).join('; ')}`;
    const folded = { a: stem, b: stem, text, sides: [weighed, weighed], columns: new Map() } as const;
    return yield* foldLeaves(shard, [...atoms.filter((atom) => !own.includes(atom)), folded], needed);
  }
  return atoms;
}

/**
 * Counts the leaves of a pattern in place of listing them. A leaf is a vertex that nothing reads, and that only one
 * atom joins to the rest of the pattern. Its number of matches becomes a weight on its neighbour there, its parent.
 *
 * In `match '(a)-[]->(b)-[]->(c)' then count`, `a` is a leaf. Its atom is replaced by one on `b` alone, in which each
 * vertex weighs as much as its in-degree. That makes `b` a leaf in turn. So counting paths, stars or any other tree
 * takes one pass over the edges for each term, however many matches there are.
 *
 * An atom is one edge of the pattern with the pairs of vertices that satisfy it (see atoms.ts). Those pairs are stored
 * as a list of neighbours, or items, for each vertex, or key (see neighbour-lists.ts).
 */

import { indicesWhere, takeFloats, takeInts } from '../../columns/arrays.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import { type Atom, verticesOfAtoms } from './atom-lists.ts';
import { NeighbourLists } from './neighbour-lists.ts';
import { unaryRelation } from './relation.ts';

/** Returns the sum of the weights in each key's list. With `factors`, each weight is multiplied by that of its item. */
function listTotals({ from, to, entries }: NeighbourLists, keys: Int32Array, factors?: Float64Array): Float64Array {
  const { items, weights } = entries;
  const totals = new Float64Array(keys.length);
  for (let list = 0; list < keys.length; list++) {
    const start = from[keys[list]];
    const end = to[keys[list]];
    if (!weights && !factors) {
      totals[list] = end - start;
      continue;
    }
    let total = 0;
    for (let at = start; at < end; at++) total += (weights ? weights[at] : 1) * (factors ? factors[items[at]] : 1);
    totals[list] = total;
  }
  return totals;
}

/** Returns, by address and for the whole graph, the product of a vertex's weights in some atoms on a single vertex. */
function* vertexWeights(shard: Shard, unaryAtoms: readonly Atom[]): Program<Float64Array> {
  const [first, ...others] = unaryAtoms.map(({ listsBy }) => listsBy.a);
  const keys = first.localKeys();
  const products = listTotals(first, keys);
  for (const lists of others) {
    const totals = listTotals(lists, keys);
    for (let at = 0; at < totals.length; at++) products[at] *= totals[at];
  }

  const weights = new Float64Array(first.addressCount);
  for (const share of yield* allGather(shard, { keys, products })) {
    for (let at = 0; at < share.keys.length; at++) weights[share.keys[at]] = share.products[at];
  }
  return weights;
}

interface Leaf {
  readonly vertex: string;
  /** All atoms that it is in. */
  readonly atoms: readonly Atom[];
  /** The one among those that joins it to its parent. The others are on the leaf alone. */
  readonly link: Atom;
}

function findLeaf(atoms: readonly Atom[], needed: ReadonlySet<string>): Leaf | undefined {
  for (const vertex of new Set(verticesOfAtoms(atoms))) {
    if (needed.has(vertex)) continue;
    const touching = atoms.filter(({ a, b }) => a === vertex || b === vertex);
    const links = touching.filter(({ a, b }) => a !== b);
    // A payload is there because something reads it, so its rows must be listed.
    const hasPayload = touching.some(({ listsBy }) => listsBy.a.hasPayload);
    if (links.length === 1 && !hasPayload) return { vertex, atoms: touching, link: links[0] };
  }
  return undefined;
}

/** Returns the atom on the leaf's parent that stands for all atoms of the leaf. */
function* countLeaf(shard: Shard, { vertex, atoms, link }: Leaf): Program<Atom> {
  const parentSide = link.a === vertex ? 'b' : 'a';
  const lists = link.listsBy[parentSide];
  const unaryAtoms = atoms.filter((atom) => atom !== link);
  const leafWeights = unaryAtoms.length > 0 ? yield* vertexWeights(shard, unaryAtoms) : undefined;

  const keys = lists.localKeys();
  const totals = listTotals(lists, keys, leafWeights);
  const matching = indicesWhere(keys.length, (at) => totals[at] > 0);
  const table = { rowCount: matching.length, columns: new Map(), weights: takeFloats(totals, matching) };
  const counts = NeighbourLists.of(shard, lists.addressCount, unaryRelation(takeInts(keys, matching), table));

  const counted = atoms.map(({ text }) => text.replace(/^the number of /, ''));
  return {
    a: link[parentSide],
    b: link[parentSide],
    text: `the number of ${counted.join('; ')}`,
    columns: new Map(),
    listsBy: { a: counts, b: counts },
  };
}

/** Replaces leaves until none is left. The `needed` vertices stay, and so do the atoms that no leaf is in. */
export function* foldLeaves(
  shard: Shard,
  atoms: readonly Atom[],
  needed: ReadonlySet<string>,
): Program<readonly Atom[]> {
  const leaf = findLeaf(atoms, needed);
  if (!leaf) return atoms;
  const others = atoms.filter((atom) => !leaf.atoms.includes(atom));
  return yield* foldLeaves(shard, [...others, yield* countLeaf(shard, leaf)], needed);
}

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

import { newFloats } from '../../columns/allocation.ts';
import { indicesWhere, takeFloats } from '../../columns/arrays.ts';
import { allGather, type Program } from '../../engine/superstep/program.ts';
import { addressOf, type Shard } from '../../graph/shard/cut.ts';
import { type Atom, verticesOfAtoms } from './atom-lists.ts';
import { SEARCH_LIMITS } from './limits.ts';
import { NeighbourLists } from './neighbour-lists.ts';
import { unaryRelation } from './relation.ts';

/** Returns by slot the sum of the weights in each list. */
function listTotals({ from, to, entries, slotCount }: NeighbourLists): Float64Array {
  const { weights } = entries;
  const totals = newFloats(slotCount);
  for (let slot = 0; slot < slotCount; slot++) {
    if (!weights) totals[slot] = to[slot] - from[slot];
    else for (let at = from[slot]; at < to[slot]; at++) totals[slot] += weights[at];
  }
  return totals;
}

/** Returns by slot the product of a vertex's weights in some atoms on a single vertex. */
function vertexWeights(unaryAtoms: readonly Atom[]): Float64Array {
  const [products, ...others] = unaryAtoms.map(({ listsBy }) => listTotals(listsBy.a));
  for (const totals of others) {
    for (let slot = 0; slot < totals.length; slot++) products[slot] *= totals[slot];
  }
  return products;
}

/** A factor for each address in a range. */
interface FactorBlock {
  readonly firstAddress: number;
  readonly factors: Float64Array;
}

/** Makes a block of what each shard has for its slots from `firstSlot` on. */
function blockOf(factorsByShard: readonly Float64Array[], firstSlot: number): FactorBlock {
  const shardCount = factorsByShard.length;
  const factors = newFloats(factorsByShard[0].length * shardCount);
  for (const [peer, ofPeer] of factorsByShard.entries()) {
    for (let at = 0; at < ofPeer.length; at++) factors[addressOf(at, peer, shardCount)] = ofPeer[at];
  }
  return { firstAddress: firstSlot * shardCount, factors };
}

/** Adds the items in a block to each list's total. `next` has each list's first entry that is not counted yet. */
function addBlock({ to, entries }: NeighbourLists, block: FactorBlock, next: Int32Array, totals: Float64Array): void {
  const { items, weights } = entries;
  const { firstAddress, factors } = block;
  const endAddress = firstAddress + factors.length;
  for (let slot = 0; slot < totals.length; slot++) {
    const end = to[slot];
    let total = totals[slot];
    let at = next[slot];
    for (; at < end && items[at] < endAddress; at++) {
      total += (weights ? weights[at] : 1) * factors[items[at] - firstAddress];
    }
    totals[slot] = total;
    next[slot] = at;
  }
}

/**
 * Does what `listTotals` does, with each weight multiplied by a factor of its item. Each shard has the factors of its
 * own vertices. They are shared in blocks of addresses, one superstep each, so that no shard holds them all.
 */
function* weightedTotals(lists: NeighbourLists, ownFactors: Float64Array): Program<Float64Array> {
  const { shard, slotCount } = lists;
  const slotsPerBlock = Math.ceil(SEARCH_LIMITS.addressesPerArray / shard.count);
  const totals = newFloats(slotCount);
  const next = lists.from.slice();
  for (let firstSlot = 0; firstSlot < slotCount; firstSlot += slotsPerBlock) {
    const factorsByShard = yield* allGather(shard, ownFactors.subarray(firstSlot, firstSlot + slotsPerBlock));
    addBlock(lists, blockOf(factorsByShard, firstSlot), next, totals);
  }
  return totals;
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
  const totals = unaryAtoms.length > 0 ? yield* weightedTotals(lists, vertexWeights(unaryAtoms)) : listTotals(lists);

  const slots = indicesWhere(totals.length, (slot) => totals[slot] > 0);
  const keys = slots.map((slot) => addressOf(slot, shard.index, shard.count));
  const table = { rowCount: slots.length, columns: new Map(), weights: takeFloats(totals, slots) };
  const counts = yield* NeighbourLists.ofVertices(shard, lists.addressCount, unaryRelation(keys, table));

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

/**
 * Builds the neighbour lists that a search reads: two for each atom, and one with the columns of the vertices.
 *
 * Lists that depend on the graph alone, and not on a query's conditions or columns, are cached for as long as the graph
 * lives. So are the whole copies of small ones, which a later query on the same version need not send again.
 *
 * An atom is one edge of the pattern with its relation: the pairs of vertices `a` and `b` that satisfy it. A payload is
 * the columns that each pair carries (see atoms.ts). neighbour-lists.ts shows how the lists are stored.
 */

import type { Table } from '../../columns/table.ts';
import { vertexTable } from '../../engine/elements.ts';
import { allGather, cached, type Program } from '../../engine/superstep/program.ts';
import type { Shard } from '../../graph/shard/cut.ts';
import type { Graph } from '../../graph/shard/graph.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { relationIn } from './atom-relations.ts';
import type { AtomSpec, RelationSpec } from './atoms.ts';
import { NeighbourLists } from './neighbour-lists.ts';
import { inverseOf, type Relation, unaryRelation } from './relation.ts';
import type { Term } from './syntax.ts';

/** The side of an atom by which its pairs are looked up. */
export type Side = 'a' | 'b';

/** One relation, indexed twice: `a` has the list of `b`s for each `a`, and `b` the other way round. */
export type ListsBySide = Readonly<Record<Side, NeighbourLists>>;

/** An atom with its data. The other fields are those of `AtomSpec`. */
export interface Atom {
  /** An atom that the search has made up has no term. */
  readonly term?: Term;
  readonly a: string;
  readonly b: string;
  readonly text: string;
  readonly columns: ReadonlyMap<string, string>;
  readonly listsBy: ListsBySide;
}

export const otherSide = (side: Side): Side => (side === 'a' ? 'b' : 'a');

export const verticesOfAtoms = (atoms: readonly Atom[]): string[] => atoms.flatMap(({ a, b }) => [a, b]);

/** Returns a bound on the addresses of a graph's vertices. It is a multiple of the number of shards. */
export const addressCountOf = cached(function* ({ cut }: Graph): Program<number> {
  const masterCounts = yield* allGather(cut.shard, cut.masterCount);
  return Math.max(1, ...masterCounts) * cut.shard.count;
});

/** Indexes a relation by both sides. One that `isSymmetric` equals its inverse, so one set of lists serves both. */
export function* indexBothSides(
  shard: Shard,
  addressCount: number,
  relation: Relation,
  { isSymmetric }: { readonly isSymmetric: boolean },
): Program<ListsBySide> {
  const a = yield* NeighbourLists.distribute(shard, addressCount, relation);
  const b = isSymmetric ? a : yield* NeighbourLists.distribute(shard, addressCount, inverseOf(relation));
  return { a, b };
}

/** Whether a relation has all edges and no payload, so that it is the same for every query. */
const isBare = ({ predicates, payload }: RelationSpec): boolean => predicates.length === 0 && payload.length === 0;

const bareListsByGraph = new WeakMap<Graph, Map<string, ListsBySide>>();

function bareListsOf(graph: Graph): Map<string, ListsBySide> {
  const bySignature = bareListsByGraph.get(graph) ?? new Map<string, ListsBySide>();
  bareListsByGraph.set(graph, bySignature);
  return bySignature;
}

/** Gives each spec its lists. Specs with equal relations share them. */
export function* buildAtoms(
  graph: Graph,
  schema: GraphSchema,
  addressCount: number,
  specs: readonly AtomSpec[],
): Program<Atom[]> {
  const { shard } = graph.cut;
  const cache = bareListsOf(graph);

  // Building lists takes supersteps, so all shards must agree on it. A cancelled job may have left some shards without.
  const cachedPerShard = yield* allGather(shard, [...cache.keys()]);
  const isOnAllShards = (signature: string): boolean => cachedPerShard.every((cached) => cached.includes(signature));
  const ready = new Map([...cache].filter(([signature]) => isOnAllShards(signature)));

  function* buildLists(spec: RelationSpec): Program<ListsBySide> {
    const isSymmetric = spec.ends !== 'both' || (spec.bothWays && isBare(spec));
    return yield* indexBothSides(shard, addressCount, yield* relationIn(graph, schema, spec), { isSymmetric });
  }

  const atoms: Atom[] = [];
  for (const { term, a, b, text, columns, relation } of specs) {
    const listsBy = ready.get(relation.signature) ?? (yield* buildLists(relation));
    ready.set(relation.signature, listsBy);
    if (isBare(relation)) cache.set(relation.signature, listsBy);
    atoms.push({ term, a, b, text, columns, listsBy });
  }
  return atoms;
}

/** Builds lists with one entry for each master, whose payload is that master's row of a table. */
function listsOfMasters({ cut }: Graph, addressCount: number, table: Table): Program<NeighbourLists> {
  const masters = cut.addresses.subarray(0, cut.masterCount);
  return NeighbourLists.ofVertices(cut.shard, addressCount, unaryRelation(masters, table));
}

const idListsOf = cached(function* (graph: Graph): Program<NeighbourLists> {
  const table = { rowCount: graph.cut.masterCount, columns: new Map([['id', graph.ids]]) };
  return yield* listsOfMasters(graph, yield* addressCountOf(graph), table);
});

/**
 * Returns lists with one entry for each master, whose payload has some of its fields. As lists, the columns of vertices
 * can be fetched from other shards like anything else. The graph must be flat, unless only the id is asked for.
 */
export function vertexListsOf(
  graph: Graph,
  schema: GraphSchema,
  addressCount: number,
  fields: readonly string[],
): Program<NeighbourLists> {
  if (fields.every((field) => field === 'id')) return idListsOf(graph);
  return listsOfMasters(graph, addressCount, vertexTable(graph, schema, fields));
}

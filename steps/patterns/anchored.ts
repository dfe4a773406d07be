/**
 * Finds the part of the stored graph that a pattern can reach from its anchors: those of its vertices and edges whose
 * ids it names. For `(a {id: 35})-[]->(b)-[]->(c)-[]->(a)`, the edges out of 35 give the candidates for `b`, and those
 * into it the candidates for `c`. Of the edges out of the first, only those that end at one of the second are needed.
 *
 * The usual search then runs on those edges. A shape is a pattern with its shorthand written out (see shape.ts).
 */
import type { Direction } from '../../engine/adjacency/arcs.ts';
import { columnsIn } from '../../engine/expression/trees.ts';
import type { Hop, IndexSearch } from '../../engine/indexes/index-search.ts';
import type { KeySet } from '../../engine/indexes/key-set.ts';
import { describeKeys, type Keys, keysOf } from '../../engine/planning/keys.ts';
import type { Lookup, LookupContext } from '../../engine/planning/lookup.ts';
import type { Program } from '../../engine/superstep/program.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { fieldOf, ownerOf } from './column-names.ts';
import { type Shape, verticesOf } from './shape.ts';
import type { Term } from './syntax.ts';

const edgeNamed = ({ terms }: Shape, edge: string): Term | undefined =>
  terms.find(({ name, isNegated }) => name === edge && !isNegated);

/** Returns the vertex or edge whose id a column has. `e.src` has that of `a`, where `e` leads from `a`. */
function anchorOfColumn(shape: Shape, column: string): string | undefined {
  const owner = ownerOf(column);
  const field = fieldOf(column);
  const edge = edgeNamed(shape, owner);
  if (field === 'id') return edge || verticesOf(shape.terms).includes(owner) ? owner : undefined;
  if (!edge?.isDirected) return undefined;
  if (field === 'src') return edge.a;
  return field === 'dst' ? edge.b : undefined;
}

/** An anchor that is an edge holds both its ends. */
function verticesHeldBy(shape: Shape, anchor: string): string[] {
  const edge = edgeNamed(shape, anchor);
  return edge ? [edge.a, edge.b] : [anchor];
}

/** Lists the vertices of a shape that can be reached from the anchors, nearest first. */
function byDistance(shape: Shape, anchors: Keys): string[] {
  const reached = new Set([...anchors.keys()].flatMap((anchor) => verticesHeldBy(shape, anchor)));
  // A set is iterated in the order of its additions, those made on the way included.
  for (const vertex of reached) {
    for (const { a, b, isNegated } of shape.terms) {
      if (!isNegated && (a === vertex || b === vertex)) reached.add(a).add(b);
    }
  }
  return [...reached];
}

/** The edges of a term, seen from one of its ends. */
function hopOf(term: Term, end: string, candidates: ReadonlyMap<string, KeySet>): Hop {
  const isForward = end === term.a;
  const direction: Direction = isForward ? 'out' : 'in';
  const to = candidates.get(isForward ? term.b : term.a);
  return { from: candidates.get(end) as KeySet, to, direction: term.isDirected ? direction : 'both' };
}

/** `wholeVertices` are those whose whole history the search will read. */
function* selectFrom(
  search: IndexSearch,
  shape: Shape,
  anchors: Keys,
  wholeVertices: readonly string[],
): Program<void> {
  const candidates = new Map<string, KeySet>();
  for (const [anchor, ids] of anchors) {
    const found = yield* edgeNamed(shape, anchor) ? search.endsOfEdgesWithIds(ids) : search.verticesWithIds(ids);
    for (const vertex of verticesHeldBy(shape, anchor)) candidates.set(vertex, found);
  }

  const unselected = new Set(shape.terms.filter(({ kind }) => kind === 'edge'));
  for (const vertex of byDistance(shape, anchors)) {
    // A negated term gives no candidates. It waits until both its ends have theirs.
    for (const term of [...unselected].filter(({ a, b, isNegated }) => !isNegated && [a, b].includes(vertex))) {
      const hop = hopOf(term, vertex, candidates);
      if (!hop.to) candidates.set(vertex === term.a ? term.b : term.a, yield* search.follow(hop));
      yield* search.selectEdges(hop);
      unselected.delete(term);
    }
  }
  for (const term of unselected) {
    yield* search.selectEdges(hopOf(term, candidates.has(term.a) ? term.a : term.b, candidates));
  }
  for (const vertex of wholeVertices) yield* search.selectVertices(candidates.get(vertex) as KeySet);
}

/** Returns the vertices of a shape whose lifetimes it depends on. Those come from all their edges. */
function wholeVerticesOf(shape: Shape, read: readonly string[], schema: GraphSchema): string[] {
  // A flattened vertex has no values if one of its edges outlasts its rows.
  const isFlattened = !shape.concurrent && schema.time !== 'none';
  const needsHistory = (field: string): boolean =>
    field === 'start' || field === 'end' || (isFlattened && field !== 'id');
  const standsAlone = (vertex: string): boolean => shape.terms.some(({ kind, a }) => kind === 'vertex' && a === vertex);
  return verticesOf(shape.terms).filter(
    (vertex) =>
      standsAlone(vertex) || read.some((column) => ownerOf(column) === vertex && needsHistory(fieldOf(column))),
  );
}

/** How one shape is searched. It has no `alternatives` unless its anchors lead to all its vertices. */
interface ShapeSearch {
  readonly shape: Shape;
  readonly alternatives?: readonly Keys[];
  readonly wholeVertices: readonly string[];
  /** Whether it reads more than ids of the vertices that it gives values to, and of the others. */
  readonly readsVertices: boolean;
  readonly readsOpenEnds: boolean;
}

function searchOf(shape: Shape, wanted: readonly string[], schema: GraphSchema): ShapeSearch {
  const vertices = verticesOf(shape.terms);
  const read = [...wanted, ...shape.conditions.flatMap(columnsIn)];
  const readOwners = read.filter((column) => fieldOf(column) !== 'id').map(ownerOf);
  const openEnds = shape.terms.flatMap(({ a, b }) => [a, b]).filter((vertex) => !vertices.includes(vertex));

  const alternatives = keysOf(shape.conditions, (column) => anchorOfColumn(shape, column));
  const reachesAll = alternatives?.every((anchors) => byDistance(shape, anchors).length === vertices.length);
  const touchesAllTerms = shape.terms.every(({ a, b }) => vertices.includes(a) || vertices.includes(b));
  return {
    shape,
    alternatives: reachesAll && touchesAllTerms ? alternatives : undefined,
    wholeVertices: wholeVerticesOf(shape, read, schema),
    readsVertices: shape.concurrent || vertices.some((vertex) => readOwners.includes(vertex)),
    readsOpenEnds: openEnds.some((vertex) => readOwners.includes(vertex)),
  };
}

/** `wanted` has the full names of the columns of the result. */
export function patternLookup(
  shapes: readonly Shape[],
  wanted: readonly string[],
  schema: GraphSchema,
  { input, edgesLeft }: LookupContext,
): Lookup | undefined {
  const searches = shapes.map((shape) => searchOf(shape, wanted, schema));
  const needsWholeVertices = searches.some(({ wholeVertices }) => wholeVertices.length > 0);
  const readsVertices = searches.some((each) => each.readsVertices);
  const isInputRight = input.edges && (input.ends || !readsVertices) && (input.vertices || !needsWholeVertices);
  if (!isInputRight || searches.some(({ readsOpenEnds }) => readsOpenEnds)) return undefined;
  if (!searches.every(({ alternatives }) => alternatives)) return needsWholeVertices ? undefined : edgesLeft;

  return {
    text: `the edges that lead from ${describeKeys(searches[0].alternatives ?? [])}`,
    *select(search) {
      for (const { shape, alternatives = [], wholeVertices } of searches) {
        for (const anchors of alternatives) yield* selectFrom(search, shape, anchors, wholeVertices);
      }
    },
  };
}

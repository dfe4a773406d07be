/**
 * Finds the shape of a view within the shape of a query, whatever their names and the order of their terms.
 *
 * The view `(x)-[]->(y); (y)-[]->(z)` is contained in the triangle `(a)-[]->(b); (b)-[]->(c); (c)-[]->(a)` in three
 * ways. In one of them x, y and z are a, b and c. The query can then read the view, and check only its last term.
 *
 * This is subgraph isomorphism on two tiny graphs, done by backtracking.
 *
 * A shape is a pattern with its conditions, and a term is one of its edges (see shape.ts).
 */

import type { SyntaxNode } from '../../engine/expression/nodes.ts';
import { columnsIn, expressionText } from '../../engine/expression/trees.ts';
import { fieldOf, ownerOf, withOwnersRenamed } from './column-names.ts';
import type { Shape } from './shape.ts';
import { isAnonymous, type Term } from './syntax.ts';

/** For each name in the view, the name in the query. */
type NameMapping = ReadonlyMap<string, string>;

/** One way in which a view is contained in a query. */
export interface Containment {
  readonly names: NameMapping;
  /** The terms and conditions of the query that every row of the view meets. */
  readonly terms: readonly Term[];
  readonly conditions: readonly SyntaxNode[];
}

/** Bounds the backtracking. Symmetric shapes have a great many mappings, which are all alike. */
const MAX_TRIES = 20_000;

function areAlike(a: Term, b: Term): boolean {
  return a.kind === b.kind && a.isDirected === b.isDirected && a.isNegated === b.isNegated;
}

/** A term without a direction can be laid on another either way round. */
function orientationsOf(term: Term): Term[] {
  return term.isDirected ? [term] : [term, { ...term, a: term.b, b: term.a }];
}

/** Returns the mapping with one more term of the view laid on one of the query, unless it would not be one to one. */
function extendMapping(names: NameMapping, viewTerm: Term, queryTerm: Term): NameMapping | undefined {
  const extended = new Map(names);
  for (const part of ['name', 'a', 'b'] as const) {
    const inView = viewTerm[part];
    const inQuery = queryTerm[part];
    if (extended.has(inView) && extended.get(inView) !== inQuery) return undefined;
    // In a negated term an anonymous vertex means "any vertex", which is not the same as a certain one.
    if (viewTerm.isNegated && isAnonymous(inView) !== isAnonymous(inQuery)) return undefined;
    extended.set(inView, inQuery);
  }
  const isOneToOne = new Set(extended.values()).size === extended.size;
  return isOneToOne ? extended : undefined;
}

/** Returns the ways to lay every term of the view on a term of the query, as far as `MAX_TRIES` finds them. */
function mappingsOf(viewTerms: readonly Term[], queryTerms: readonly Term[]): NameMapping[] {
  const mappings: NameMapping[] = [];
  let tryCount = 0;

  function mapFrom(termIndex: number, names: NameMapping): void {
    if (termIndex === viewTerms.length) {
      mappings.push(names);
      return;
    }
    const viewTerm = viewTerms[termIndex];
    for (const queryTerm of queryTerms.filter((term) => areAlike(term, viewTerm)).flatMap(orientationsOf)) {
      if (tryCount === MAX_TRIES) return;
      tryCount++;
      const extended = extendMapping(names, viewTerm, queryTerm);
      if (extended) mapFrom(termIndex + 1, extended);
    }
  }

  mapFrom(0, new Map());
  return mappings;
}

/** Returns the containment under a mapping, unless the view drops a match that the query would keep. */
function containmentUnder(names: NameMapping, view: Shape, query: Shape): Containment | undefined {
  const viewConditions = view.conditions.map((node) =>
    expressionText(withOwnersRenamed(node, (owner) => names.get(owner))),
  );
  const queryConditions = query.conditions.map(expressionText);
  if (!viewConditions.every((text) => queryConditions.includes(text))) return undefined;
  if (!view.distinct.every((vertex) => query.distinct.includes(names.get(vertex) as string))) return undefined;

  const mappedNames = new Set(names.values());
  return {
    names,
    terms: query.terms.filter(({ name }) => mappedNames.has(name)),
    conditions: query.conditions.filter((_, at) => viewConditions.includes(queryConditions[at])),
  };
}

/**
 * Whether the view has all that the rest of the query reads. It holds only the ids of what it has named. The other
 * fields of a vertex can be looked up from there, but those of an edge cannot.
 */
function servesRestOfQuery(
  { names, terms, conditions }: Containment,
  query: Shape,
  wanted: readonly string[],
): boolean {
  const hidden = new Set([...names].filter(([inView]) => isAnonymous(inView)).map(([, inQuery]) => inQuery));
  const otherTerms = query.terms.filter((term) => !terms.includes(term));
  const joinedVertices = [...otherTerms.flatMap(({ a, b }) => [a, b]), ...query.distinct];
  if (joinedVertices.some((vertex) => hidden.has(vertex))) return false;

  function isAvailable(column: string): boolean {
    const owner = ownerOf(column);
    const isEdgeOfView = terms.some(({ name }) => name === owner);
    return !hidden.has(owner) && (!isEdgeOfView || fieldOf(column) === 'id');
  }
  const otherConditions = query.conditions.filter((condition) => !conditions.includes(condition));
  return [...wanted, ...otherConditions.flatMap(columnsIn)].every(isAvailable);
}

/** Whether the view reads `e.src` or `e.dst`, and has an edge that could be turned round, which would swap the two. */
function dependsOnOrientation({ terms, conditions }: Shape): boolean {
  const readsEnds = conditions.flatMap(columnsIn).some((column) => ['src', 'dst'].includes(fieldOf(column)));
  return readsEnds && terms.some(({ isDirected }) => !isDirected);
}

/** Returns a way to use the view for each set of the query's terms that it can stand in for. */
export function containmentsOf(view: Shape, query: Shape, wanted: readonly string[]): Containment[] {
  if (view.concurrent || query.concurrent || dependsOnOrientation(view)) return [];
  const byTerms = new Map<string, Containment>();
  for (const names of mappingsOf(view.terms, query.terms)) {
    const containment = containmentUnder(names, view, query);
    if (!containment || !servesRestOfQuery(containment, query, wanted)) continue;
    byTerms.set(String(containment.terms.map(({ name }) => name)), containment);
  }
  return [...byTerms.values()];
}

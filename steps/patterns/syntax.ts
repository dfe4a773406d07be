/**
 * A pattern after parsing, and the way back to text. `(a:Person)-[e]->(b)<-[]-()` has two terms and one label:
 *
 *     the edge e  from a  to b
 *     the edge #3 from #4 to b
 *     a must have the type Person
 *
 * What the user has not named is anonymous. It gets a name that starts with `#`, which no user can write.
 */

import type { SyntaxNode } from '../../engine/expression/nodes.ts';

export type NameKind = 'vertex' | 'edge';

/** An edge of a pattern, from `a` to `b`. A vertex that is on no edge gets a term too, in which it is both. */
export interface Term {
  readonly kind: NameKind;
  readonly name: string;
  readonly a: string;
  readonly b: string;
  readonly isDirected: boolean;
  /** Whether a match must not have such an edge. */
  readonly isNegated: boolean;
}

/** The numbers of edges that a term may stand for: 1 to 3 for `[*1..3]`, and 1 to 1 for a plain edge. */
export interface LengthRange {
  readonly minLength: number;
  readonly maxLength: number;
}

/** A term as it was written, which may be a path of several edges. */
export interface WrittenTerm extends Term, LengthRange {}

/** The vertex or edge with this name must have one of these types. */
export interface Label {
  readonly name: string;
  readonly types: readonly string[];
}

/** The vertex or edge with this name must have this value in the property `key`. */
export interface WantedProperty {
  readonly name: string;
  readonly key: string;
  readonly value: SyntaxNode;
  /** The position of the key in the pattern's text. */
  readonly at: number;
}

export interface Pattern {
  /** The edges. shape.ts adds the terms for lone vertices. */
  readonly terms: readonly WrittenTerm[];
  /** All vertices and edges, in the order in which they first appear. */
  readonly names: ReadonlyMap<string, NameKind>;
  readonly labels: readonly Label[];
  readonly properties: readonly WantedProperty[];
}

export const isAnonymous = (name: string): boolean => name.startsWith('#');

const unlessAnonymous = (name: string): string => (isAnonymous(name) ? '' : name);

/** Writes a term as a user would. `showName` says what to write for each name. */
export function termText({ kind, name, a, b, isDirected, isNegated }: Term, showName = unlessAnonymous): string {
  if (kind === 'vertex') return `(${showName(a)})`;
  const arrow = `-[${showName(name)}]-${isDirected ? '>' : ''}`;
  return `${isNegated ? '!' : ''}(${showName(a)})${arrow}(${showName(b)})`;
}

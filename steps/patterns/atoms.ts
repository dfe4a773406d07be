/** Turns each term into a relation of pairs of vertices, with the conditions that it can settle alone and the columns that it carries. */

import { tripletSchema } from '../../engine/elements.ts';
import { Scope } from '../../engine/expression/compile.ts';
import type { Expression } from '../../engine/expression/expression.ts';
import type { Node } from '../../engine/expression/nodes.ts';
import { columnsIn, renamed, show } from '../../engine/expression/trees.ts';
import type { Plugins } from '../../engine/plugins.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { fieldOf, ownerOf, ownersIn, type Shape } from './shape.ts';
import { isAnonymous, type Term, termText } from './syntax.ts';

export interface Test extends Expression {
  readonly reads: readonly string[];
}

/** In the names of `tripletSchema`. Equal signatures mean equal rows. */
export interface RelationSpec {
  readonly kind: Term['kind'];
  readonly bothWays: boolean;
  /** A relation on one vertex has it as both ends: that of each loop, or one end of each edge. */
  readonly ends: 'both' | 'loop' | 'src' | 'dst';
  readonly tests: readonly Test[];
  readonly payload: readonly string[];
  /** Whether it has the real states, with their lifetimes in the payload as `start` and `end`. */
  readonly isTimed: boolean;
  readonly signature: string;
}

export interface AtomSpec {
  readonly term: Term;
  readonly a: string;
  readonly b: string;
  readonly text: string;
  readonly relation: RelationSpec;
  /** For each column of the match that it gives, the name in its payload. */
  readonly columns: ReadonlyMap<string, string>;
  /** Those that it settles. */
  readonly conditions: readonly Node[];
}

export interface Context {
  readonly schema: GraphSchema;
  readonly plugins: Plugins;
  /** Whether the properties of vertices come with their edges. Otherwise they are looked up. */
  readonly onEdges: boolean;
}

function settles(term: Term, condition: Node): boolean {
  const owners = ownersIn(condition);
  const own = [term.name, term.a, term.b].filter((name) => !term.isNegated || isAnonymous(name));
  return owners.length > 0 && owners.every((owner) => own.includes(owner));
}

const NO_ID: Node = { kind: 'literal', type: 'id', value: null, spelled: 'null', at: 0 };

/** `wanted` are columns like `a.x`. Returns also the conditions that no single term settles. */
export function atomsOf(shape: Shape, wanted: readonly string[], { schema, plugins, onEdges }: Context) {
  const { terms, conditions, concurrent } = shape;
  const open = conditions.filter((condition) => !terms.some((term) => settles(term, condition)));
  const carried = [...new Set([...wanted, ...open.flatMap(columnsIn)])].filter((column) => column.includes('.'));
  const carrierOf = (column: string): Term | undefined => {
    const owner = ownerOf(column);
    const isOnEdge = onEdges && fieldOf(column) !== 'id';
    return terms.find(
      ({ name, a, b, isNegated }) => !isNegated && (name === owner || (isOnEdge && (a === owner || b === owner))),
    );
  };
  const atoms = terms.map((term): AtomSpec => {
    const inTriplet = (column: string): string =>
      `${ownerOf(column) === term.name ? 'edge' : ownerOf(column) === term.a ? 'src' : 'dst'}.${fieldOf(column)}`;
    const own = conditions.filter((condition) => settles(term, condition));
    const nodes = own.map((node) =>
      renamed(node, (column) => (inTriplet(column) === 'edge.id' && !schema.hasEdgeIds ? NO_ID : inTriplet(column))),
    );
    const tests = nodes.map((node) => {
      const scope = new Scope(tripletSchema(schema), plugins);
      return { ...scope.compile({ node, source: '' }), reads: [...scope.used] };
    });
    const columns = new Map(
      carried.filter((column) => carrierOf(column) === term).map((column) => [column, inTriplet(column)]),
    );
    const open = term.isNegated ? [term.a, term.b].findIndex(isAnonymous) : -1;
    const ends = term.a === term.b ? 'loop' : open < 0 ? 'both' : open === 0 ? 'dst' : 'src';
    const form = {
      kind: term.kind,
      bothWays: !term.isDirected,
      ends,
      payload: [...new Set(columns.values())].sort(),
      isTimed: concurrent,
    } as const;
    return {
      term,
      a: ends === 'dst' ? term.b : term.a,
      b: ends === 'src' ? term.a : term.b,
      text: termText(term) + (own.length > 0 ? ` where ${own.map(show).join(' and ')}` : ''),
      relation: { ...form, tests, signature: JSON.stringify([form, nodes.map(show).sort()]) },
      columns,
      conditions: own,
    };
  });
  return { atoms, open };
}

/**
 * Describes the atom of each term of a shape. A shape is a pattern with its shorthand written out (see shape.ts), and a
 * term is one of its edges. As in a conjunctive query, an atom is one relation applied to variables. Here the relation
 * is a set of pairs of vertices, and the variables are the term's ends.
 *
 * Take `(a)-[e]->(b); (b)-[f]->(c)` with the conditions `e.amount > 100` and `e.start < f.start`:
 *
 * - The first condition reads only one term, so it is pushed down: that atom's relation has only such edges.
 * - The second needs both terms, and is left as a *residual* condition to test on partial matches. So each of the two
 *   relations carries its edges' `start` along, as a *payload*.
 *
 * This file reads no data. atom-relations.ts computes the relations that it describes.
 */

import { tripletSchema } from '../../engine/elements.ts';
import { Scope } from '../../engine/expression/compile.ts';
import type { Expression } from '../../engine/expression/expression.ts';
import type { SyntaxNode } from '../../engine/expression/nodes.ts';
import { columnsIn, expressionText, renamed } from '../../engine/expression/trees.ts';
import type { Plugins } from '../../engine/plugins.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { fieldOf, hasOwner, ownerOf, ownersIn } from './column-names.ts';
import type { Shape } from './shape.ts';
import { isAnonymous, type NameKind, type Term, termText } from './syntax.ts';

/** A compiled condition, with the columns that it reads. */
export interface Predicate extends Expression {
  readonly reads: readonly string[];
}

/**
 * How to make a relation of the graph. It names columns as `tripletSchema` does (`src.x`, `edge.x` and `dst.x`), and so
 * knows nothing of the pattern's names. That lets several atoms share one relation.
 */
export interface RelationSpec {
  readonly kind: NameKind;
  /** Whether each edge is also taken the other way round. */
  readonly bothWays: boolean;
  /**
   * Which vertices of an edge make its pair. Usually `both` do. A relation on a single vertex has it twice in each
   * pair: the vertex of each `loop`, for `(a)-[]->(a)`, or one end of each edge, such as `src` for `!(a)-[]->()`.
   */
  readonly ends: 'both' | 'loop' | 'src' | 'dst';
  readonly predicates: readonly Predicate[];
  /** The columns that each pair carries. */
  readonly payload: readonly string[];
  /** Whether it has a pair for each state of an edge, with the lifetime as `start` and `end` after the payload. */
  readonly isTimed: boolean;
  /** Specs with equal signatures give equal relations. */
  readonly signature: string;
}

export interface AtomSpec {
  readonly term: Term;
  /** The pattern's vertices for the two sides of each pair. They are the same in a relation on a single vertex. */
  readonly a: string;
  readonly b: string;
  /** How `--explain` shows it. */
  readonly text: string;
  readonly relation: RelationSpec;
  /** For each column that it adds to a match, the name in the payload: `e.start` comes from `edge.start`. */
  readonly columns: ReadonlyMap<string, string>;
  /** The shape's conditions that are pushed down into it. */
  readonly conditions: readonly SyntaxNode[];
}

export interface MatchContext {
  readonly schema: GraphSchema;
  readonly plugins: Plugins;
  /** Whether the properties of vertices are in the payloads of their edges. Otherwise they are looked up later. */
  readonly carriesVertexProperties: boolean;
}

const NULL_ID: SyntaxNode = { kind: 'literal', type: 'id', value: null, spelled: 'null', at: 0 };

/**
 * Whether a condition can be pushed down into a term. A negated term takes only conditions on its anonymous parts,
 * which are its labels. A condition on a named vertex is about the match, and not about the edge that must be absent.
 */
function canTestAlone(term: Term, condition: SyntaxNode): boolean {
  const available = [term.name, term.a, term.b].filter((name) => !term.isNegated || isAnonymous(name));
  const owners = ownersIn(condition);
  return owners.length > 0 && owners.every((owner) => available.includes(owner));
}

/** For the term `(a)-[e]->(b)`, turns `a.x`, `e.x` and `b.x` into `src.x`, `edge.x` and `dst.x`. */
function tripletName(term: Term, column: string): string {
  const owner = ownerOf(column);
  if (owner === term.name) return `edge.${fieldOf(column)}`;
  return `${owner === term.a ? 'src' : 'dst'}.${fieldOf(column)}`;
}

function asTripletCondition(term: Term, condition: SyntaxNode, schema: GraphSchema): SyntaxNode {
  return renamed(condition, (column) => {
    const name = tripletName(term, column);
    return name === 'edge.id' && !schema.hasEdgeIds ? NULL_ID : name;
  });
}

function compileOverTriplets(node: SyntaxNode, { schema, plugins }: MatchContext): Predicate {
  const scope = new Scope(tripletSchema(schema), plugins);
  const expression = scope.compile({ node, source: '' });
  return { ...expression, reads: [...scope.used] };
}

function endsOf({ a, b, isNegated }: Term): RelationSpec['ends'] {
  if (a === b) return 'loop';
  if (isNegated && isAnonymous(a)) return 'dst';
  if (isNegated && isAnonymous(b)) return 'src';
  return 'both';
}

/** Returns the term whose payload has a column, or undefined for a column of a vertex that is looked up. */
function carrierOf(column: string, terms: readonly Term[], context: MatchContext): Term | undefined {
  const owner = ownerOf(column);
  const comesWithEdge = context.carriesVertexProperties && fieldOf(column) !== 'id';
  const canCarry = ({ name, a, b }: Term): boolean => name === owner || (comesWithEdge && (a === owner || b === owner));
  return terms.find((term) => !term.isNegated && canCarry(term));
}

/** `carried` are the columns of the match that this term's payload must have. */
function atomSpecOf(term: Term, carried: readonly string[], shape: Shape, context: MatchContext): AtomSpec {
  const conditions = shape.conditions.filter((condition) => canTestAlone(term, condition));
  const tripletConditions = conditions.map((condition) => asTripletCondition(term, condition, context.schema));
  const columns = new Map(carried.map((column) => [column, tripletName(term, column)]));

  const ends = endsOf(term);
  const layout = {
    kind: term.kind,
    bothWays: !term.isDirected,
    ends,
    payload: [...new Set(columns.values())].sort(),
    isTimed: shape.concurrent,
  };
  const relation = {
    ...layout,
    predicates: tripletConditions.map((condition) => compileOverTriplets(condition, context)),
    signature: JSON.stringify([layout, tripletConditions.map(expressionText).sort()]),
  };

  const whereText = conditions.length > 0 ? ` where ${conditions.map(expressionText).join(' and ')}` : '';
  return {
    term,
    a: ends === 'dst' ? term.b : term.a,
    b: ends === 'src' ? term.a : term.b,
    text: termText(term) + whereText,
    relation,
    columns,
    conditions,
  };
}

/** Returns an atom for each term, and the conditions that no single term can test. `wanted` are full column names. */
export function atomSpecsOf(
  shape: Shape,
  wanted: readonly string[],
  context: MatchContext,
): { specs: AtomSpec[]; residual: SyntaxNode[] } {
  const { terms, conditions } = shape;
  const residual = conditions.filter((condition) => !terms.some((term) => canTestAlone(term, condition)));
  const readColumns = [...new Set([...wanted, ...residual.flatMap(columnsIn)])].filter(hasOwner);
  const specs = terms.map((term) => {
    const carried = readColumns.filter((column) => carrierOf(column, terms, context) === term);
    return atomSpecOf(term, carried, shape, context);
  });
  return { specs, residual };
}

/**
 * A shape is what one search looks for: terms of exactly one edge each, and conditions. It is a pattern with all
 * shorthand written out. `(a:Person)-[*1..2]->(b)` makes two shapes, each with the condition `a.type = 'Person'`:
 *
 *     (a)-[]->(b)
 *     (a)-[]->(x); (x)-[]->(b)       where x is anonymous
 *
 * The matches of a pattern are those of all its shapes.
 *
 * A term is one edge of a pattern, or a vertex that stands alone. A vertex or an edge is anonymous if the user has not
 * named it (see syntax.ts). match.ts has a map of this folder.
 */

import { range } from '../../columns/arrays.ts';
import { InputError, plural } from '../../columns/errors.ts';
import type { Schema } from '../../columns/table.ts';
import type { SyntaxNode } from '../../engine/expression/nodes.ts';
import { renamed } from '../../engine/expression/trees.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { fullColumnName, matchSchema } from './column-names.ts';
import { propertyCondition } from './property-maps.ts';
import { isAnonymous, type Label, type NameKind, type Pattern, type Term, type WrittenTerm } from './syntax.ts';

export interface Shape {
  readonly terms: readonly Term[];
  /**
   * All of these must hold. They read columns by their full names, such as `a.id`, and in a concurrent shape also the
   * times.
   */
  readonly conditions: readonly SyntaxNode[];
  /** The vertices that must all differ. */
  readonly distinct: readonly string[];
  /** Whether it matches states that exist together, and not the flattened graph. */
  readonly concurrent: boolean;
}

export interface ShapeOptions {
  readonly distinct: boolean;
  readonly concurrent: boolean;
}

const MAX_SHAPES = 64;

/** Returns the vertices that a match gives values to. An anonymous one in a negated term stands for any vertex. */
export function verticesOf(terms: readonly Term[]): string[] {
  const boundBy = ({ a, b, isNegated }: Term): string[] => [a, b].filter((name) => !isNegated || !isAnonymous(name));
  return [...new Set(terms.flatMap(boundBy))];
}

/**
 * Returns the type of every column that a search for the shape may have. That includes the columns of anonymous
 * vertices and edges, which users cannot name but the conditions of labels read.
 */
export function columnTypesOf(shape: Shape, schema: GraphSchema): Schema {
  const names = shape.terms.flatMap(({ name, a, b }): [string, NameKind][] => [
    [name, 'edge'],
    [a, 'vertex'],
    [b, 'vertex'],
  ]);
  const { columns, extra } = matchSchema(names, schema, shape);
  return new Map([...columns, ...extra]);
}

// These build the syntax of conditions that no user has written. `at` is a position in the text, and there is no text.
// `depth` is how deeply a call is nested, which only the parser checks against its limit, so any small number will do.
const columnNode = (name: string): SyntaxNode => ({ kind: 'column', name, at: 0 });
const textNode = (value: string): SyntaxNode => ({ kind: 'literal', type: 'text', value, spelled: value, at: 0 });
const callNode = (name: string, ...args: SyntaxNode[]): SyntaxNode => ({ kind: 'call', name, args, at: 0, depth: 2 });
const NULL_NODE: SyntaxNode = { kind: 'literal', type: 'null', value: null, spelled: 'null', at: 0 };

/** Returns the condition that a label stands for. `properties` are those of the vertices, or of the edges. */
function labelCondition({ name, types }: Label, properties: Schema): SyntaxNode {
  const hasType = properties.has('type');
  const type = hasType ? columnNode(`${name}.type`) : NULL_NODE;
  const typeAsText = properties.get('type') === 'text' ? type : callNode('cast', type, textNode('text'));
  const test = callNode(types.length > 1 ? 'in' : '=', typeAsText, ...types.toSorted().map(textNode));
  if (hasType) return test;

  // Without a property `type`, nothing has the label, so the condition is never true. It must still read a column of
  // the labelled vertex or edge, because atoms.ts gives a condition to the term whose columns it reads.
  //
  // That matters for `!(a)-[:Knows]->(b)`. Within the term, the condition finds no forbidden edge, and every match
  // stays. Tested on whole matches, it would drop them all.
  return callNode('and', test, callNode('is null', columnNode(`${name}.id`)));
}

/** Returns every way to pick a length for each term. */
function lengthCombinations(terms: readonly WrittenTerm[]): number[][] {
  const count = terms.reduce((product, term) => product * (term.maxLength - term.minLength + 1), 1);
  if (count > MAX_SHAPES) {
    throw new InputError(
      `its variable lengths make ${plural(count, 'combination')}, and the limit is ${MAX_SHAPES}. Narrow them`,
    );
  }

  let combinations: number[][] = [[]];
  for (const { minLength, maxLength } of terms) {
    const lengths = [...range(minLength, maxLength + 1)];
    combinations = combinations.flatMap((earlier) => lengths.map((length) => [...earlier, length]));
  }
  return combinations;
}

/** Writes a term out as a path of `length` edges. The edges and vertices that this adds are named after the term. */
function pathOf(term: WrittenTerm, length: number, schema: GraphSchema): Term[] {
  function vertexAfter(hopCount: number): string {
    if (hopCount === 0) return term.a;
    return hopCount === length ? term.b : `${term.name}v${hopCount}`;
  }
  return Array.from({ length }, (_, hop) => ({
    kind: 'edge',
    name: hop === 0 ? term.name : `${term.name}e${hop}`,
    a: vertexAfter(hop),
    b: vertexAfter(hop + 1),
    isDirected: term.isDirected && !schema.undirected,
    isNegated: term.isNegated,
  }));
}

/** Returns a term for each vertex that no edge gives a value: it stands alone, or is named only in negated terms. */
function loneVertexTerms(vertices: readonly string[], edges: readonly Term[]): Term[] {
  function needsTerm(vertex: string): boolean {
    const touching = edges.filter(({ a, b }) => a === vertex || b === vertex);
    return isAnonymous(vertex) ? touching.length === 0 : touching.every(({ isNegated }) => isNegated);
  }
  return vertices.filter(needsTerm).map((vertex) => ({
    kind: 'vertex',
    name: `#${vertex}`,
    a: vertex,
    b: vertex,
    isDirected: true,
    isNegated: false,
  }));
}

/**
 * Returns a shape for each combination of lengths that the pattern allows. `conditions` are those of a `where` after
 * the match, as the user wrote them.
 */
export function shapesOf(
  pattern: Pattern,
  conditions: readonly SyntaxNode[],
  schema: GraphSchema,
  { distinct, concurrent }: ShapeOptions,
): Shape[] {
  const userConditions = conditions.map((node) => renamed(node, (column) => fullColumnName(pattern, column)));
  const vertices = [...pattern.names.keys()].filter((name) => pattern.names.get(name) === 'vertex');

  return lengthCombinations(pattern.terms).map((lengths) => {
    const paths = new Map(pattern.terms.map((term, at) => [term.name, pathOf(term, lengths[at], schema)]));
    const edges = [...paths.values()].flat();
    const labelConditions = pattern.labels.flatMap((label) => {
      const path = paths.get(label.name);
      if (!path) return [labelCondition(label, schema.vertices)];
      // The label of a path is that of each of its edges.
      return path.map(({ name }) => labelCondition({ ...label, name }, schema.edges));
    });
    const propertyConditions = pattern.properties.flatMap((wanted) => {
      const owners = paths.get(wanted.name) ?? [wanted];
      return owners.map(({ name }) => propertyCondition(`${name}.${wanted.key}`, wanted));
    });
    return {
      terms: [...edges, ...loneVertexTerms(vertices, edges)],
      conditions: [...labelConditions, ...propertyConditions, ...userConditions],
      distinct: distinct ? vertices.filter((name) => !isAnonymous(name)) : [],
      concurrent,
    };
  });
}

/** Finds where a chain orders a stored property of the type text, by `sort`, `min`, `max`, `<` or their kin. */
import type { Column } from '../../columns/column.ts';
import type { Item, SyntaxNode } from '../../engine/expression/nodes.ts';
import { parseNamed } from '../../engine/expression/parser.ts';
import { expressionsIn, nodesIn } from '../../engine/planning/written.ts';
import type { CheckedStep } from '../../engine/step.ts';
import type { Graph } from '../../graph/shard/graph.ts';

type Element = 'vertices' | 'edges';

/** The options that hold expressions, and what a bare name in each belongs to. `rows` is the last listing. */
const EXPRESSION_OPTIONS: Readonly<Record<string, Readonly<Record<string, Element | 'rows'>>>> = {
  where: { condition: 'rows' },
  select: { columns: 'rows' },
  sort: { by: 'rows' },
  aggregate: { by: 'rows', values: 'rows' },
  subgraph: { vertices: 'vertices', edges: 'edges' },
  map: { vertices: 'vertices', edges: 'edges' },
  azoom: { by: 'vertices', vertices: 'vertices', edges: 'edges' },
  'merge-edges': { values: 'edges' },
};
const ORDERING_CALLS = new Set(['<', '<=', '>', '>=', 'between', 'min', 'max', 'least', 'greatest']);
const OWNERS = new Map<string, Element>([
  ['src', 'vertices'],
  ['dst', 'vertices'],
  ['edge', 'edges'],
]);

/** A stored property of the type text. */
export interface Property {
  readonly element: Element;
  readonly name: string;
}

export const propertiesOf = (graph: Graph, element: Element): ReadonlyMap<string, Column> =>
  element === 'vertices' ? graph.vertices.properties : graph.edges.states.properties;

function operandsOrderedBy(node: SyntaxNode): readonly SyntaxNode[] {
  if (node.kind !== 'call') return [];
  if (node.name === 'arg_min' || node.name === 'arg_max') return node.args.slice(1);
  return ORDERING_CALLS.has(node.name) ? node.args : [];
}

/** A place where a chain orders a text property. */
export interface Ordering {
  readonly property: Property;
  /** The step, its option, and the text in that option, in which the operands stand. */
  readonly step: CheckedStep;
  readonly option: string;
  readonly source: string;
  /** All that is compared there, the property included. */
  readonly operands: readonly SyntaxNode[];
}

/** Follows stored text properties through a chain, under the names that its steps give them. */
class PropertyTracer {
  readonly orderings: Ordering[] = [];
  /** What each name stands for now. Names are in lower case, since a property may be written in any. */
  private readonly named = { vertices: new Map<string, Property>(), edges: new Map<string, Property>() };
  private listed: Element = 'vertices';

  constructor(graph: Graph) {
    for (const element of ['vertices', 'edges'] as const) {
      for (const [name, { type }] of propertiesOf(graph, element)) {
        if (type === 'text') this.named[element].set(name.toLowerCase(), { element, name });
      }
    }
  }

  follow(checked: CheckedStep): void {
    const { step, options } = checked;
    if (step.from === 'graph' && step.to === 'table') this.listed = step.name === 'vertices' ? 'vertices' : 'edges';
    for (const [option, subject] of Object.entries(EXPRESSION_OPTIONS[step.name] ?? {})) {
      const element = subject === 'rows' ? this.listed : subject;
      const items = [options[option]].flat().flatMap((source) => this.itemsIn(source, element));
      for (const { node, source } of items) {
        const compared = nodesIn(node).map(operandsOrderedBy);
        if (step.name === 'sort') compared.push([node]);
        for (const operands of compared) this.record({ step: checked, option, source, operands }, element);
      }
      this.rename(items, element);
    }
    // A step such as `pagerank` puts its result in the place of a property of that name.
    if (step.to === 'graph' && typeof options.as === 'string') this.named.vertices.delete(options.as.toLowerCase());
  }

  /** The name of a property means that property, even if it reads like an expression, as `Price (USD)` does. */
  private itemsIn(source: unknown, element: Element): Item[] {
    const isName = typeof source === 'string' && this.named[element].has(source.toLowerCase());
    return isName ? parseNamed([source], new Map([[source, undefined]])) : expressionsIn(source);
  }

  private record(place: Omit<Ordering, 'property'>, element: Element): void {
    for (const operand of place.operands) {
      const property = this.propertyOf(operand, element);
      if (property) this.orderings.push({ ...place, property });
    }
  }

  private rename(items: readonly Item[], element: Element): void {
    const meanings = items.map(({ node }) => this.propertyOf(node, element));
    for (const [at, { name }] of items.entries()) {
      const property = meanings[at];
      if (property) this.named[element].set(name.toLowerCase(), property);
      else this.named[element].delete(name.toLowerCase());
    }
  }

  private propertyOf(node: SyntaxNode, element: Element): Property | undefined {
    if (node.kind !== 'column') return undefined;
    const name = node.name.toLowerCase();
    const dotAt = name.indexOf('.');
    if (dotAt < 0 || this.named[element].has(name)) return this.named[element].get(name);

    // Any other owner is a name in a pattern, which may be that of a vertex or of an edge.
    const owner = OWNERS.get(name.slice(0, dotAt));
    const field = name.slice(dotAt + 1);
    if (owner) return this.named[owner].get(field);
    return this.named.edges.get(field) ?? this.named.vertices.get(field);
  }
}

export function orderingsIn(chain: readonly CheckedStep[], graph: Graph): Ordering[] {
  const tracer = new PropertyTracer(graph);
  for (const step of chain) tracer.follow(step);
  return tracer.orderings;
}

/**
 * One stray value makes a column of numbers text, and text is ordered by its characters: '900' comes after '1500'.
 * This file gives a notice when a chain orders such a stored property, by `sort`, `min`, `max`, `<` or their kin.
 *
 * It looks at the whole property before the chain runs. So the notice does not depend on which rows a shard has, on a
 * `limit` that stops early, or on which step evaluates a condition.
 */
import { sum } from '../../columns/arrays.ts';
import { castInChunks } from '../../columns/cast.ts';
import { type Chunked, inChunks } from '../../columns/chunks.ts';
import { type Column, isNull, valueAt, valuesOf } from '../../columns/column.ts';
import { quote } from '../../columns/errors.ts';
import { get } from '../../columns/table.ts';
import type { Item, SyntaxNode } from '../../engine/expression/nodes.ts';
import { expressionText } from '../../engine/expression/trees.ts';
import { chainText, shellWord } from '../../engine/planning/chain-text.ts';
import { expressionsIn, nodesIn } from '../../engine/planning/written.ts';
import type { CheckedStep } from '../../engine/step.ts';
import { allGather, notify, type Program } from '../../engine/superstep/program.ts';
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
interface Property {
  readonly element: Element;
  readonly name: string;
}

const propertiesOf = (graph: Graph, element: Element): ReadonlyMap<string, Column> =>
  element === 'vertices' ? graph.vertices.properties : graph.edges.states.properties;

function operandsOrderedBy(node: SyntaxNode): readonly SyntaxNode[] {
  if (node.kind !== 'call') return [];
  if (node.name === 'arg_min' || node.name === 'arg_max') return node.args.slice(1);
  return ORDERING_CALLS.has(node.name) ? node.args : [];
}

/** Follows stored text properties through a chain, under the names that its steps give them. */
class PropertyTracer {
  readonly ordered = new Set<Property>();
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

  follow({ step, options }: CheckedStep): void {
    if (step.from === 'graph' && step.to === 'table') this.listed = step.name === 'vertices' ? 'vertices' : 'edges';
    for (const [option, subject] of Object.entries(EXPRESSION_OPTIONS[step.name] ?? {})) {
      const element = subject === 'rows' ? this.listed : subject;
      const items = expressionsIn(options[option]);
      const operands = items.flatMap(({ node }) => nodesIn(node).flatMap(operandsOrderedBy));
      const sortKeys = step.name === 'sort' ? items.map(({ node }) => node) : [];
      for (const node of [...operands, ...sortKeys]) {
        const property = this.propertyOf(node, element);
        if (property) this.ordered.add(property);
      }
      this.rename(items, element);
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

interface Tally {
  numberCount: number;
  otherCount: number;
  /** The lengths of the numbers that are all digits, and -1 for any other number. It stops at two. */
  readonly widths: number[];
}

function* tallyOf(texts: Column): Chunked<Tally> {
  const values = valuesOf(yield* castInChunks(texts, 'number'));
  const tally: Tally = { numberCount: 0, otherCount: 0, widths: [] };
  yield* inChunks(values.length, (from, to) => {
    for (let row = from; row < to; row++) {
      if (Number.isNaN(values[row])) {
        if (!isNull(texts, row)) tally.otherCount++;
        continue;
      }
      tally.numberCount++;
      if (tally.widths.length > 1) continue;
      const text = valueAt(texts, row) as string;
      const width = /^\d+$/.test(text) ? text.length : -1;
      if (!tally.widths.includes(width)) tally.widths.push(width);
    }
  });
  return tally;
}

function isMisordered(tallies: readonly Tally[]): boolean {
  const numberCount = sum(tallies.map((tally) => tally.numberCount));
  const otherCount = sum(tallies.map((tally) => tally.otherCount));
  const widths = new Set(tallies.flatMap((tally) => tally.widths));
  // Codes of one length, such as postcodes, have the same order as text and as numbers.
  const areCodes = otherCount === 0 && widths.size === 1 && !widths.has(-1);
  return numberCount >= 2 * otherCount && numberCount > 0 && !areCodes;
}

function conversionOf({ element, name }: Property): string {
  const written = expressionText({ kind: 'column', name, at: 0 });
  return `map --${element} ${shellWord(`cast(${written} as number) as ${written}`)}`;
}

/** Takes one superstep for each text property that the chain orders. */
export function* warnOfNumbersAsText(graph: Graph, chain: readonly CheckedStep[]): Program<void> {
  const tracer = new PropertyTracer(graph);
  for (const step of chain) tracer.follow(step);

  const misordered: Property[] = [];
  for (const property of tracer.ordered) {
    const tally = yield* tallyOf(get(propertiesOf(graph, property.element), property.name));
    if (isMisordered(yield* allGather(graph.cut.shard, tally))) misordered.push(property);
  }
  if (misordered.length === 0) return;

  const names = misordered.map(({ name }) => quote(name)).join(' and ');
  const meant = chainText([...misordered.map(conversionOf), ...chain]);
  yield* notify(
    `the numbers in ${names} are text, and are ordered as text, where 9 comes after 10. To order them by value, with null for what is no number, run: ${meant}`,
  );
}

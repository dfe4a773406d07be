/** What a match looks for: terms of one edge each, and conditions. A pattern with variable lengths is several shapes. */
import { InputError, plural } from '../../columns/errors.ts';
import { prefixed, type Schema } from '../../columns/table.ts';
import { edgeSchema, timeType, vertexSchema } from '../../engine/elements.ts';
import type { Node } from '../../engine/expression/nodes.ts';
import { columnsIn, renamed } from '../../engine/expression/trees.ts';
import type { GraphSchema } from '../../graph/stored/manifest.ts';
import { isAnonymous, type Pattern, type Term } from './syntax.ts';

export interface Shape {
  readonly terms: readonly Term[];
  /** All must hold. They read `a.x` and `e.x`, where `x` may be `id`; under `concurrent` also `start` and `end`. */
  readonly conditions: readonly Node[];
  /** The vertices that must differ. */
  readonly distinct: readonly string[];
  readonly concurrent: boolean;
}

export const TIMES = ['start', 'end'] as const;

export const ownerOf = (column: string): string => column.split('.', 1)[0];
export const fieldOf = (column: string): string =>
  column.includes('.') ? column.slice(column.indexOf('.') + 1) : 'id';
export const ownersIn = (condition: Node): string[] => [...new Set(columnsIn(condition).map(ownerOf))];

/** The vertices that a match gives values to. One without a name in a negated term stands for any. */
export const verticesOf = (terms: readonly Term[]): string[] => [
  ...new Set(terms.flatMap(({ a, b, isNegated }) => [a, b].filter((name) => !isNegated || !isAnonymous(name)))),
];

/** The columns that a match shows, and those that later steps can read besides. */
export function schemaOf(
  names: Iterable<readonly [string, 'vertex' | 'edge']>,
  schema: GraphSchema,
  concurrent: boolean,
) {
  const all = [...names];
  const fields = { vertex: vertexSchema(schema), edge: edgeSchema({ ...schema, hasEdgeIds: true }) };
  const times = concurrent ? TIMES.map((name) => [name, timeType(schema)] as const) : [];
  const columns: Schema = new Map([...all.map(([name]) => [name, 'id'] as const), ...times]);
  return { columns, extra: new Map(all.flatMap(([name, kind]) => [...prefixed(`${name}.`, fields[kind])])) as Schema };
}

export const namesOf = ({ terms }: Shape): (readonly [string, 'vertex' | 'edge'])[] =>
  terms.flatMap(({ a, b, name }) => [[name, 'edge'] as const, [a, 'vertex'] as const, [b, 'vertex'] as const]);

const textNode = (value: string): Node => ({ kind: 'literal', type: 'text', value, spelled: value, at: 0 });
const call = (name: string, ...args: Node[]): Node => ({ kind: 'call', name, args, at: 0, depth: 2 });
const NULL: Node = { kind: 'literal', type: 'null', value: null, spelled: 'null', at: 0 };

function hasLabel(name: string, types: readonly string[], properties: Schema): Node {
  const column: Node = properties.has('type') ? { kind: 'column', name: `${name}.type`, at: 0 } : NULL;
  const type = properties.get('type') === 'text' ? column : call('cast', column, textNode('text'));
  const test = call(types.length > 1 ? 'in' : '=', type, ...types.toSorted().map(textNode));
  // The id keeps a label that nothing can have tied to its name.
  return column === NULL ? call('and', test, call('is null', { kind: 'column', name: `${name}.id`, at: 0 })) : test;
}

const MAX_SHAPES = 64;

function lengthsOf({ terms }: Pattern): number[][] {
  const count = terms.reduce((product, { least, most }) => product * (most - least + 1), 1);
  if (count > MAX_SHAPES)
    throw new InputError(
      `its variable lengths make ${plural(count, 'combination')}, and the limit is ${MAX_SHAPES}. Narrow them`,
    );
  return terms.reduce<number[][]>(
    (all, { least, most }) =>
      all.flatMap((before) => Array.from({ length: most - least + 1 }, (_, at) => [...before, least + at])),
    [[]],
  );
}

export function shapesOf(
  pattern: Pattern,
  conditions: readonly Node[],
  schema: GraphSchema,
  options: { distinct: boolean; concurrent: boolean },
): Shape[] {
  const { names } = pattern;
  const spelledOut = conditions.map((node) => renamed(node, (name) => (names.has(name) ? `${name}.id` : name)));
  const vertices = [...names.keys()].filter((name) => names.get(name) === 'vertex');
  return lengthsOf(pattern).map((lengths) => {
    const hops = new Map<string, string[]>();
    const edges = pattern.terms.flatMap(({ least: _, most: __, ...term }, at): Term[] => {
      const own = Array.from({ length: lengths[at] }, (_, hop) => (hop === 0 ? term.name : `${term.name}e${hop}`));
      const stop = (hop: number): string => (hop === 0 ? term.a : hop === own.length ? term.b : `${term.name}v${hop}`);
      hops.set(term.name, own);
      return own.map((name, hop) => ({
        ...term,
        name,
        a: stop(hop),
        b: stop(hop + 1),
        isDirected: term.isDirected && !schema.undirected,
      }));
    });
    const isAlone = (name: string): boolean =>
      !edges.some(({ a, b, isNegated }) => (a === name || b === name) && (!isNegated || isAnonymous(name)));
    const alone = vertices
      .filter(isAlone)
      .map(
        (name): Term => ({ kind: 'vertex', name: `#${name}`, a: name, b: name, isDirected: true, isNegated: false }),
      );
    const labels = pattern.labels.flatMap(
      ({ name, types }) =>
        hops.get(name)?.map((hop) => hasLabel(hop, types, schema.edges)) ?? hasLabel(name, types, schema.vertices),
    );
    return {
      terms: [...edges, ...alone],
      conditions: [...labels, ...spelledOut],
      distinct: options.distinct ? vertices.filter((name) => !isAnonymous(name)) : [],
      concurrent: options.concurrent,
    };
  });
}

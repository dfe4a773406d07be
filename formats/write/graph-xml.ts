/** What the writers of GraphML and GEXF share: escaping, the declared attributes, and the states of each element. */
import { toText } from '../../columns/cast.ts';
import { type Value, type ValueType, valueAt } from '../../columns/column.ts';
import { InputError, quote } from '../../columns/errors.ts';
import type { Schema, Table } from '../../columns/table.ts';
import { formatDescription } from '../description.ts';
import type { GraphPages } from './graph-pages.ts';

/** One state of a vertex or an edge: its values by the names of their columns. */
export type State = ReadonlyMap<string, Value>;
type Tag = 'node' | 'edge';

/** A column, as an attribute that the file declares. */
export interface Attribute {
  readonly name: string;
  readonly type: ValueType;
  /** What its values refer to it by. */
  readonly key: string;
  readonly xmlType: string;
}

/** The vertices, or the edges, of a graph. */
export interface ElementGroup {
  readonly tag: Tag;
  readonly attributes: readonly Attribute[];
  readonly pages: AsyncIterable<Table>;
}

export function escapeXml(text: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: these are what XML cannot hold
  if (/[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]/.test(text)) {
    throw new InputError(`--out: XML cannot hold the control character in ${quote(text)}. A folder can`);
  }
  // Tabs and line breaks are escaped too, since a parser would change them.
  return text.replace(/[&<>"\t\n\r\x85\u2028]/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** Returns ` name="value"` for each value that is given and not null. */
export function formatAttributes(values: Readonly<Record<string, unknown>>): string {
  let text = '';
  for (const [name, value] of Object.entries(values)) {
    if (value !== null && value !== undefined) text += ` ${name}="${escapeXml(String(value))}"`;
  }
  return text;
}

/** Returns the lines before the root element. They hold the description that lets the file load back exactly. */
export function prologOf({ description }: GraphPages): string {
  return `<?xml version="1.0" encoding="UTF-8"?>\n<?tidegraph ${formatDescription(description)}?>\n`;
}

function xmlTypeOf(type: ValueType): string {
  if (type === 'number') return 'double';
  return type === 'boolean' ? 'boolean' : 'string';
}

function attributesOf(tag: Tag, columns: Schema, builtInColumns: readonly string[]): Attribute[] {
  const declared = [...columns].filter(([name]) => !builtInColumns.includes(name));
  return declared.map(([name, type], at) => {
    // Other tools know the weight of an edge by this key. The other keys are n0, n1, … and e0, e1, …
    const key = tag === 'edge' && name === 'weight' ? name : `${tag[0]}${at}`;
    return { name, type, key, xmlType: xmlTypeOf(type) };
  });
}

/** Every column is an attribute, except the ids, the ends and the `timeColumns`, which the format holds itself. */
export function elementGroupsOf(graph: GraphPages, timeColumns: readonly string[]): ElementGroup[] {
  const { vertices, edges } = graph.description;
  return [
    { tag: 'node', attributes: attributesOf('node', vertices, ['id', ...timeColumns]), pages: graph.vertices },
    { tag: 'edge', attributes: attributesOf('edge', edges, ['id', 'src', 'dst', ...timeColumns]), pages: graph.edges },
  ];
}

export function textIn(state: State, { name, type }: Attribute): string | null {
  const value = state.get(name) ?? null;
  return value === null ? null : toText(value, type);
}

/** Returns the attributes that name the ends of an edge. A vertex has none. */
export function endsOf(tag: Tag, state: State): Record<string, unknown> {
  return tag === 'edge' ? { source: state.get('src'), target: state.get('dst') } : {};
}

/**
 * Writes each vertex or edge from its states, which are neighbouring rows with one id. A row with no id stands alone.
 */
export async function* writeElements(
  pages: AsyncIterable<Table>,
  formatElement: (states: readonly State[]) => string,
): AsyncGenerator<string> {
  let states: State[] = [];
  for await (const { rowCount, columns } of pages) {
    let text = '';
    for (let row = 0; row < rowCount; row++) {
      const state = new Map([...columns].map(([name, column]) => [name, valueAt(column, row)]));
      const id = state.get('id') ?? null;
      if (states.length > 0 && (id === null || id !== states[0].get('id'))) {
        text += formatElement(states);
        states = [];
      }
      states.push(state);
    }
    yield text;
  }
  if (states.length > 0) yield formatElement(states);
}

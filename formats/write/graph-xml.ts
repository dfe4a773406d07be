/** A graph as GraphML or GEXF. */

import { toText } from '../../columns/cast.ts';
import { type Value, type ValueType, valueAt } from '../../columns/column.ts';
import { InputError, quote } from '../../columns/errors.ts';
import type { Schema, Table } from '../../columns/table.ts';
import { describe } from '../description.ts';
import type { GraphPages } from './graph-pages.ts';

type State = ReadonlyMap<string, Value>;

function escaped(text: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: these are what XML cannot hold
  if (/[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]/.test(text))
    throw new InputError(`--out: XML cannot hold the control character in ${quote(text)}. A folder can`);
  return text.replace(/[&<>"\t\n\r\x85\u2028]/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

const attributes = (all: Readonly<Record<string, unknown>>): string =>
  Object.entries(all)
    .map(([name, value]) => (value === null || value === undefined ? '' : ` ${name}="${escaped(String(value))}"`))
    .join('');

const xmlType = (type: ValueType): string => (type === 'number' ? 'double' : type === 'boolean' ? type : 'string');

/** Writes each vertex or edge from its states, which follow each other. */
async function* eachOf(
  pages: AsyncIterable<Table>,
  write: (states: readonly State[]) => string,
): AsyncGenerator<string> {
  let states: State[] = [];
  for await (const { rowCount, columns } of pages) {
    let text = '';
    for (let row = 0; row < rowCount; row++) {
      const state = new Map([...columns].map(([name, column]) => [name, valueAt(column, row)]));
      if (states.length > 0 && ((state.get('id') ?? null) === null || state.get('id') !== states[0].get('id')))
        [text, states] = [text + write(states), []];
      states.push(state);
    }
    yield text;
  }
  if (states.length > 0) yield write(states);
}

const prolog = ({ described }: GraphPages): string =>
  `<?xml version="1.0" encoding="UTF-8"?>\n<?tidegraph ${describe(described)}?>\n`;

function propertiesOf(kind: string, columns: Schema, own: RegExp) {
  const isOwn = (name: string): boolean =>
    own.test(name) || name === 'id' || (kind === 'edge' && /^(src|dst)$/.test(name));
  return [...columns]
    .filter(([name]) => !isOwn(name))
    .map(([name, type], at) => ({
      ...{ name, type, key: kind === 'edge' && name === 'weight' ? name : `${kind[0]}${at}` },
      textIn: (state: State): string | null =>
        state.get(name) === null ? null : toText(state.get(name) as number, type),
    }));
}

const endsOf = (kind: string, state: State) =>
  kind === 'edge' ? { source: state.get('src'), target: state.get('dst') } : {};

/** It has no notion of time, so each vertex and edge is flattened, and its start and end are attributes. */
export async function* graphml(graph: GraphPages, notify: (text: string) => void): AsyncGenerator<string> {
  const { vertices, edges, undirected } = graph.described;
  const kinds = [
    ['node', propertiesOf('node', vertices, /^$/), graph.vertices],
    ['edge', propertiesOf('edge', edges, /^$/), graph.edges],
  ] as const;
  yield `${prolog(graph)}<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n`;
  for (const [kind, properties] of kinds)
    for (const { key, name, type } of properties)
      yield `  <key${attributes({ id: key, for: kind, 'attr.name': name, 'attr.type': xmlType(type) })}/>\n`;
  yield `  <graph edgedefault="${undirected ? 'undirected' : 'directed'}">\n`;
  let isFlattened = false;
  for (const [kind, properties, pages] of kinds) {
    yield* eachOf(pages, (states) => {
      isFlattened ||= states.length > 1;
      const state = new Map([...states[states.length - 1], ['start', states[0].get('start') ?? null]]);
      const data = properties.map(({ key, textIn }) =>
        textIn(state) === null ? '' : `<data key="${key}">${escaped(textIn(state) as string)}</data>`,
      );
      return `    <${kind}${attributes({ id: state.get('id'), ...endsOf(kind, state) })}>${data.join('')}</${kind}>\n`;
    });
  }
  yield '  </graph>\n</graphml>\n';
  if (isFlattened)
    notify(
      'GraphML holds one state of each vertex and edge, so the graph was flattened. GEXF or a folder keeps its history',
    );
}

/** Each state is a spell. An `end` there is the last moment of it. */
export async function* gexf(graph: GraphPages): AsyncGenerator<string> {
  const { vertices, edges, undirected } = graph.described;
  const timeType = vertices.get('start');
  const kinds = [
    ['node', propertiesOf('node', vertices, /^(start|end)$/), graph.vertices],
    ['edge', propertiesOf('edge', edges, /^(start|end)$/), graph.edges],
  ] as const;
  const mode = timeType ? 'dynamic' : 'static';
  const during = (state: State) => {
    const [start, end] = ['start', 'end'].map((name, at) =>
      timeType && state.get(name) !== null ? toText((state.get(name) as number) - at, timeType) : null,
    );
    return { start, end };
  };
  yield `${prolog(graph)}<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n`;
  yield `  <graph${attributes({ defaultedgetype: undirected ? 'undirected' : 'directed', mode, timeformat: timeType && (timeType === 'time' ? 'dateTime' : 'double') })}>\n`;
  for (const [kind, properties] of kinds) {
    const declared = properties.map(
      ({ key, name, type }) => `      <attribute${attributes({ id: key, title: name, type: xmlType(type) })}/>\n`,
    );
    yield `    <attributes class="${kind}" mode="${mode}">\n${declared.join('')}    </attributes>\n`;
  }
  let count = 0;
  const within = (tag: string, children: readonly string[]): string =>
    children.length > 0 ? `<${tag}>${children.join('')}</${tag}>` : '';
  for (const [kind, properties, pages] of kinds) {
    yield `    <${kind}s>\n`;
    yield* eachOf(pages, (states) => {
      const [first] = states;
      const values = states.flatMap((state) =>
        properties.flatMap(({ key, textIn }) =>
          textIn(state) === null
            ? []
            : `<attvalue${attributes({ for: key, value: textIn(state), ...during(state) })}/>`,
        ),
      );
      const spells = states.length > 1 ? states.map((state) => `<spell${attributes(during(state))}/>`) : [];
      const own = {
        id: first.has('id') ? first.get('id') : count++,
        ...(kind === 'node' && { label: first.get('id') }),
        ...endsOf(kind, first),
      };
      return `      <${kind}${attributes({ ...own, ...(states.length === 1 && during(first)) })}>${within('attvalues', values)}${within('spells', spells)}</${kind}>\n`;
    });
    yield `    </${kind}s>\n`;
  }
  yield '  </graph>\n</gexf>\n';
}

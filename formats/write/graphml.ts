/**
 * Writes a graph as GraphML. That has no notion of time, so each vertex and edge is flattened to its last values, and
 * its first start and last end are ordinary attributes.
 */
import type { GraphPages } from './graph-pages.ts';
import {
  type ElementGroup,
  elementGroupsOf,
  endsOf,
  escapeXml,
  formatAttributes,
  prologOf,
  type State,
  textIn,
  writeElements,
} from './graph-xml.ts';

function formatElement({ tag, attributes }: ElementGroup, states: readonly State[]): string {
  const flattened = new Map(states[states.length - 1]);
  flattened.set('start', states[0].get('start') ?? null);

  const data = attributes.map((attribute) => {
    const text = textIn(flattened, attribute);
    return text === null ? '' : `<data key="${attribute.key}">${escapeXml(text)}</data>`;
  });
  const identity = formatAttributes({ id: flattened.get('id'), ...endsOf(tag, flattened) });
  return `    <${tag}${identity}>${data.join('')}</${tag}>\n`;
}

export async function* writeGraphml(graph: GraphPages, notify: (text: string) => void): AsyncGenerator<string> {
  const groups = elementGroupsOf(graph, []);
  yield `${prologOf(graph)}<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n`;
  for (const { tag, attributes } of groups) {
    for (const { key, name, xmlType } of attributes) {
      yield `  <key${formatAttributes({ id: key, for: tag, 'attr.name': name, 'attr.type': xmlType })}/>\n`;
    }
  }

  yield `  <graph edgedefault="${graph.description.undirected ? 'undirected' : 'directed'}">\n`;
  let hasLostHistory = false;
  for (const group of groups) {
    yield* writeElements(group.pages, (states) => {
      if (states.length > 1) hasLostHistory = true;
      return formatElement(group, states);
    });
  }
  yield '  </graph>\n</graphml>\n';

  if (hasLostHistory) {
    const loss = 'GraphML holds one state of each vertex and edge, so the graph was flattened';
    notify(`${loss}. GEXF or a folder keeps its history`);
  }
}

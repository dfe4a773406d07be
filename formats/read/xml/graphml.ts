/** GraphML. Nested graphs are read as one, and drawings, as yEd keeps them, are passed over. */

import { InputError, quote } from '../../../columns/errors.ts';
import type { FileRequest } from '../../events/options.ts';
import type { XmlElement, XmlReader } from './parser.ts';
import { isKind, XmlGraph } from './xml-graph.ts';

const WATCHED_IDS = 1000;

/** NetworkX gives the edges of a multigraph ids that differ only within a pair. Once one repeats, they all become a property. */
function keyMover(graph: XmlGraph): (row: Map<string, string>) => void {
  const { file, notify, described } = graph.request;
  const first = new Map<string, Map<string, string>>();
  let key: string | undefined;
  return (row) => {
    const id = row.get('id');
    if (id === undefined || described) return;
    if (!key && !first.has(id)) return void (first.size < WATCHED_IDS && first.set(id, row));
    if (!key) {
      graph.declare('edge', '#key', 'key');
      key = graph.nameOf('edge', '#key');
      notify(
        `${file}: the ids of edges repeat, so they are the property ${quote(key)}, and each edge is one of its own`,
      );
    }
    for (const each of [row, ...first.values()]) each.set(key, each.get('id') as string).delete('id');
    first.clear();
  };
}

export function graphml(request: FileRequest): [XmlGraph, XmlReader] {
  const graph = new XmlGraph(request, []);
  const [rows, drawings] = [new Map<XmlElement | undefined, Map<string, string>>(), new Set<string>()];
  const moveKey = keyMover(graph);
  let preset: string | undefined;
  function declare({
    id = '',
    for: domain = 'all',
    'attr.name': name,
    'attr.type': type,
    'yfiles.type': drawing,
  }: XmlElement['attributes']): void {
    // TinkerPop keeps labels under these names.
    const title = /^label[VE]$/.test(name ?? '') && !request.described ? 'type' : (name ?? id);
    if (drawing) drawings.add(id);
    else
      for (const kind of ['node', 'edge'] as const)
        if (domain === kind || domain === 'all') graph.declare(kind, id, title, type, preset);
    preset = undefined;
  }
  const reader: XmlReader = {
    open(element) {
      const { name, attributes, parent, line } = element;
      if (name === 'hyperedge')
        throw new InputError(
          `${request.file}:${line}: hyperedges are not read. Make each a vertex with edges to its members`,
        );
      if (name === 'graph' && parent?.name === 'graphml') graph.isUndirected = attributes.edgedefault === 'undirected';
      if (isKind(name) && parent?.name === 'graph')
        rows.set(
          element,
          graph.begin(name, element, attributes.directed ? /^(false|0)$/.test(attributes.directed) : undefined),
        );
    },
    close(element) {
      const { name, attributes, parent, text, line, hasChildren } = element;
      const { key = '' } = attributes;
      if (name === 'default' && parent?.name === 'key') preset = text;
      else if (name === 'key') declare(attributes);
      else if (name === 'data' && parent && isKind(parent.name) && !hasChildren && !drawings.has(key))
        rows.get(parent)?.set(graph.nameOf(parent.name, key), text);
      const row = rows.get(element);
      if (row && name === 'edge') moveKey(row);
      if (row && isKind(name) && rows.delete(element)) graph.rows[name].add(row, line);
    },
  };
  return [graph, reader];
}

/** GraphML. Nested graphs are read as one, and drawings, as yEd keeps them, are passed over. */
import type { FileRequest } from '../../events/options.ts';
import { InputError } from '../../graph/errors.ts';
import { isKind, XmlGraph } from './graph-xml.ts';
import type { XmlElement, XmlReader } from './xml.ts';

export function graphml(request: FileRequest): [XmlGraph, XmlReader] {
  const graph = new XmlGraph(request, []);
  const [rows, drawings] = [new Map<XmlElement | undefined, Map<string, string>>(), new Set<string>()];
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
      if (row && isKind(name) && rows.delete(element)) graph.rows[name].add(row, line);
    },
  };
  return [graph, reader];
}

/**
 * Reads GraphML. Nested graphs are read as one, drawings as yEd keeps them are passed over, and hyperedges are refused.
 * attribute-rows.ts shows how attributes are declared and given.
 */
import { InputError, quote } from '../../../columns/errors.ts';
import type { RawTable } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import type { AttributeRows, XmlRow } from './attribute-rows.ts';
import type { XmlAttributes, XmlElement, XmlHandler } from './parser.ts';
import { isGraphTag, XmlGraph } from './xml-graph.ts';

/** Only this many edge ids, the first ones, are watched for a repeat. */
const MAX_WATCHED_IDS = 1000;

/**
 * NetworkX gives the edges of a multigraph ids that differ only within one pair of vertices. Those are no ids in our
 * sense. So once an id repeats, the ids of all edges become the property `key`.
 */
class RepeatedEdgeIds {
  private readonly watchedRows = new Map<string, XmlRow>();
  /** The name of that property, once an id has repeated. */
  private keyColumn?: string;

  constructor(
    private readonly edges: AttributeRows,
    private readonly request: FileRequest,
  ) {}

  check(row: XmlRow): void {
    const id = row.get('id');
    if (id === undefined || this.request.description) return;
    if (!this.keyColumn && !this.watchedRows.has(id)) {
      if (this.watchedRows.size < MAX_WATCHED_IDS) this.watchedRows.set(id, row);
      return;
    }

    this.keyColumn ??= this.addKeyColumn();
    for (const edge of [row, ...this.watchedRows.values()]) {
      edge.set(this.keyColumn, edge.get('id') as string);
      edge.delete('id');
    }
    this.watchedRows.clear();
  }

  private addKeyColumn(): string {
    this.edges.declare({ key: '#key', title: 'key' });
    const name = this.edges.nameOf('#key');
    const { file, notify } = this.request;
    notify(
      `${file}: the ids of edges repeat, so they are the property ${quote(name)}, and each edge is one of its own`,
    );
    return name;
  }
}

/** Returns what an edge says of its direction, or else what the graph right around it says, if either does. */
function isUndirected({ directed }: XmlAttributes, graph: XmlElement): boolean | undefined {
  if (directed) return /^(false|0)$/.test(directed);
  const { edgedefault } = graph.attributes;
  return edgedefault ? edgedefault === 'undirected' : undefined;
}

export class GraphmlHandler implements XmlHandler {
  private readonly graph: XmlGraph;
  private readonly edgeIds: RepeatedEdgeIds;
  /** The rows of the vertices and edges whose elements are open. In a nested graph there are several. */
  private readonly openRows = new Map<XmlElement, XmlRow>();
  private readonly drawingKeys = new Set<string>();
  /** The `<default>` within the `<key>` that is open. */
  private defaultValue?: string;
  private hasSeenGraph = false;

  constructor(private readonly request: FileRequest) {
    this.graph = new XmlGraph(request, []);
    this.edgeIds = new RepeatedEdgeIds(this.graph.rows.edge, request);
  }

  onOpen(element: XmlElement): void {
    const { name, attributes, parent, line } = element;
    if (name === 'hyperedge') {
      const cause = 'hyperedges are not read. Make each a vertex with edges to its members';
      throw new InputError(`${this.request.file}:${line}: ${cause}`);
    }
    if (name === 'locator') {
      const cause = 'a <locator> points to content in another file, which is not read. Load that file too';
      this.request.notify(`${this.request.file}: ${cause}`);
    }
    if (name === 'graph' && parent?.name === 'graphml') this.startGraph(element);
    if (isGraphTag(name) && parent?.name === 'graph') {
      this.openRows.set(element, this.graph.startRow(name, element, isUndirected(attributes, parent)));
    }
  }

  takeTables(): Iterable<RawTable> {
    return this.graph.takeTables();
  }

  onClose(element: XmlElement): void {
    const { name, attributes, parent, text } = element;
    if (name === 'default' && parent?.name === 'key') this.defaultValue = text;
    else if (name === 'key') this.declareKey(attributes);
    else if (name === 'data') this.setValue(element);
    else this.finishRow(element);
  }

  private startGraph({ attributes }: XmlElement): void {
    this.graph.isUndirectedByDefault = attributes.edgedefault === 'undirected';
    if (this.hasSeenGraph) {
      const cause = 'there are several graphs, which are read as one, so vertices with the same id become one';
      this.request.notify(`${this.request.file}: ${cause}. Save each graph in a file of its own to keep them apart`);
    }
    this.hasSeenGraph = true;
  }

  private declareKey(attributes: XmlAttributes): void {
    const { id: key = '', for: domain = 'all', 'attr.name': name, 'attr.type': xmlType } = attributes;
    const { defaultValue } = this;
    this.defaultValue = undefined;
    if (attributes['yfiles.type']) {
      this.drawingKeys.add(key);
      return;
    }

    // TinkerPop keeps labels under these names.
    const isLabel = (name === 'labelV' || name === 'labelE') && !this.request.description;
    const title = isLabel ? 'type' : (name ?? key);
    for (const tag of ['node', 'edge'] as const) {
      if (domain === tag || domain === 'all') this.graph.rows[tag].declare({ key, title, xmlType, defaultValue });
    }
  }

  private setValue({ attributes: { key = '' }, parent, text, hasChildren }: XmlElement): void {
    if (!parent || !isGraphTag(parent.name)) return;
    if (hasChildren || this.drawingKeys.has(key)) return;
    this.openRows.get(parent)?.set(this.graph.rows[parent.name].nameOf(key), text);
  }

  private finishRow(element: XmlElement): void {
    const row = this.openRows.get(element);
    if (!row || !isGraphTag(element.name)) return;
    this.openRows.delete(element);
    if (element.name === 'edge') this.edgeIds.check(row);
    this.graph.rows[element.name].add(row, element.line);
  }
}

/**
 * What GraphML and GEXF have in common: vertices and edges in one file, and a direction that each edge may override.
 */
import type { Direction, RawTable } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { AttributeRows, type XmlRow } from './attribute-rows.ts';
import type { XmlElement } from './parser.ts';

/** The name of the element for a vertex, and of that for an edge. */
export type GraphTag = 'node' | 'edge';
export const isGraphTag = (name: string): name is GraphTag => name === 'node' || name === 'edge';

export class XmlGraph {
  readonly rows: Record<GraphTag, AttributeRows>;
  /** How an edge runs that does not say so itself. */
  isUndirectedByDefault = false;
  /** GEXF has times of its own, and GraphML has only attributes. */
  private readonly hasConvertedEnds: boolean;
  private hasDirectedEdges = false;
  private hasUndirectedEdges = false;

  /** `timeColumns` are the columns that the format fills besides ids and ends. */
  constructor(request: FileRequest, timeColumns: readonly string[]) {
    this.hasConvertedEnds = timeColumns.includes('end');
    this.rows = {
      node: new AttributeRows({ ...request, kind: 'vertex' }, ['id', ...timeColumns]),
      edge: new AttributeRows({ ...request, kind: 'edge' }, ['id', 'src', 'dst', ...timeColumns]),
    };
  }

  /** Returns a new row for an element, with its id, its ends, and the defaults of its attributes. */
  startRow(tag: GraphTag, { attributes }: XmlElement, isUndirected = this.isUndirectedByDefault): XmlRow {
    const { id, source, target } = attributes;
    const row = new Map(this.rows[tag].defaults);
    if (id !== undefined) row.set('id', id);
    if (tag === 'node') return row;

    if (source !== undefined) row.set('src', source);
    if (target !== undefined) row.set('dst', target);
    if (isUndirected) this.hasUndirectedEdges = true;
    else this.hasDirectedEdges = true;
    return row;
  }

  /** Yields the vertices and then the edges that were added since the last call. */
  *takeTables(): Generator<RawTable> {
    const facts = { direction: this.directionSoFar(), hasConvertedEnds: this.hasConvertedEnds };
    yield { ...this.rows.node.takeTable(), ...facts, listsEnds: true };
    yield { ...this.rows.edge.takeTable(), ...facts };
  }

  private directionSoFar(): Direction {
    if (this.hasDirectedEdges) return this.hasUndirectedEdges ? 'mixed' : 'directed';
    return this.hasUndirectedEdges || this.isUndirectedByDefault ? 'undirected' : 'directed';
  }
}

/**
 * Makes raw tables of the vertices and edges of GML, Pajek and node-link JSON. In these formats a file lists its
 * vertices, and each edge refers to two of them. `--id label` names the vertices by an attribute instead, and the ends
 * of the edges follow.
 */
import { quote } from '../../../columns/errors.ts';
import { WrittenNumber } from '../../events/json.ts';
import { ObjectTableBuilder } from '../../events/object-table.ts';
import type { Direction, RawTable, RejectLine } from '../../events/raw-table.ts';
import type { FileRequest } from '../../events/request.ts';
import { findPicked } from '../../events/role-names.ts';
import { freshNames } from '../../fresh-names.ts';

const ROWS_PER_TABLE = 16_384;

export type Attributes = Readonly<Record<string, unknown>>;

export interface ListedVertex {
  readonly id?: string;
  readonly attributes: Attributes;
  readonly line: number;
}

export interface ListedEdge {
  readonly src?: string;
  readonly dst?: string;
  readonly attributes: Attributes;
  readonly line: number;
}

export interface ListedGraph extends Pick<RawTable, 'isMatrix' | 'hasConvertedEnds'> {
  readonly vertices: Iterable<ListedVertex>;
  /** They are read only after all vertices. */
  readonly edges: Iterable<ListedEdge>;
  readonly direction: Direction;
}

/** Returns a parsed value as an id. A list, which is how NetworkX writes a tuple, becomes its JSON text. */
export function idText(value: unknown): string | undefined {
  if (value === undefined || value === null) return undefined;
  if (value instanceof WrittenNumber) return value.text;
  return typeof value === 'object' ? JSON.stringify(value) : String(value);
}

/** Returns one row. An attribute that has the name of an id or end, or that would make it an event, gets `_2` added. */
export function rowOf(ids: Readonly<Record<string, string>>, attributes: Attributes): object {
  const isTaken = (name: string): boolean => Object.hasOwn(ids, name) || /^op$/i.test(name);
  const names = Object.keys(attributes);
  if (!names.some(isTaken)) return { ...ids, ...attributes };

  const freshName = freshNames(names);
  const renamed = names.map((name) => [isTaken(name) ? freshName(name) : name, attributes[name]]);
  return { ...ids, ...Object.fromEntries(renamed) };
}

/** Turns the listed vertices and edges into rows, and rejects those that do not fit together. */
class GraphRows {
  /** For each id in the file, the id that the vertex gets. */
  private readonly loadedIds = new Map<string, string>();
  private readonly takenIds = new Set<string>();
  private readonly labelsUnlikeIds: string[] = [];

  constructor(
    private readonly request: FileRequest,
    private readonly reject: RejectLine,
  ) {}

  vertexRow({ id, attributes, line }: ListedVertex): object | undefined {
    const picked = this.request.options.id ?? 'id';
    const pickedName = findPicked(Object.keys(attributes), picked) ?? picked;
    const loadedId = picked === 'id' ? id : idText(attributes[pickedName]);
    if (!id || !loadedId) {
      this.reject(line, `the vertex has no ${quote(id ? picked : 'id')}. Give it one`);
      return undefined;
    }
    if (this.loadedIds.has(id) || this.takenIds.has(loadedId)) {
      const repeated = this.loadedIds.has(id) ? id : loadedId;
      this.reject(line, `an earlier vertex is ${quote(repeated)} too. Give each its own id`);
      return undefined;
    }
    this.loadedIds.set(id, loadedId);
    this.takenIds.add(loadedId);
    const label = idText(attributes.label);
    if (picked === 'id' && label !== undefined && label !== id) this.labelsUnlikeIds.push(label);
    return rowOf({ id: loadedId }, attributes);
  }

  edgeRow(edge: ListedEdge): object | undefined {
    const src = this.loadedIds.get(edge.src ?? '');
    const dst = this.loadedIds.get(edge.dst ?? '');
    if (src !== undefined && dst !== undefined) return rowOf({ src, dst }, edge.attributes);

    const end = src === undefined ? edge.src : edge.dst;
    if (end === undefined) this.reject(edge.line, 'the edge lacks its source or its target. Give it both');
    else
      this.reject(
        edge.line,
        `the edge names ${quote(end)}, which is no vertex of the file. Add it, or correct the edge`,
      );
    return undefined;
  }

  /** NetworkX numbers its vertices from 0 and keeps their names as labels, so vertex `1` may have the id `0`. */
  warnOfLabelsLikeIds(): void {
    const label = this.labelsUnlikeIds.find((each) => this.loadedIds.has(each));
    if (label === undefined) return;
    const finding = `${quote(label)} is the id of one vertex and the label of another`;
    this.request.notify(`${this.request.file}: ${finding}. Vertices go by their ids; --id label names them by label`);
  }
}

function* tablesOf<Item extends { line: number }>(
  items: Iterable<Item>,
  rowFor: (item: Item) => object | undefined,
  request: FileRequest,
  reject: RejectLine,
): Generator<RawTable> {
  let builder = new ObjectTableBuilder(request, reject);
  let count = 0;
  for (const item of items) {
    const row = rowFor(item);
    if (row) builder.add(row, item.line);
    count++;
    if (count % ROWS_PER_TABLE === 0) {
      yield { ...builder.finish(), kind: request.kind };
      builder = new ObjectTableBuilder(request, reject);
    }
  }
  yield { ...builder.finish(), kind: request.kind };
}

export function* graphTables(graph: ListedGraph, request: FileRequest, reject: RejectLine): Generator<RawTable> {
  const { vertices, edges, direction, isMatrix, hasConvertedEnds } = graph;
  const rows = new GraphRows(request, reject);
  // `--id` has been applied by the time that a row is built.
  const vertexRequest: FileRequest = { ...request, kind: 'vertex', options: { ...request.options, id: undefined } };
  for (const table of tablesOf(vertices, (vertex) => rows.vertexRow(vertex), vertexRequest, reject)) {
    yield { ...table, direction, listsEnds: true, isIdPicked: true };
  }
  rows.warnOfLabelsLikeIds();
  for (const table of tablesOf(edges, (edge) => rows.edgeRow(edge), { ...request, kind: 'edge' }, reject)) {
    yield { ...table, direction, isMatrix, hasConvertedEnds };
  }
}

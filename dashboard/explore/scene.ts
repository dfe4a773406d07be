/** A graph's rows, arranged for drawing. Vertices are numbered from 0, and any stretch of time can be picked out. */
import type { Value } from '../../columns/column.ts';
import type { Listing } from '../../protocol/explore.ts';

/** The time slider has so many stops. */
export const SLIDER_STOPS = 200;

export type Row = readonly Value[];

interface Lifetime {
  readonly start: number;
  readonly end: number;
}

interface VertexState extends Lifetime {
  readonly vertex: number;
  readonly row: Row;
}

interface EdgeState extends Lifetime {
  readonly src: number;
  readonly dst: number;
}

/** What exists in one stretch of time. */
export interface Slice {
  /** For each vertex, the row of its latest state in that time, if it exists then. */
  readonly states: readonly (Row | undefined)[];
  /** The two ends of each line to draw, one after the other. Parallel edges share a line, and a loop has none. */
  readonly pairs: readonly number[];
  readonly degrees: readonly number[];
  readonly edgeCount: number;
}

export function extentOf(values: readonly number[]): { least: number; most: number } {
  return {
    least: values.reduce((a, b) => Math.min(a, b), Infinity),
    most: values.reduce((a, b) => Math.max(a, b), -Infinity),
  };
}

function lifetimesOf({ columns, rows }: Listing): Lifetime[] {
  const startAt = columns.indexOf('start');
  const endAt = columns.indexOf('end');
  return rows.map((row) => ({ start: (row[startAt] as number) ?? -Infinity, end: (row[endAt] as number) ?? Infinity }));
}

export class Scene {
  readonly ids: readonly string[];
  /** The properties of vertices that can set a colour or a size. */
  readonly properties: readonly string[];
  /** The first and the last moment, unless nothing ever changes. */
  readonly span?: { readonly first: number; readonly last: number };
  /** Whether most edges are so short that they would fall between the stops of the slider. */
  readonly hasShortEdges: boolean;
  /** In the order of their starts. */
  private readonly vertexStates: readonly VertexState[];
  private readonly edgeStates: readonly EdgeState[];

  constructor(
    readonly vertices: Listing,
    edges: Listing,
    readonly undirected: boolean,
  ) {
    this.ids = [...new Set(vertices.rows.map(([id]) => id as string))];
    this.properties = vertices.columns.filter(
      (name, at) => !/^(id|start|end)$/.test(name) && !vertices.types[at].endsWith('[]'),
    );

    const numberOfId = new Map<Value, number>(this.ids.map((id, vertex) => [id, vertex]));
    const numberOf = (id: Value): number => numberOfId.get(id) ?? -1;
    const srcAt = edges.columns.indexOf('src');
    const dstAt = edges.columns.indexOf('dst');
    // Two starts of -Infinity differ by NaN, which must count as equal.
    this.vertexStates = lifetimesOf(vertices)
      .map((lifetime, at) => ({ ...lifetime, row: vertices.rows[at], vertex: numberOf(vertices.rows[at][0]) }))
      .sort((a, b) => a.start - b.start || 0);
    this.edgeStates = lifetimesOf(edges)
      .map((lifetime, at) => ({
        ...lifetime,
        src: numberOf(edges.rows[at][srcAt]),
        dst: numberOf(edges.rows[at][dstAt]),
      }))
      .filter(({ src, dst }) => src >= 0 && dst >= 0);

    const moments = [...this.vertexStates, ...this.edgeStates].flatMap(({ start, end }) => [start, end - 1]);
    const { least: first, most: last } = extentOf(moments.filter(Number.isFinite));
    this.span = first < last ? { first, last } : undefined;
    const shortEdges = this.edgeStates.filter(({ start, end }) => end - start < (last - first) / SLIDER_STOPS);
    this.hasShortEdges = shortEdges.length > this.edgeStates.length / 2;
  }

  during(from: number, to: number): Slice {
    const vertexCount = this.ids.length;
    const exists = ({ start, end }: Lifetime): boolean => start < to && end > from;
    const states = new Array<Row | undefined>(vertexCount).fill(undefined);
    for (const { vertex, row } of this.vertexStates.filter(exists)) states[vertex] = row;

    const edges = this.edgeStates.filter(exists);
    const degrees = new Array<number>(vertexCount).fill(0);
    const pairs: number[] = [];
    const drawnPairs = new Set<number>();
    for (const { src, dst } of edges) {
      degrees[src]++;
      degrees[dst]++;
      const pair = this.undirected && dst < src ? dst * vertexCount + src : src * vertexCount + dst;
      if (src === dst || drawnPairs.has(pair)) continue;
      drawnPairs.add(pair);
      pairs.push(src, dst);
    }
    return { states, pairs, degrees, edgeCount: edges.length };
  }

  isNumeric(property: string): boolean {
    return this.vertices.types[this.vertices.columns.indexOf(property)] === 'number';
  }
}

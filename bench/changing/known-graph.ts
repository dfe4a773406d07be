/**
 * The benchmark's own copy of a graph, from which it works out what each answer has to be. It shares no code with the
 * engine. Vertices are their ids, edges are numbered as they were added, and times never fall.
 *
 * Every method that reads takes a time, and answers as the graph was once all changes up to that time had been made.
 */

const NEVER = 2 ** 31 - 1;
const NO_EDGE = -1;

/** For each vertex, a linked list of edges. */
class EdgeLists {
  private readonly latest: Int32Array;
  private readonly previous: Int32Array;
  readonly lengths: Int32Array;

  constructor(maxVertices: number, maxEdges: number) {
    this.latest = new Int32Array(maxVertices).fill(NO_EDGE);
    this.previous = new Int32Array(maxEdges);
    this.lengths = new Int32Array(maxVertices);
  }

  add(vertex: number, edge: number): void {
    this.previous[edge] = this.latest[vertex];
    this.latest[vertex] = edge;
    this.lengths[vertex]++;
  }

  isEmptyAt(vertex: number): boolean {
    return this.latest[vertex] === NO_EDGE;
  }

  at(vertex: number): number[] {
    const edges: number[] = [];
    for (let edge = this.latest[vertex]; edge !== NO_EDGE; edge = this.previous[edge]) edges.push(edge);
    return edges;
  }
}

export interface Counts {
  readonly vertices: number;
  readonly edges: number;
}

export class KnownGraph {
  readonly src: Int32Array;
  readonly dst: Int32Array;
  readonly start: Int32Array;
  edgeCount = 0;
  private vertexCount = 0;
  private readonly removedAt: Int32Array;
  private readonly outLists: EdgeLists;
  private readonly inLists: EdgeLists;
  private readonly removedVertices = new Set<number>();
  /** For each vertex, the times at which it has changed its team. */
  private readonly teamChanges = new Map<number, number[]>();
  private readonly countsByTime = new Map<number, Counts>();

  constructor(maxVertices: number, maxEdges: number) {
    this.src = new Int32Array(maxEdges);
    this.dst = new Int32Array(maxEdges);
    this.start = new Int32Array(maxEdges);
    this.removedAt = new Int32Array(maxEdges).fill(NEVER);
    this.outLists = new EdgeLists(maxVertices, maxEdges);
    this.inLists = new EdgeLists(maxVertices, maxEdges);
  }

  /** Returns the number of the new edge. */
  addEdge(src: number, dst: number, time: number): number {
    const edge = this.edgeCount;
    if (edge === this.src.length) throw new Error('the known graph is full');
    this.edgeCount++;
    this.src[edge] = src;
    this.dst[edge] = dst;
    this.start[edge] = time;
    if (!this.has(src)) this.vertexCount++;
    this.outLists.add(src, edge);
    if (!this.has(dst)) this.vertexCount++;
    this.inLists.add(dst, edge);
    return edge;
  }

  removeEdge(edge: number, time: number): void {
    this.removedAt[edge] = Math.min(this.removedAt[edge], time);
  }

  removeVertex(vertex: number, time: number): void {
    this.removedVertices.add(vertex);
    for (const edge of this.edgesAt(vertex, time)) this.removeEdge(edge, time);
  }

  changeTeam(vertex: number, time: number): void {
    this.teamChanges.set(vertex, [...this.teamChangesOf(vertex, time), time]);
  }

  /** Notes that all changes of a time have been made. */
  finishTime(time: number): void {
    this.countsByTime.set(time, { vertices: this.vertexCount, edges: this.edgeCount });
  }

  /** Whether the vertex has ever existed. */
  has(vertex: number): boolean {
    return !(this.outLists.isEmptyAt(vertex) && this.inLists.isEmptyAt(vertex));
  }

  isRemoved(vertex: number): boolean {
    return this.removedVertices.has(vertex);
  }

  countsAt(time: number): Counts {
    const counts = this.countsByTime.get(time);
    if (!counts) throw new Error(`nothing was written at the time ${time}`);
    return counts;
  }

  removalOf(edge: number, time: number): number | null {
    return this.removedAt[edge] <= time ? this.removedAt[edge] : null;
  }

  teamChangesOf(vertex: number, time: number): number[] {
    return (this.teamChanges.get(vertex) ?? []).filter((changedAt) => changedAt <= time);
  }

  /** The edges that have left a vertex at any time. */
  outDegreeOf(vertex: number): number {
    return this.outLists.lengths[vertex];
  }

  edgesOutOf(vertex: number, time: number): number[] {
    return this.outLists.at(vertex).filter((edge) => this.start[edge] <= time);
  }

  /** The edges out of and into a vertex. A loop is there once. */
  edgesAt(vertex: number, time: number): number[] {
    const incoming = this.inLists.at(vertex).filter((edge) => this.start[edge] <= time && this.src[edge] !== vertex);
    return [...this.edgesOutOf(vertex, time), ...incoming];
  }
}

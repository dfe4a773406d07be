/**
 * An R-MAT graph that goes on changing: its files, and the events that follow them. Each event is also applied to the
 * known graph as it is made. Every batch has a time of its own, and all choices are seeded.
 */
import { readFileSync } from 'node:fs';
import { linesFile, rmatCsv } from '../inputs.ts';
import { KnownGraph } from './known-graph.ts';
import type { Kind } from './settings.ts';

/** The times in the files are all before this. */
const FIRST_LIVE_TIME = 1000;
const MAX_NEW_VERTICES = 200_000;
const MAX_NEW_EDGES = 4_000_000;
const DRAWS_PER_VERTEX = 16;

/** Before anything is measured, a rich graph loses one in so many of its edges and of its vertices. */
const REMOVED_ONE_IN = { edges: 100, vertices: 1000 };
/** In a batch, one in so many edges goes to a new vertex. In a rich graph, one in so many events removes an edge. */
const BATCH_ONE_IN = { newVertices: 20, removals: 5 };

const COMMA = 44;
const NEWLINE = 10;
const ZERO = 48;

export const firstTeamOf = (vertex: number): number => vertex % 10;

/** Adds the rows `src,dst,time` of a file with a header. */
function readEdges(path: string, known: KnownGraph): void {
  const bytes = readFileSync(path);
  const fields = [0, 0, 0];
  let field = 0;
  for (let at = bytes.indexOf(NEWLINE) + 1; at < bytes.length; at++) {
    if (bytes[at] === COMMA) {
      field++;
    } else if (bytes[at] === NEWLINE) {
      known.addEdge(fields[0], fields[1], fields[2]);
      fields.fill(0);
      field = 0;
    } else {
      fields[field] = 10 * fields[field] + bytes[at] - ZERO;
    }
  }
}

export class Workload {
  readonly known: KnownGraph;
  /** The time of the latest batch. */
  time = FIRST_LIVE_TIME - 1;
  private readonly loadedEdgeCount: number;
  private nextNewVertex: number;
  private seed = 1;

  private constructor(
    readonly kind: Kind,
    readonly scale: number,
    readonly plainCsv: string,
  ) {
    this.nextNewVertex = 2 ** scale;
    this.known = new KnownGraph(2 ** scale + MAX_NEW_VERTICES, DRAWS_PER_VERTEX * 2 ** scale + MAX_NEW_EDGES);
    readEdges(plainCsv, this.known);
    this.known.finishTime(this.time);
    this.loadedEdgeCount = this.known.edgeCount;
  }

  static async of(kind: Kind, scale: number): Promise<Workload> {
    return new Workload(kind, scale, await rmatCsv(scale));
  }

  async files(): Promise<{ edges: string; vertices?: string }> {
    if (this.kind === 'plain') return { edges: this.plainCsv };
    return {
      edges: await linesFile(`rich-edges-${this.scale}.csv`, this.richEdgeLines()),
      vertices: await linesFile(`rich-vertices-${this.scale}.csv`, this.richVertexLines()),
    };
  }

  /** The removals that a rich graph has seen before anything is measured. */
  firstRemovals(): object[] {
    return this.batch(() => {
      const events: object[] = [];
      for (let edge = 0; edge < this.loadedEdgeCount; edge += REMOVED_ONE_IN.edges) events.push(this.removal(edge));
      for (let id = 0; id < 2 ** this.scale; id += REMOVED_ONE_IN.vertices) {
        if (!this.known.has(id)) continue;
        this.known.removeVertex(id, this.time);
        events.push({ op: 'remove-vertex', id, time: this.time });
      }
      return events;
    });
  }

  /** One event about a vertex: a new edge out of it. In a rich graph it may also lose one, or change its team. */
  changeAt(vertex: number): object[] {
    return this.batch(() => {
      const choice = this.kind === 'rich' ? this.drawBelow(3) : 0;
      const lasting = this.known
        .edgesOutOf(vertex, this.time)
        .find((edge) => this.known.removalOf(edge, this.time) === null);
      if (choice === 1 && lasting !== undefined) return [this.removal(lasting)];
      if (choice === 2) {
        this.known.changeTeam(vertex, this.time);
        return [{ op: 'vertex', id: vertex, start: this.time, team: this.time }];
      }
      return [this.newEdge(vertex, this.anyVertex())];
    });
  }

  /** Events all over the graph. Like those of the files, the new edges favour the hubs. */
  changes(count: number): object[] {
    const eventAt = (index: number): object => {
      const isRemoval = this.kind === 'rich' && index % BATCH_ONE_IN.removals === 1;
      if (isRemoval) return this.removal(this.drawBelow(this.loadedEdgeCount));
      const src = this.anyEnd(this.known.src);
      if (index % BATCH_ONE_IN.newVertices > 0) return this.newEdge(src, this.anyEnd(this.known.dst));
      this.nextNewVertex++;
      return this.newEdge(src, this.nextNewVertex - 1);
    };
    return this.batch(() => Array.from({ length: count }, (_, index) => eventAt(index)));
  }

  isLiving(vertex: number): boolean {
    return this.known.has(vertex) && !this.known.isRemoved(vertex);
  }

  private batch(makeEvents: () => object[]): object[] {
    this.time++;
    const events = makeEvents();
    this.known.finishTime(this.time);
    return events;
  }

  private newEdge(src: number, dst: number): object {
    const edge = this.known.addEdge(src, dst, this.time);
    return this.kind === 'rich' ? { id: `e${edge}`, src, dst, start: this.time } : { src, dst, time: this.time };
  }

  private removal(edge: number): object {
    this.known.removeEdge(edge, this.time);
    return { op: 'remove-edge', id: `e${edge}`, time: this.time };
  }

  private drawBelow(bound: number): number {
    this.seed = (this.seed * 48_271) % 2_147_483_647;
    return this.seed % bound;
  }

  private anyVertex(): number {
    const vertex = this.drawBelow(2 ** this.scale);
    return this.isLiving(vertex) ? vertex : this.anyVertex();
  }

  private anyEnd(ends: Int32Array): number {
    const vertex = ends[this.drawBelow(this.loadedEdgeCount)];
    return this.isLiving(vertex) ? vertex : this.anyEnd(ends);
  }

  private *richEdgeLines(): Generator<string> {
    const { src, dst, start } = this.known;
    yield 'id,src,dst,start';
    for (let edge = 0; edge < this.loadedEdgeCount; edge++) yield `e${edge},${src[edge]},${dst[edge]},${start[edge]}`;
  }

  private *richVertexLines(): Generator<string> {
    yield 'id,start,team';
    for (let id = 0; id < 2 ** this.scale; id++) {
      if (this.known.has(id)) yield `${id},0,${firstTeamOf(id)}`;
    }
  }
}

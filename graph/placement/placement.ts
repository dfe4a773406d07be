/**
 * Decides which part stores each row of a batch. The sequencer has one `Placement` for each graph that it writes.
 *
 * The graph is cut at its vertices. Each edge goes to one part, which the graph's `partition` setting chooses. A vertex
 * has its master in the part where it is first needed, and a replica wherever else it has an edge. If `a → b` goes to
 * part 0 and then `b → c` to part 1, then `a` and `b` have their masters in part 0, and part 1 has the master of `c`
 * and a replica of `b`. All rows about one vertex, or with one edge id, go to the same part.
 */
import { takeInts } from '../../columns/arrays.ts';
import { cast } from '../../columns/cast.ts';
import { isNull, textColumn } from '../../columns/column.ts';
import { hashRows } from '../../columns/grouping.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { hashPair, slotOf } from '../../columns/hash.ts';
import { bucket, listAt } from '../../columns/lists.ts';
import { Scratch } from '../../columns/scratch.ts';
import type { Texts } from '../../columns/texts.ts';
import { type Batch, type BatchRows, type Block, blockOf, type PartDelta } from '../stored/batch.ts';
import { type GraphSettings, type Manifest, placingProperty } from '../stored/manifest.ts';
import { Replicas } from './hdrf.ts';
import { decodeIds, encodeIds } from './id-columns.ts';
import type { PartInventory } from './inventory.ts';
import { Masters, UNPLACED } from './masters.ts';
import { NamedEdges } from './named-edges.ts';

/** What became of a batch. The library is sent all but the deltas, so those fields keep their names. */
export interface Placed {
  /** One for each part. */
  readonly deltas: readonly PartDelta[];
  /** The edge rows that were left out, because an earlier row gave their id to an edge between other vertices. */
  readonly conflicts: readonly number[];
  /** How many edges have an end that is not among the declared vertices. */
  readonly strangers: number;
}

/** For each of some rows, its part and the vertices that it names. Those are dictionary indices, or -1 for none. */
type PlacedRows =
  | { readonly parts: Int32Array; readonly id: Int32Array }
  | { readonly parts: Int32Array; readonly src: Int32Array; readonly dst: Int32Array };

export class Placement {
  private readonly replicas: Replicas;
  private readonly masters: Masters;
  private readonly namedEdges: NamedEdges;
  private readonly scratch = new Scratch();
  /** Rows that conflict are given this part, which lies one past the last. */
  private readonly conflictPart: number;

  /** To go on with a stored graph, pass its manifest's `arrival` and the inventory of every part that has rows. */
  constructor(
    private readonly settings: GraphSettings,
    private arrival = 0,
    inventories: readonly PartInventory[] = [],
  ) {
    this.replicas = new Replicas(settings.parts);
    this.masters = new Masters(settings.parts, this.replicas);
    this.namedEdges = new NamedEdges(settings);
    this.conflictPart = settings.parts;
    this.restore(inventories);
  }

  get vertexCount(): number {
    return this.masters.ids.size;
  }

  /** Returns the fields of the manifest that follow from what has been placed. */
  summary(): Pick<Manifest, 'mastersPerPart' | 'edgesPerPart' | 'copyCount' | 'arrival'> {
    return {
      mastersPerPart: [...this.masters.countPerPart],
      edgesPerPart: [...this.replicas.sizes],
      copyCount: this.replicas.copyCount,
      arrival: this.arrival,
    };
  }

  /** Returns the conflicts that `place` would find, without placing anything. */
  conflictsIn(batch: Batch): number[] {
    return this.namedEdges.conflictsIn(batch, this.masters.ids);
  }

  /** Splits a batch among the parts. The first `declaredCount` vertices of the graph count as declared. */
  place(batch: Batch, declaredCount = Infinity): Placed {
    const partCount = this.settings.parts;
    const blocksByPart = Array.from({ length: partCount }, (): Block[] => []);
    const newVertexCodes = new IntList();
    const conflicts: number[] = [];
    let undeclaredCount = 0;

    for (const rows of batch.rows) {
      const placed = this.placeRows(rows, batch.ids, newVertexCodes);
      const mayBeUndeclared = rows.kind === 'edge' && declaredCount < this.vertexCount;
      if (mayBeUndeclared && 'src' in placed) undeclaredCount += countUndeclared(placed.src, placed.dst, declaredCount);

      const rowsByPart = bucket(placed.parts, partCount + 1, undefined, this.scratch.ints('rows', rows.count));
      for (const row of listAt(rowsByPart, this.conflictPart)) conflicts.push(row);

      const edgeIdCodes = isAboutEdges(rows) ? rows.id : undefined;
      for (let part = 0; part < partCount; part++) {
        const chosen = listAt(rowsByPart, part);
        if (chosen.length === 0) continue;
        const edgeIds = edgeIdCodes && decodeIds({ codes: takeInts(edgeIdCodes, chosen), texts: batch.ids });
        blocksByPart[part].push({ ...this.numberedBlockOf(rows, placed, chosen), edgeIds, arrival: this.arrival });
      }
    }

    const lastOrder = Math.max(0, ...batch.rows.map((rows) => rows.order?.at(-1) ?? 0));
    this.arrival += lastOrder + 1;
    const idsByPart = this.masters.idsByPart({ codes: newVertexCodes.view(), texts: batch.ids });
    const deltas = blocksByPart.map((blocks, part) => ({ part, vertexIds: idsByPart[part], blocks }));
    return { conflicts, strangers: undeclaredCount, deltas };
  }

  /** Rebuilds the state that placing the stored rows once left. */
  private restore(inventories: readonly PartInventory[]): void {
    const { masters, namedEdges, replicas } = this;

    // The masters come part by part, in the order of their numbers, and so get those numbers again.
    const firstVertexOfPart: number[] = [];
    for (const { part, vertexIds } of inventories) {
      firstVertexOfPart[part] = this.vertexCount;
      const ids = encodeIds(textColumn(vertexIds, 'id'));
      for (const vertex of masters.addIds(ids, new Int32Array(ids.codes.length))) masters.place(vertex, part);
    }
    const vertexOf = (number: number): number => firstVertexOfPart[masters.partOf(number)] + masters.rankOf(number);

    for (const { part, vertices, degrees, named, rowCounts } of inventories) {
      replicas.addStoredEdges(part, rowCounts.edge, vertices.map(vertexOf), degrees);
      const edges = namedEdges.addIds(encodeIds(named.ids), this.scratch.ints('edges', named.src.length));
      for (let row = 0; row < edges.length; row++) {
        if (edges[row] < 0) continue;
        namedEdges.setPart(edges[row], part);
        const isRemoval = named.src[row] < 0;
        if (!isRemoval) namedEdges.claim(edges[row], part, vertexOf(named.src[row]), vertexOf(named.dst[row]));
      }
    }
  }

  /** The result is in scratch memory, and is valid until the next call. */
  private placeRows(rows: BatchRows, texts: Texts, newVertexCodes: IntList): PlacedRows {
    const verticesIn = (field: 'id' | 'src' | 'dst'): Int32Array => {
      const codes = rows[field];
      const vertices = this.scratch.ints(field, rows.count);
      return codes ? this.masters.addIds({ codes, texts }, vertices, newVertexCodes) : vertices.fill(-1);
    };
    const wantedParts = this.partsByProperty(rows);

    if (!isAboutEdges(rows)) {
      const id = verticesIn('id');
      return { parts: id.map((vertex, row) => this.masters.place(vertex, wantedParts?.[row])), id };
    }

    const src = verticesIn('src');
    const dst = verticesIn('dst');
    const edges = rows.id && this.namedEdges.addIds({ codes: rows.id, texts }, this.scratch.ints('edges', rows.count));
    const parts =
      rows.kind === 'edge' ? this.placeEdges(src, dst, edges, wantedParts) : this.placeRemovals(src, dst, edges);
    return { parts, src, dst };
  }

  /** Under `by:PROPERTY`, returns the part that each row's value asks for, or `UNPLACED` where it has no value. */
  private partsByProperty(rows: BatchRows): Int32Array | undefined {
    const { partition, parts: partCount } = this.settings;
    const name = placingProperty(partition);
    const property = name === undefined ? undefined : rows.properties.get(name);
    if (!property) return undefined;

    // As text, a value hashes the same whatever type its column has been widened to.
    const values = property.spelled ?? cast(property.values, 'text');
    const hashes = hashRows([values], rows.count);
    return hashes.map((hash, row) => (isNull(values, row) ? UNPLACED : slotOf(hash, partCount)));
  }

  /** Returns the part of each edge row. `edges` has its index among the named edges, or -1. */
  private placeEdges(src: Int32Array, dst: Int32Array, edges?: Int32Array, wantedParts?: Int32Array): Int32Array {
    const { replicas, masters, namedEdges } = this;
    const { partition, parts: partCount } = this.settings;
    if (partition === 'hdrf' && !edges) return this.placeUnnamedEdges(src, dst);

    const vertexNumbers = masters.numbers;
    const parts = this.scratch.ints('parts', src.length);
    for (let row = 0; row < src.length; row++) {
      const from = src[row];
      const to = dst[row];
      const edge = edges ? edges[row] : -1;

      let part: number;
      if (edge >= 0 && namedEdges.partOf(edge) !== UNPLACED) part = namedEdges.partOf(edge);
      else if (partition === 'hdrf') part = replicas.bestPart(from, to);
      else if (partition === 'hash') part = slotOf(hashPair(from, to), partCount);
      else if (wantedParts && wantedParts[row] !== UNPLACED) part = wantedParts[row];
      else part = masters.place(from);

      if (vertexNumbers[from] === UNPLACED) masters.place(from, part);
      if (vertexNumbers[to] === UNPLACED) masters.place(to, part);

      const isAccepted = edge < 0 || namedEdges.claim(edge, part, from, to);
      if (isAccepted) replicas.addEdge(from, to, part);
      parts[row] = isAccepted ? part : this.conflictPart;
    }
    return parts;
  }

  /**
   * The usual case of `placeEdges`. No choice of a part depends on the masters here, so those are placed afterwards.
   */
  private placeUnnamedEdges(src: Int32Array, dst: Int32Array): Int32Array {
    const parts = this.scratch.ints('parts', src.length);
    const firstRows = new IntList();
    this.replicas.placeAll({ src, dst, parts, firstRows });
    for (const row of firstRows.view()) {
      this.masters.place(src[row], parts[row]);
      this.masters.place(dst[row], parts[row]);
    }
    return parts;
  }

  /** A removal by id goes where that edge is, or will be. A removal by pair goes to the master of its source. */
  private placeRemovals(src: Int32Array, dst: Int32Array, edges?: Int32Array): Int32Array {
    return src.map((from, row) => {
      // Every vertex that a row names needs a master, even if it never gets an edge.
      if (dst[row] >= 0) this.masters.place(dst[row]);
      const partOfSource = from >= 0 ? this.masters.place(from) : UNPLACED;
      return edges && edges[row] >= 0 ? this.namedEdges.placeAnywhere(edges[row]) : partOfSource;
    });
  }

  /** Returns the chosen rows as a block, with vertex numbers in place of id codes. */
  private numberedBlockOf(rows: BatchRows, placed: PlacedRows, chosen: Int32Array): Omit<Block, 'arrival'> {
    const { numbers } = this.masters;
    if ('id' in placed) {
      return { ...blockOf({ ...rows, id: undefined }, chosen), id: takeNumbers(placed.id, chosen, numbers) };
    }
    return {
      ...blockOf({ ...rows, id: undefined, src: undefined, dst: undefined }, chosen),
      src: takeNumbers(placed.src, chosen, numbers),
      dst: takeNumbers(placed.dst, chosen, numbers),
    };
  }
}

/** Returns the number of the vertex in each chosen row, or -1 where the row names none. */
function takeNumbers(vertices: Int32Array, chosen: Int32Array, numbers: Int32Array): Int32Array {
  const taken = new Int32Array(chosen.length);
  for (let at = 0; at < chosen.length; at++) {
    const vertex = vertices[chosen[at]];
    taken[at] = vertex < 0 ? -1 : numbers[vertex];
  }
  return taken;
}

const isAboutEdges = ({ kind }: BatchRows): boolean => kind === 'edge' || kind === 'remove-edge';

/** Counts the edges that have an end beyond the first `declaredCount` vertices. */
function countUndeclared(src: Int32Array, dst: Int32Array, declaredCount: number): number {
  let count = 0;
  for (let row = 0; row < src.length; row++) count += Number(src[row] >= declaredCount || dst[row] >= declaredCount);
  return count;
}

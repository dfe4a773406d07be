/**
 * The vertex cut. Each edge goes to one part. A vertex's master is the part where it is first needed, and it has a
 * replica wherever else it has an edge. All rows about one vertex, or one edge id, go to the same part.
 */
import { rename, takeInts, withCapacity } from '../../columns/arrays.ts';
import { cast } from '../../columns/cast.ts';
import { isNull, type TextColumn, textColumn } from '../../columns/column.ts';
import { InputError } from '../../columns/errors.ts';
import { hashRows } from '../../columns/grouping.ts';
import { IntList } from '../../columns/growing-lists.ts';
import { hashPair, mix, slotOf } from '../../columns/hash.ts';
import { bucket, listAt } from '../../columns/lists.ts';
import { Scratch } from '../../columns/scratch.ts';
import { type Texts, TextsBuilder, textAt } from '../../columns/texts.ts';
import {
  type Batch,
  type Block,
  blockOf,
  decodeId,
  encodeId,
  NO_ID,
  type PartDelta,
  type Rows,
} from '../stored/batch.ts';
import { type GraphSettings, type Manifest, partBits, placingProperty } from '../stored/manifest.ts';
import { Replicas } from './hdrf.ts';
import { IdDictionary } from './id-dictionary.ts';
import type { PartInventory } from './inventory.ts';

const UNPLACED = -1;
/** Vertex numbers, and the addresses that shards derive from them, stay below this. */
const MAX_VERTEX_NUMBER = 2 ** 30;

export interface Placed {
  readonly deltas: readonly PartDelta[];
  /** Edge rows left out because an earlier row gave their id to an edge between other vertices. */
  readonly conflicts: readonly number[];
  /** Edges with an end that is not among the vertices that were `known`. */
  readonly strangers: number;
}

/** The ends of some rows as dictionary numbers, -1 where a row names none, and each row's part. */
interface Located {
  readonly ends: readonly [Int32Array, Int32Array?];
  readonly parts: Int32Array;
}

export class Placement {
  private readonly replicas: Replicas;
  private readonly mastersPerPart: number[];
  private readonly vertexIds = new IdDictionary();
  /** For each entry of `vertexIds`, its vertex number, and until it has one, `UNPLACED`. */
  private vertexNumbers: Int32Array = new Int32Array(0);
  private readonly edgeIds = new IdDictionary();
  /** For each entry of `edgeIds`: its part, its source and its target. */
  private namedEdges: Int32Array = new Int32Array(0);
  private readonly scratch = new Scratch();
  private readonly partBits: number;

  /** `held` has the census of every part that has rows. */
  constructor(
    private readonly settings: GraphSettings,
    private arrival = 0,
    held: readonly PartInventory[] = [],
  ) {
    this.replicas = new Replicas(settings.parts);
    this.mastersPerPart = new Array(settings.parts).fill(0);
    this.partBits = partBits(settings.parts);
    const firstEntry: number[] = [];
    for (const { part, vertexIds } of held) {
      firstEntry[part] = this.vertexIds.size;
      const [codes, ids] = idCodes(textColumn(vertexIds, 'id'));
      for (const vertex of this.intern(codes, ids, new Int32Array(codes.length), new IntList()))
        this.masterOf(vertex, part);
    }
    const entryOf = (number: number): number =>
      firstEntry[number & ((1 << this.partBits) - 1)] + (number >> this.partBits);
    for (const { part, vertices, degrees, named, rowCounts } of held) {
      this.replicas.addHeld(part, rowCounts.edge, vertices.map(entryOf), degrees);
      this.internEdges(...idCodes(named.ids)).forEach((edge, row) => {
        if (edge < 0) return;
        this.namedEdges[3 * edge] = part;
        if (named.src[row] >= 0) this.claim(3 * edge, part, entryOf(named.src[row]), entryOf(named.dst[row]));
      });
    }
  }

  summary(): Pick<Manifest, 'mastersPerPart' | 'edgesPerPart' | 'copyCount' | 'arrival'> {
    const { mastersPerPart, replicas, arrival } = this;
    return {
      mastersPerPart: [...mastersPerPart],
      edgesPerPart: [...replicas.sizes],
      copyCount: replicas.copyCount,
      arrival,
    };
  }

  /** The conflicts that `place` would find, without placing anything. */
  conflictsIn({ ids, rows }: Batch): number[] {
    const { id, src, dst } = rows.find(({ kind }) => kind === 'edge') ?? {};
    if (!id || !src || !dst) return [];
    // What is new has no number yet, and goes by its id.
    const known = (dictionary: IdDictionary, code: number): number | string => {
      const number = dictionary.find(code, ids);
      return number >= 0 ? number : code >= 0 ? String(code) : textAt(ids, ~code);
    };
    const claimed = new Map<number | string, readonly (number | string)[]>();
    const stored = (edge: number | string) =>
      typeof edge === 'number' && this.namedEdges[3 * edge + 1] !== UNPLACED
        ? [this.namedEdges[3 * edge + 1], this.namedEdges[3 * edge + 2]]
        : undefined;
    return [...id.keys()].filter((row) => {
      if (id[row] === NO_ID) return false;
      const edge = known(this.edgeIds, id[row]);
      const [from, to] = [known(this.vertexIds, src[row]), known(this.vertexIds, dst[row])];
      const ends = stored(edge) ?? claimed.get(edge) ?? [from, to];
      claimed.set(edge, ends);
      return !(ends[0] === from && ends[1] === to) && !(this.settings.undirected && ends[0] === to && ends[1] === from);
    });
  }

  get vertexCount(): number {
    return this.vertexIds.size;
  }

  place(batch: Batch, known = Infinity): Placed {
    let strangers = 0;
    const { parts } = this.settings;
    const firstNew = this.vertexIds.size;
    const newCodes = new IntList();
    const blocks = Array.from({ length: parts }, (): Block[] => []);
    const conflicts: number[] = [];
    for (const rows of batch.rows) {
      const located = this.locate(rows, batch.ids, newCodes);
      const [src, dst = src] = located.ends;
      for (let row = 0; rows.kind === 'edge' && known < this.vertexCount && row < rows.count; row++)
        strangers += Number(src[row] >= known || dst[row] >= known);
      // Conflicts are marked with one part past the last.
      const byPart = bucket(located.parts, parts + 1, undefined, this.scratch.ints('rows', rows.count));
      for (const row of listAt(byPart, parts)) conflicts.push(row);
      const numbered = this.renumber(rows, located);
      for (let part = 0; part < parts; part++) {
        const chosen = listAt(byPart, part);
        if (chosen.length === 0) continue;
        const edgeIds = isAboutEdges(rows) && rows.id ? idColumn(takeInts(rows.id, chosen), batch.ids) : undefined;
        blocks[part].push({ ...blockOf(numbered, chosen), edgeIds, arrival: this.arrival });
      }
    }
    this.arrival += 1 + Math.max(0, ...batch.rows.map((rows) => rows.order?.at(-1) ?? 0));
    const vertexIds = this.idsOfNewMasters(firstNew, newCodes.view(), batch.ids);
    return {
      conflicts,
      strangers,
      deltas: blocks.map((own, part) => ({ part, vertexIds: vertexIds[part], blocks: own })),
    };
  }

  private locate(rows: Rows, ids: Texts, newCodes: IntList): Located {
    const intern = (field: 'id' | 'src' | 'dst'): Int32Array => {
      const [codes, vertices] = [rows[field], this.scratch.ints(field, rows.count)];
      return codes ? this.intern(codes, ids, vertices, newCodes) : vertices.fill(-1);
    };
    const wanted = this.partsByProperty(rows);
    if (!isAboutEdges(rows)) {
      const vertices = intern('id');
      return { ends: [vertices], parts: vertices.map((vertex, row) => this.masterOf(vertex, wanted?.[row])) };
    }
    const [src, dst] = [intern('src'), intern('dst')];
    const named = rows.id && this.internEdges(rows.id, ids);
    const parts = rows.kind === 'edge' ? this.placeEdges(src, dst, named, wanted) : this.placeRemovals(src, dst, named);
    return { ends: [src, dst], parts };
  }

  private intern(codes: Int32Array, ids: Texts, vertices: Int32Array, newCodes: IntList): Int32Array {
    const { vertexIds } = this;
    const before = vertexIds.size;
    vertexIds.addAll(codes, ids, vertices, newCodes);
    this.vertexNumbers = withCapacity(this.vertexNumbers, vertexIds.size).fill(UNPLACED, before, vertexIds.size);
    this.replicas.reserve(vertexIds.size);
    return vertices;
  }

  private internEdges(codes: Int32Array, ids: Texts): Int32Array {
    const before = this.edgeIds.size;
    const edges = this.edgeIds.addAll(codes, ids, this.scratch.ints('edges', codes.length));
    this.namedEdges = withCapacity(this.namedEdges, 3 * this.edgeIds.size).fill(
      UNPLACED,
      3 * before,
      3 * this.edgeIds.size,
    );
    return edges;
  }

  /** Under `by:PROPERTY`, the part that each row's value asks for, or -1 where it has none. */
  private partsByProperty(rows: Rows): Int32Array | undefined {
    const { partition, parts } = this.settings;
    const name = placingProperty(partition);
    const property = name === undefined ? undefined : rows.properties.get(name);
    if (!property) return undefined;
    // As text, a value hashes the same whatever type its column has been widened to.
    const values = property.spelled ?? cast(property.values, 'text');
    return hashRows([values], rows.count).map((hash, row) => (isNull(values, row) ? -1 : slotOf(hash, parts)));
  }

  /** The part of a vertex's master. One that has none yet gets it in `wanted`, or else anywhere. */
  private masterOf(vertex: number, wanted = -1): number {
    if (this.vertexNumbers[vertex] === UNPLACED) {
      const part = wanted >= 0 ? wanted : slotOf(mix(vertex + 1), this.settings.parts);
      const number = this.mastersPerPart[part]++ * (1 << this.partBits) + part;
      if (number >= MAX_VERTEX_NUMBER) {
        throw new InputError(
          'one part has too many vertices. Use fewer --parts, or a --partition that spreads them evenly',
        );
      }
      this.vertexNumbers[vertex] = number;
      this.replicas.addCopy(vertex, part);
    }
    return this.vertexNumbers[vertex] & ((1 << this.partBits) - 1);
  }

  private placeEdges(src: Int32Array, dst: Int32Array, named?: Int32Array, wanted?: Int32Array): Int32Array {
    const { replicas, vertexNumbers, namedEdges } = this;
    const { partition, parts: partCount } = this.settings;
    const parts = this.scratch.ints('parts', src.length);
    for (let row = 0; row < src.length; row++) {
      const from = src[row];
      const to = dst[row];
      const entry = named ? 3 * named[row] : -1;
      let part: number;
      if (entry >= 0 && namedEdges[entry] !== UNPLACED) part = namedEdges[entry];
      else if (partition === 'hdrf') part = replicas.bestPart(from, to);
      else if (partition === 'hash') part = slotOf(hashPair(from, to), partCount);
      else part = wanted && wanted[row] >= 0 ? wanted[row] : this.masterOf(from);
      if (vertexNumbers[from] === UNPLACED) this.masterOf(from, part);
      if (vertexNumbers[to] === UNPLACED) this.masterOf(to, part);
      if (entry >= 0 && !this.claim(entry, part, from, to)) part = partCount;
      else replicas.addEdge(from, to, part);
      parts[row] = part;
    }
    return parts;
  }

  /** Ties an edge id to its part and its ends. False if it already has other ends. */
  private claim(entry: number, part: number, src: number, dst: number): boolean {
    const { namedEdges } = this;
    const [first, second] = this.settings.undirected && src > dst ? [dst, src] : [src, dst];
    if (namedEdges[entry + 1] === UNPLACED) namedEdges.set([part, first, second], entry);
    return namedEdges[entry + 1] === first && namedEdges[entry + 2] === second;
  }

  /** A removal by id goes where that edge is, or will be. One by pair goes to the master of its source. */
  private placeRemovals(src: Int32Array, dst: Int32Array, named?: Int32Array): Int32Array {
    return src.map((from, row) => {
      if (dst[row] >= 0) this.masterOf(dst[row]);
      const part = from >= 0 ? this.masterOf(from) : UNPLACED;
      if (!named || named[row] < 0) return part;
      const entry = 3 * named[row];
      if (this.namedEdges[entry] === UNPLACED) this.namedEdges[entry] = slotOf(mix(entry), this.settings.parts);
      return this.namedEdges[entry];
    });
  }

  private renumber(rows: Rows, { ends: [first, second] }: Located): Rows {
    rename(first, this.vertexNumbers);
    if (!second) return { ...rows, id: first };
    rename(second, this.vertexNumbers);
    return { ...rows, id: undefined, src: first, dst: second };
  }

  private idsOfNewMasters(firstNew: number, codes: Int32Array, ids: Texts): Texts[] {
    const numbers = this.vertexNumbers.subarray(firstNew, firstNew + codes.length);
    const byPart = bucket(
      numbers.map((number) => number & ((1 << this.partBits) - 1)),
      this.settings.parts,
    );
    return this.mastersPerPart.map((masterCount, part) => {
      const added = listAt(byPart, part);
      const inOrder = new Int32Array(added.length);
      for (const at of added) inOrder[(numbers[at] >> this.partBits) - (masterCount - added.length)] = codes[at];
      return idColumn(inOrder, ids).dictionary;
    });
  }
}

const isAboutEdges = ({ kind }: Rows): boolean => kind === 'edge' || kind === 'remove-edge';

function idCodes({ codes, dictionary: { bytes, offsets } }: TextColumn): [Int32Array, Texts] {
  const texts = new TextsBuilder();
  return [codes.map((code) => (code < 0 ? NO_ID : encodeId(texts, bytes, offsets[code], offsets[code + 1]))), texts];
}

function idColumn(codes: Int32Array, ids: Texts): TextColumn {
  const texts = new TextsBuilder();
  return { type: 'id', codes: codes.map((code) => decodeId(code, ids, texts)), dictionary: texts.finish() };
}

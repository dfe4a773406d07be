/**
 * The edges that have an id. All rows with one id must go to one part, and must join the same two vertices. So the
 * first row that uses an id ties it to its part and its ends. A later row with other ends is a conflict, and is left
 * out.
 *
 * Here an edge is known by its index in the dictionary of edge ids, and a vertex by its index in that of vertex ids.
 */
import { withCapacity } from '../../columns/arrays.ts';
import { mix, slotOf } from '../../columns/hash.ts';
import { type Texts, textAt } from '../../columns/texts.ts';
import { type Batch, type IdCode, NO_ID } from '../stored/batch.ts';
import type { GraphSettings } from '../stored/manifest.ts';
import type { CodedIds } from './id-columns.ts';
import { IdDictionary } from './id-dictionary.ts';
import { UNPLACED } from './masters.ts';

/** Each edge has a record of three integers. */
const RECORD_WIDTH = 3;
const PART = 0;
const SRC = 1;
const DST = 2;

export class NamedEdges {
  private readonly ids = new IdDictionary();
  /** A field is `UNPLACED` until it is known. An id that only a removal has named has a part, but no ends. */
  private records: Int32Array = new Int32Array(0);

  constructor(private readonly settings: GraphSettings) {}

  /** Looks ids up as `IdDictionary.addAll` does. The new ones become edges that have no part yet. */
  addIds(ids: CodedIds, edges: Int32Array): Int32Array {
    const lengthBefore = RECORD_WIDTH * this.ids.size;
    this.ids.addAll(ids, edges);
    const length = RECORD_WIDTH * this.ids.size;
    this.records = withCapacity(this.records, length).fill(UNPLACED, lengthBefore, length);
    return edges;
  }

  /** Returns the edge's part, or `UNPLACED`. */
  partOf(edge: number): number {
    return this.records[RECORD_WIDTH * edge + PART];
  }

  setPart(edge: number, part: number): void {
    this.records[RECORD_WIDTH * edge + PART] = part;
  }

  /** Returns the edge's part. An edge that has none yet is given one, where its rows will go when they come. */
  placeAnywhere(edge: number): number {
    if (this.partOf(edge) === UNPLACED) this.setPart(edge, slotOf(mix(RECORD_WIDTH * edge), this.settings.parts));
    return this.partOf(edge);
  }

  /** Ties an edge to its part and its ends. Returns false, and changes nothing, if it already has other ends. */
  claim(edge: number, part: number, src: number, dst: number): boolean {
    const { records } = this;
    const record = RECORD_WIDTH * edge;
    const isReversed = this.settings.undirected && src > dst;
    const first = isReversed ? dst : src;
    const second = isReversed ? src : dst;
    if (records[record + SRC] === UNPLACED) {
      records[record + PART] = part;
      records[record + SRC] = first;
      records[record + DST] = second;
    }
    return records[record + SRC] === first && records[record + DST] === second;
  }

  /** Returns the edge rows of a batch whose claims would fail. It changes nothing. */
  conflictsIn({ ids: texts, rows }: Batch, vertexIds: IdDictionary): number[] {
    const { id, src, dst } = rows.find(({ kind }) => kind === 'edge') ?? {};
    if (!id || !src || !dst) return [];

    const conflicts: number[] = [];
    const claimedInBatch = new Map<Key, Ends>();
    for (let row = 0; row < id.length; row++) {
      if (id[row] === NO_ID) continue;
      const edge = keyOf(this.ids, id[row], texts);
      const ends = { src: keyOf(vertexIds, src[row], texts), dst: keyOf(vertexIds, dst[row], texts) };
      const claimed = this.claimedEnds(edge) ?? claimedInBatch.get(edge);
      if (!claimed) claimedInBatch.set(edge, ends);
      else if (!this.areSame(claimed, ends)) conflicts.push(row);
    }
    return conflicts;
  }

  private claimedEnds(edge: Key): Ends | undefined {
    if (typeof edge === 'string') return undefined;
    const src = this.records[RECORD_WIDTH * edge + SRC];
    const dst = this.records[RECORD_WIDTH * edge + DST];
    return src === UNPLACED ? undefined : { src, dst };
  }

  private areSame(a: Ends, b: Ends): boolean {
    if (a.src === b.src && a.dst === b.dst) return true;
    return this.settings.undirected && a.src === b.dst && a.dst === b.src;
  }
}

/** Identifies a vertex or an edge without adding it to a dictionary: by its index, or if it is new, by its id. */
type Key = number | string;

interface Ends {
  readonly src: Key;
  readonly dst: Key;
}

function keyOf(dictionary: IdDictionary, code: IdCode, texts: Texts): Key {
  const index = dictionary.find(code, texts);
  if (index >= 0) return index;
  return code >= 0 ? String(code) : textAt(texts, ~code);
}

/**
 * A version's stored rows, by position. The rows of one kind in one part are numbered from 0, in the order in which
 * they came. A part only gains rows at its end, and merging blocks keeps their order. So a row has the same position in
 * every version, until the whole graph is rewritten.
 */
import { lowerBound } from '../../columns/arrays.ts';
import { type Texts, textCount } from '../../columns/texts.ts';
import type { Block, PartDelta, RowKind } from '../../graph/stored/batch.ts';
import type { ShardVersion } from '../history/shard-rows.ts';

/** Some chunks, such as blocks, read as one long list of rows. */
export class Sequence<Chunk> {
  readonly count: number;

  private constructor(
    private readonly chunks: readonly Chunk[],
    /** The position of each chunk's first row, and after those the count. */
    private readonly firstPositions: Int32Array,
  ) {
    this.count = firstPositions[chunks.length];
  }

  static empty<Chunk>(): Sequence<Chunk> {
    return new Sequence<Chunk>([], new Int32Array(1));
  }

  /** Returns a sequence with more chunks at its end. It does not look at the chunks that it has. */
  followedBy(added: readonly Chunk[], lengthOf: (chunk: Chunk) => number): Sequence<Chunk> {
    if (added.length === 0) return this;
    const chunks = this.chunks.concat(added);
    const firstPositions = new Int32Array(chunks.length + 1);
    firstPositions.set(this.firstPositions);
    for (let at = this.chunks.length; at < chunks.length; at++) {
      firstPositions[at + 1] = firstPositions[at] + lengthOf(chunks[at]);
    }
    return new Sequence(chunks, firstPositions);
  }

  /** Reads a value of the row at a position. */
  read<T>(position: number, read: (chunk: Chunk, row: number) => T): T {
    const at = this.chunkAt(position);
    return read(this.chunks[at], position - this.firstPositions[at]);
  }

  /** Calls `read` for each chunk that has some of the positions from `from` up to `to`, with those as its own rows. */
  readRange<T>(from: number, to: number, read: (chunk: Chunk, fromRow: number, toRow: number) => T): T[] {
    const { chunks, firstPositions } = this;
    const results: T[] = [];
    for (let at = this.chunkAt(from); at < chunks.length && firstPositions[at] < to; at++) {
      const first = firstPositions[at];
      results.push(read(chunks[at], Math.max(from, first) - first, Math.min(to, firstPositions[at + 1]) - first));
    }
    return results;
  }

  /** Does the same for some ascending positions. */
  readPositions<T>(positions: Int32Array, read: (chunk: Chunk, rows: Int32Array) => T): T[] {
    const { chunks, firstPositions } = this;
    const results: T[] = [];
    let done = 0;
    while (done < positions.length) {
      const at = this.chunkAt(positions[done]);
      const first = firstPositions[at];
      const end = lowerBound(positions, done, positions.length, firstPositions[at + 1]);
      const rows = positions.slice(done, end);
      for (let index = 0; index < rows.length; index++) rows[index] -= first;
      results.push(read(chunks[at], rows));
      done = end;
    }
    return results;
  }

  private chunkAt(position: number): number {
    return lowerBound(this.firstPositions, 0, this.firstPositions.length, position + 1) - 1;
  }
}

export interface StoredPart {
  readonly part: number;
  /** The ids of the part's masters. The position of each is its rank. */
  readonly ids: Sequence<Texts>;
  readonly rows: Readonly<Record<RowKind, Sequence<Block>>>;
}

const NO_BLOCKS = Sequence.empty<Block>();

const emptyPart = (part: number): StoredPart => ({
  part,
  ids: Sequence.empty(),
  rows: { vertex: NO_BLOCKS, edge: NO_BLOCKS, 'remove-vertex': NO_BLOCKS, 'remove-edge': NO_BLOCKS },
});

/** Returns a part with those of the deltas appended that belong to it. */
function withDeltas(stored: StoredPart, deltas: readonly PartDelta[]): StoredPart {
  const ids: Texts[] = [];
  const blocks: Record<RowKind, Block[]> = { vertex: [], edge: [], 'remove-vertex': [], 'remove-edge': [] };
  for (const delta of deltas) {
    if (delta.part !== stored.part) continue;
    if (textCount(delta.vertexIds) > 0) ids.push(delta.vertexIds);
    for (const block of delta.blocks) blocks[block.kind].push(block);
  }

  const sequenceOf = (kind: RowKind): Sequence<Block> =>
    stored.rows[kind].followedBy(blocks[kind], (block) => block.count);
  const rows = {
    vertex: sequenceOf('vertex'),
    edge: sequenceOf('edge'),
    'remove-vertex': sequenceOf('remove-vertex'),
    'remove-edge': sequenceOf('remove-edge'),
  };
  return { part: stored.part, ids: stored.ids.followedBy(ids, textCount), rows };
}

const partsByVersion = new WeakMap<ShardVersion, readonly StoredPart[]>();

/** Returns the parts that the version's shard holds, in order. */
export function storedPartsOf(version: ShardVersion): readonly StoredPart[] {
  const known = partsByVersion.get(version);
  if (known) return known;

  const { assignment, shard, deltas } = version;
  const numbers = [...assignment.keys()].filter((part) => assignment[part] === shard.index);
  const parts = numbers.map((part) => withDeltas(emptyPart(part), deltas));
  partsByVersion.set(version, parts);
  return parts;
}

/** Returns the deltas that only the later list has, unless it lacks some of the earlier one, as after a merge. */
function deltasAdded(earlier: readonly PartDelta[], later: readonly PartDelta[]): PartDelta[] | undefined {
  const added: PartDelta[] = [];
  let keptCount = 0;
  for (let at = 0; at < later.length; at++) {
    if (later[at] === earlier[keptCount]) keptCount++;
    else added.push(later[at]);
  }
  return keptCount === earlier.length ? added : undefined;
}

/** Makes a version's parts from those of an earlier one of the same shard, so that only its new deltas are read. */
export function carryPartsOver(earlier: ShardVersion, later: ShardVersion): void {
  const parts = partsByVersion.get(earlier);
  const added = parts && deltasAdded(earlier.deltas, later.deltas);
  if (!parts || !added) return;
  const grownParts = parts.map((stored) => withDeltas(stored, added));
  partsByVersion.set(later, grownParts);
}

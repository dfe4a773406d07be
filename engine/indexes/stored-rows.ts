/**
 * A version's stored rows, by position. The rows of one kind in one part are numbered from 0, in the order in which
 * they came. A part only gains rows at its end, and merging blocks keeps their order. So a row has the same position in
 * every version, until the whole graph is rewritten.
 */
import { accumulate, lowerBound } from '../../columns/arrays.ts';
import { type Texts, textCount } from '../../columns/texts.ts';
import type { Block, RowKind } from '../../graph/stored/batch.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import { memoized } from '../superstep/program.ts';

/** Some chunks, such as blocks, read as one long list of rows. */
export class Sequence<Chunk> {
  readonly count: number;
  /** The position of each chunk's first row, and after those the count. */
  private readonly firstPositions: Int32Array;

  constructor(
    private readonly chunks: readonly Chunk[],
    lengthOf: (chunk: Chunk) => number,
  ) {
    const lengths = new Int32Array(chunks.length + 1);
    for (let at = 0; at < chunks.length; at++) lengths[at + 1] = lengthOf(chunks[at]);
    this.firstPositions = accumulate(lengths);
    this.count = this.firstPositions[chunks.length];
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

function storedPartOf({ deltas }: ShardVersion, part: number): StoredPart {
  const ids: Texts[] = [];
  const blocks: Record<RowKind, Block[]> = { vertex: [], edge: [], 'remove-vertex': [], 'remove-edge': [] };
  for (const delta of deltas) {
    if (delta.part !== part) continue;
    if (textCount(delta.vertexIds) > 0) ids.push(delta.vertexIds);
    for (const block of delta.blocks) blocks[block.kind].push(block);
  }

  const sequenceOf = (kind: RowKind): Sequence<Block> => new Sequence(blocks[kind], (block) => block.count);
  const rows = {
    vertex: sequenceOf('vertex'),
    edge: sequenceOf('edge'),
    'remove-vertex': sequenceOf('remove-vertex'),
    'remove-edge': sequenceOf('remove-edge'),
  };
  return { part, ids: new Sequence(ids, textCount), rows };
}

/** Returns the parts that the version's shard holds, in order. */
export const storedPartsOf = memoized((version: ShardVersion): readonly StoredPart[] => {
  const { assignment, shard } = version;
  const parts = [...assignment.keys()].filter((part) => assignment[part] === shard.index);
  return parts.map((part) => storedPartOf(version, part));
});

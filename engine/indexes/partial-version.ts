/**
 * Makes a version that has only some of another's rows and vertices, so that resolving it costs only what it holds.
 *
 * The vertices stay in their parts, and get new ranks there with no gaps. If part 1 keeps its masters of rank 4 and 9,
 * those get the ranks 0 and 1. Every shard is given the same set of vertices, so they need not exchange anything.
 */
import { type Chunked, inChunks } from '../../columns/chunks.ts';
import { type Texts, TextsBuilder } from '../../columns/texts.ts';
import { type Block, type PartDelta, ROW_KINDS, type RowKind } from '../../graph/stored/batch.ts';
import { takeBlock } from '../../graph/stored/blocks.ts';
import { partBits } from '../../graph/stored/manifest.ts';
import type { ShardVersion } from '../history/shard-rows.ts';
import type { KeySet } from './key-set.ts';
import type { StoredPart } from './stored-rows.ts';

/** Some rows of one part. The positions of each kind ascend. */
export interface PartPositions {
  readonly stored: StoredPart;
  readonly positions: Record<RowKind, Int32Array>;
}

class Renumbering {
  readonly mastersPerPart: number[];
  private readonly bits: number;
  /** The new number of each of `vertices.keys`. */
  private readonly newNumbers: Int32Array;

  constructor(
    private readonly vertices: KeySet,
    partCount: number,
  ) {
    this.bits = partBits(partCount);
    this.mastersPerPart = new Array<number>(partCount).fill(0);
    this.newNumbers = new Int32Array(vertices.size);
    for (const [at, number] of vertices.keys.entries()) {
      const part = this.partOf(number);
      this.newNumbers[at] = (this.mastersPerPart[part] << this.bits) | part;
      this.mastersPerPart[part]++;
    }
  }

  /** Returns the ids of the vertices that a part keeps. */
  idsIn({ part, ids }: StoredPart): Texts {
    const ranks = this.vertices.keys.filter((number) => this.partOf(number) === part).map((each) => each >> this.bits);
    const kept = new TextsBuilder();
    ids.readPositions(ranks, (texts, rows) => {
      for (const row of rows) kept.addFrom(texts, row);
    });
    return kept.finish();
  }

  /** Only a removal by edge id can name a vertex that is not kept. It has no need of that, and gets -1. */
  renumberInPlace(numbers: Int32Array): void {
    for (let row = 0; row < numbers.length; row++) {
      const at = this.vertices.indexOf(numbers[row]);
      numbers[row] = at < 0 ? -1 : this.newNumbers[at];
    }
  }

  private partOf(number: number): number {
    return number & ((1 << this.bits) - 1);
  }
}

function* partialDelta({ stored, positions }: PartPositions, renumbering: Renumbering): Chunked<PartDelta> {
  const blocks: Block[] = ROW_KINDS.flatMap((kind) => stored.rows[kind].readPositions(positions[kind], takeBlock));
  // These arrays are fresh copies, so they may be changed.
  for (const numbers of blocks.flatMap(({ id, src, dst }) => [id, src, dst])) {
    if (numbers) yield* inChunks(numbers.length, (from, to) => renumbering.renumberInPlace(numbers.subarray(from, to)));
  }
  return { part: stored.part, vertexIds: renumbering.idsIn(stored), blocks };
}

/** `vertices` are those that the rows of all shards name. The counts of rows in the manifest stay as they are. */
export function* partialVersion(
  { shard, assignment, manifest }: ShardVersion,
  parts: readonly PartPositions[],
  vertices: KeySet,
): Chunked<ShardVersion> {
  const renumbering = new Renumbering(vertices, manifest.settings.parts);
  const deltas: PartDelta[] = [];
  for (const part of parts) deltas.push(yield* partialDelta(part, renumbering));
  return { shard, assignment, deltas, manifest: { ...manifest, mastersPerPart: renumbering.mastersPerPart } };
}

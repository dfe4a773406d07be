/**
 * Finishes a rewrite that has dropped rows. The vertices that only those rows named are dropped too, and the others get
 * new vertex numbers, without gaps. If a part had the masters a, b and c, and no row on any shard names b any more,
 * then c takes the number of b, in every row that names it.
 *
 * Cost: 3 supersteps.
 */
import { concatInts, indicesWhere, range, takeInts } from '../../columns/arrays.ts';
import { compact, take } from '../../columns/column.ts';
import type { Cut } from '../../graph/shard/cut.ts';
import type { Block, PartDelta } from '../../graph/stored/batch.ts';
import { mergeDeltas } from '../../graph/stored/blocks.ts';
import { type Manifest, partBits } from '../../graph/stored/manifest.ts';
import { buildCut } from '../superstep/build-cut.ts';
import type { Program } from '../superstep/program.ts';
import { gather, scatter } from '../superstep/sync.ts';
import { addressesOf, masterIds, type ShardVersion } from './shard-rows.ts';

/** The fields in which a block can name vertices. */
const VERTEX_FIELDS = ['id', 'src', 'dst'] as const;

/** Takes the version's deltas with the rows that stay, and returns each of the shard's parts as one delta. */
export function* renumberVertices(version: ShardVersion, deltas: readonly PartDelta[]): Program<PartDelta[]> {
  const { shard, manifest } = version;
  const ids = masterIds(version);
  const masterCount = ids.codes.length;
  const parts = mergeByPart(version, deltas);

  // A reference is one mention of a vertex in a row. A removal by id has -1 in place of its ends.
  const references = referencesIn(version, parts);
  const filled = indicesWhere(references.length, (at) => references[at] >= 0);
  // These are addresses at first. `buildCut` turns them into local vertices.
  const vertices = takeInts(references, filled);
  const cut = yield* buildCut(shard, masterCount, [vertices]);

  const isUsed = markUsed(cut, vertices);
  yield* gather(cut, isUsed, 'max');
  const keptMasters = keptMastersOf(parts, manifest, isUsed);
  const newNumbers = numberMasters(cut, parts, manifest, keptMasters);
  yield* scatter(cut, newNumbers);

  for (let at = 0; at < filled.length; at++) references[filled[at]] = newNumbers[vertices[at]];
  return withReferences(parts, references).map((delta, at) => ({
    ...delta,
    vertexIds: compact(take(ids, keptMasters[at])).dictionary,
  }));
}

/** Returns one delta for each part of the shard. */
function mergeByPart({ shard, assignment }: ShardVersion, deltas: readonly PartDelta[]): PartDelta[] {
  const parts = [...assignment.keys()].filter((part) => assignment[part] === shard.index);
  // Assuming removals is always safe. It only makes the merge keep the arrival of every row.
  const mayHaveRemovals = true;
  return parts.map((part) => {
    const deltasOfPart = deltas.filter((delta) => delta.part === part);
    return mergeDeltas(part, deltasOfPart, mayHaveRemovals);
  });
}

/** Returns the addresses in all vertex fields of all blocks, end to end. */
function referencesIn(version: ShardVersion, parts: readonly PartDelta[]): Int32Array {
  const arrays: Int32Array[] = [];
  for (const block of parts.flatMap(({ blocks }) => blocks)) {
    for (const field of VERTEX_FIELDS) if (block[field]) arrays.push(addressesOf(version, [block], field));
  }
  return concatInts(arrays);
}

/** Puts an array with the layout of `referencesIn` back into the blocks. */
function withReferences(parts: readonly PartDelta[], references: Int32Array): PartDelta[] {
  let next = 0;
  function refill(block: Block): Block {
    const fields = { id: block.id, src: block.src, dst: block.dst };
    for (const field of VERTEX_FIELDS) {
      if (!block[field]) continue;
      fields[field] = references.slice(next, next + block.count);
      next += block.count;
    }
    return { ...block, ...fields };
  }
  return parts.map((delta) => ({ ...delta, blocks: delta.blocks.map(refill) }));
}

function markUsed(cut: Cut, vertices: Int32Array): Float64Array {
  const isUsed = new Float64Array(cut.vertexCount);
  for (let at = 0; at < vertices.length; at++) isUsed[vertices[at]] = 1;
  return isUsed;
}

/** Returns for each of the parts its masters that are still used, as local vertices. */
function keptMastersOf(parts: readonly PartDelta[], manifest: Manifest, isUsed: Float64Array): Int32Array[] {
  const kept: Int32Array[] = [];
  let firstMaster = 0;
  for (const { part } of parts) {
    const masters = range(firstMaster, firstMaster + manifest.mastersPerPart[part]);
    kept.push(masters.filter((master) => isUsed[master] === 1));
    firstMaster += masters.length;
  }
  return kept;
}

/** Returns an array over the local vertices, in which the masters that stay have their new vertex numbers. */
function numberMasters(
  cut: Cut,
  parts: readonly PartDelta[],
  manifest: Manifest,
  keptMasters: readonly Int32Array[],
): Int32Array {
  const bits = partBits(manifest.settings.parts);
  const numbers = new Int32Array(cut.vertexCount);
  for (const [at, { part }] of parts.entries()) {
    const masters = keptMasters[at];
    for (let rank = 0; rank < masters.length; rank++) numbers[masters[rank]] = (rank << bits) | part;
  }
  return numbers;
}

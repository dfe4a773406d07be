/**
 * Picks the vertex rows and the removals that matter after an append. Those are the ones about the vertices that have
 * changed, about the ends of stale edge rows, and about those rows' ids. With them, resolve.ts gives the right states
 * for the changed vertices and the stale edges, and need not read the rest.
 *
 * Cost: one superstep, and one pass over the vertex rows and the removals.
 */
import { indicesWhere } from '../../columns/arrays.ts';
import { addressOf, type Cut, type Shard } from '../../graph/shard/cut.ts';
import type { Block } from '../../graph/stored/batch.ts';
import { takeBlock } from '../../graph/stored/blocks.ts';
import { keysOfTexts } from '../indexes/fields.ts';
import type { Program } from '../superstep/program.ts';
import { gather } from '../superstep/sync.ts';
import { addressesOf, type ShardVersion } from './shard-rows.ts';
import { keysOfEdgeIds } from './stale-rows.ts';

/**
 * Returns the version with only those vertex rows and removals, and no edge rows. `vertices` are the local vertices
 * that this shard needs, and `staleBlocks` are its stale edge rows.
 */
export function* involvedRows(
  version: ShardVersion,
  cut: Cut,
  vertices: readonly Int32Array[],
  staleBlocks: readonly Block[],
): Program<ShardVersion> {
  const { shard, manifest, assignment } = version;
  const isInvolvedAt = yield* markMasters(cut, vertices);
  const staleIds = keysOfEdgeIds(staleBlocks);

  function involvedIn(block: Block): Block[] {
    if (block.kind === 'edge') return [];
    // A removal by pair is stored with the master of its source, and any other row with that of its vertex.
    const addresses = addressesOf(version, [block], block.kind === 'remove-edge' ? 'src' : 'id');
    const idKeys = block.edgeIds && keysOfTexts(block.edgeIds);
    const hasStaleId = (row: number): boolean => idKeys !== undefined && staleIds.has(idKeys[row]);
    const rows = indicesWhere(
      block.count,
      (row) => (addresses[row] >= 0 && isInvolvedAt[addresses[row]] === 1) || hasStaleId(row),
    );
    return rows.length > 0 ? [takeBlock(block, rows)] : [];
  }
  const deltas = version.deltas.map((delta) => ({ ...delta, blocks: delta.blocks.flatMap(involvedIn) }));
  return { shard, manifest, assignment, deltas };
}

/** Marks, by address, the masters here that any shard has among its `vertices`. */
function* markMasters(cut: Cut, vertices: readonly Int32Array[]): Program<Uint8Array> {
  const { shard, masterCount } = cut;
  const isNeeded = new Float64Array(cut.vertexCount);
  for (const some of vertices) for (const vertex of some) isNeeded[vertex] = 1;
  yield* gather(cut, isNeeded, 'max');
  return marksByAddress(isNeeded.subarray(0, masterCount), shard);
}

function marksByAddress(isNeeded: Float64Array, { index, count }: Shard): Uint8Array {
  const marks = new Uint8Array(isNeeded.length * count);
  for (let master = 0; master < isNeeded.length; master++) marks[addressOf(master, index, count)] = isNeeded[master];
  return marks;
}

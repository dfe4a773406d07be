/**
 * Rewrites a shard's parts as if some vertices and edges had never been sent. erased-rows.ts says which rows those are.
 *
 * Nothing of them may stay in a block, whether or not a query could read it: no text in a dictionary, no time as the
 * base of other times, and no name of a property that only they had.
 */
import { indicesWhere } from '../../columns/arrays.ts';
import { isNull } from '../../columns/column.ts';
import { countsByKind } from '../../graph/placement/inventory.ts';
import type { Block, PartDelta, Property } from '../../graph/stored/batch.ts';
import { lifetimesOf } from '../../graph/stored/block-lifetimes.ts';
import { takeBlock } from '../../graph/stored/blocks.ts';
import { type ErasureTally, TALLY } from '../../graph/stored/erasure-tally.ts';
import { isStatedBy } from '../../graph/time/overlay.ts';
import { packTimes } from '../../graph/time/packed-times.ts';
import type { Condition } from '../conditions.ts';
import { allGather, type Program, pause } from '../superstep/program.ts';
import { type ErasedRows, findErasedRows } from './erased-rows.ts';
import { renumberVertices } from './renumber.ts';
import type { ShardVersion } from './shard-rows.ts';

function countWhere(rows: Int32Array, holds: (row: number) => boolean): number {
  let count = 0;
  for (const row of rows) count += Number(holds(row));
  return count;
}

/** A word such as `NA` counts too. It is stored as a null with a spelling, and is a value once its property is text. */
function countStating(property: Property, rows: Int32Array): number {
  const asWritten = { ...property, values: property.spelled ?? property.values };
  return countWhere(rows, (row) => isStatedBy(asWritten, row));
}

/** Takes the erased rows out of a shard's blocks, which it must be given in order, and counts what goes and stays. */
class BlockEraser {
  readonly tally = new Map<string, number>();
  latest = -Infinity;
  latestEnd = -Infinity;
  private readonly rowsSeen = countsByKind(() => 0);

  constructor(private readonly marks: ErasedRows['marks']) {}

  /** Returns the rest of a block, or nothing if no row is left. */
  restOf(block: Block): Block[] {
    const marks = this.marks[block.kind].subarray(this.rowsSeen[block.kind]);
    this.rowsSeen[block.kind] += block.count;
    const kept = indicesWhere(block.count, (row) => marks[row] === 0);
    const erased = indicesWhere(block.count, (row) => marks[row] === 1);
    this.countValues(block, kept, erased);
    if (kept.length === 0) return [];

    const { start, end } = lifetimesOf([block]);
    for (const row of kept) {
      this.latest = Math.max(this.latest, start[row]);
      if (end[row] < Infinity) this.latestEnd = Math.max(this.latestEnd, end[row]);
    }
    const properties = new Map([...block.properties].filter(([, property]) => countStating(property, kept) > 0));
    return [
      {
        ...takeBlock({ ...block, properties }, kept),
        start: block.start && packTimes(start, kept),
        end: block.end && packTimes(end, kept),
      },
    ];
  }

  count(name: string, count: number): void {
    this.tally.set(name, (this.tally.get(name) ?? 0) + count);
  }

  private countValues({ kind, properties, edgeIds }: Block, kept: Int32Array, erased: Int32Array): void {
    if (kind !== 'vertex' && kind !== 'edge') return;
    const element = kind === 'vertex' ? 'vertices' : 'edges';
    for (const [name, property] of properties) {
      this.count(TALLY.keptValues(element, name), countStating(property, kept));
      this.count(TALLY.erasedValues(element, name), countStating(property, erased));
    }
    if (!edgeIds) return;
    const idCount = countWhere(kept, (row) => !isNull(edgeIds, row));
    this.count(TALLY.keptEdgeIds, idCount);
  }
}

/** Returns the shard's parts as they are to be stored from now on, each as one delta, and the shard's tally. */
export function* erase(
  version: ShardVersion,
  ids: readonly string[],
  condition: Condition | undefined,
): Program<{ parts: PartDelta[]; counts: ErasureTally }> {
  const { marks, vertexCount, edgeCount } = yield* findErasedRows(version, ids, condition);
  const eraser = new BlockEraser(marks);
  eraser.count(TALLY.erasedVertices, vertexCount);
  eraser.count(TALLY.erasedEdges, edgeCount);

  const deltas: PartDelta[] = [];
  for (const delta of version.deltas) {
    deltas.push({ ...delta, blocks: delta.blocks.flatMap((block) => eraser.restOf(block)) });
    yield* pause();
  }

  const latest = Math.max(...(yield* allGather(version.shard, eraser.latest)));
  const latestEnd = Math.max(...(yield* allGather(version.shard, eraser.latestEnd)));
  if (version.shard.index === 0) {
    eraser.count(TALLY.latest, latest);
    eraser.count(TALLY.latestEnd, latestEnd);
  }
  return { parts: yield* renumberVertices(version, deltas), counts: eraser.tally };
}

/**
 * The lifetimes of the rows of stored blocks. Unpacked, they take twice the memory of the edges' ends, so they are
 * unpacked one block at a time, and as a whole only if a step needs that.
 */
import { sum, withCapacity } from '../../columns/arrays.ts';
import { type Bounds, boundsOf } from '../time/bounds.ts';
import { type Lifetimes, lazyLifetimes } from '../time/lifetimes.ts';
import { timeAt, unpackTimes } from '../time/packed-times.ts';
import type { Block } from './batch.ts';

/** Returns the lifetimes of the blocks' rows, with a run for each block. */
export function lifetimesOf(blocks: readonly Block[]): Lifetimes {
  function* runs(): Generator<Lifetimes> {
    let start: Float64Array = new Float64Array(0);
    let end: Float64Array = new Float64Array(0);
    for (const block of blocks) {
      start = withCapacity(start, block.count);
      end = withCapacity(end, block.count);
      unpackStarts(block, start);
      unpackEnds(block, end);
      yield { start: start.subarray(0, block.count), end: end.subarray(0, block.count) };
    }
  }
  return lazyLifetimes(sum(blocks.map((block) => block.count)), runs);
}

function unpackStarts({ start, count }: Block, target: Float64Array): void {
  if (start) unpackTimes(start, target);
  else target.fill(-Infinity, 0, count);
}

function unpackEnds({ start, end, duration = Infinity, count }: Block, target: Float64Array): void {
  if (end) unpackTimes(end, target);
  else if (start) unpackTimes(start, target, duration);
  else target.fill(Infinity, 0, count);
}

export const startOfRow = ({ start }: Block, row: number): number => (start ? timeAt(start, row) : -Infinity);

export function endOfRow({ start, end, duration = Infinity }: Block, row: number): number {
  if (end) return timeAt(end, row);
  return start ? timeAt(start, row) + duration : Infinity;
}

const boundsCache = new WeakMap<Block, Bounds>();

export function boundsOfBlock(block: Block): Bounds {
  const bounds = boundsCache.get(block) ?? boundsOf(lifetimesOf([block]));
  boundsCache.set(block, bounds);
  return bounds;
}

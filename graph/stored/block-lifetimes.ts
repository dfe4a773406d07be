/** The lifetimes of the rows of blocks. Unpacked, they outweigh the edges twice over, so that waits until a step needs it. */

import { sum, withCapacity } from '../../columns/arrays.ts';
import { type Bounds, boundsOf } from '../time/bounds.ts';
import { type Lifetimes, lazyLifetimes } from '../time/lifetimes.ts';
import { unpackTimes } from '../time/packed-times.ts';
import type { Block } from './batch.ts';

function unpack({ start, end, duration = Infinity, count }: Block, side: 'start' | 'end', target: Float64Array): void {
  if (side === 'start' && start) unpackTimes(start, target);
  else if (side === 'end' && end) unpackTimes(end, target);
  else if (side === 'end' && start) unpackTimes(start, target, duration);
  else target.fill(side === 'start' ? -Infinity : Infinity, 0, count);
}

export const lifetimesOf = (blocks: readonly Block[]): Lifetimes =>
  lazyLifetimes(sum(blocks.map((block) => block.count)), function* () {
    let [start, end]: Float64Array[] = [new Float64Array(0), new Float64Array(0)];
    for (const block of blocks) {
      [start, end] = [withCapacity(start, block.count), withCapacity(end, block.count)];
      unpack(block, 'start', start);
      unpack(block, 'end', end);
      yield { start: start.subarray(0, block.count), end: end.subarray(0, block.count) };
    }
  });

const known = new WeakMap<Block, Bounds>();

export function boundsOfBlock(block: Block): Bounds {
  if (!known.has(block)) known.set(block, boundsOf(lifetimesOf([block])));
  return known.get(block) as Bounds;
}

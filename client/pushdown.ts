/** What a single chain can need of a file. It errs on the side of reading. */

import { didYouMean } from '../columns/errors.ts';
import type { StepRequest } from '../engine/planning/data.ts';
import type { Needs } from '../formats/read/needs.ts';

const LISTINGS = ['edges', 'triplets', 'elements'];

export function needsOf(chain: readonly StepRequest[]): Needs | undefined {
  if (chain.some(({ steps }) => steps)) return undefined;
  const [first = { op: 'stats' }] = chain;
  const [from, to] = first.op === 'during' ? [first.from, first.to] : first.op === 'at' ? [first.time, first.time] : [];
  const isNarrowed = (at: number): boolean =>
    ['select', 'aggregate', 'count'].includes(
      chain.slice(at + 1).find(({ op }) => !['where', 'sort', 'limit'].includes(op))?.op ?? '',
    );
  const showsAll = chain.some(({ op }, at) => LISTINGS.includes(op) && !isNarrowed(at));
  const text = JSON.stringify(chain.map((step) => Object.values(step))).toLowerCase();
  const words = [...new Set(text.match(/\w+/g))];
  return {
    from: from?.toString(),
    to: to?.toString(),
    // Steps have defaults for these names. A near miss is read too, so that the error can suggest it.
    property: (name) =>
      showsAll ||
      /^(type|weight|rating)$|\W/i.test(name) ||
      text.includes(name.toLowerCase()) ||
      words.some((word) => didYouMean(word, [name]) !== ''),
  };
}

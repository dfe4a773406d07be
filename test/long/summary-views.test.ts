/** Views of `summarize` with every method and output, over histories that are longer than their longest window. */
import { onTestFinished, test } from 'vitest';
import { testBed } from '../support/processes.ts';
import { expectViewsToFollow } from '../support/summary-history.ts';

const views = {
  longMembers: { window: 40, output: 'members' },
  longSummary: { window: 35 },
  shortMembers: { window: 4, weight: 'weight', output: 'members' },
  quality: { window: 3, weight: 'weight', output: 'quality' },
  single: { window: 1 },
  byKMeans: { method: 'kc', window: 3, output: 'members' },
};

test.each([
  { seed: 2, workerCounts: [3, 1, 4, 2] },
  { seed: 3, workerCounts: [1, 3, 2, 1] },
])('views equal queries through late events, removals and kills, with %j', { timeout: 900_000 }, (history) =>
  expectViewsToFollow(testBed(onTestFinished), { ...history, views, ticksPerStage: 23 }),
);

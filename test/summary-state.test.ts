/** What a view of `summarize` stores: how large that is, and that the view goes on from it. */
import { connect as connectToNats } from 'nats';
import { expect, onTestFinished, test } from 'vitest';
import { drifting } from '../bench/synthetic.ts';
import { viewBytesDuring } from '../bench/view-bytes.ts';
import { connect } from '../dist/index.js';
import { testBed } from './support/processes.ts';
import { expectViewsToFollow } from './support/summary-history.ts';

test('the stored state grows neither with the horizon, nor with a window of more than 32 timestamps', async () => {
  const bed = testBed(onTestFinished);
  const { url: servers } = await bed.serve('serve', ['--host', '127.0.0.1', '--workers', 1]);
  const tide = bed.closing(await connect({ servers }));
  const connection = bed.closing(await connectToNats({ servers }));
  const vertexCount = 400;
  const edges = drifting({ vertexCount, groupCount: 2, timestampCount: 140, degree: 2 });
  const graph = await tide.load('drifting', { edges });

  function bytesWith(window, horizon) {
    const name = `summary-${window}-${horizon}`;
    const chain = graph.summarize({ supernodes: 2, step: 1, window, horizon, starts: 1, output: 'quality' });
    return viewBytesDuring(connection, async () => {
      await tide.createView('drifting', name, chain);
      await graph.view(name).rows();
    });
  }

  // Nearly every vertex has a row in every timestamp, and a vertex and its label take 8 bytes.
  const labelBytes = 32 * vertexCount * 8;
  const shortBytes = await bytesWith(32, 0);
  expect(shortBytes).toBeGreaterThan(labelBytes);
  expect(shortBytes).toBeLessThan(2 * labelBytes);
  for (const window of [32, 64, 128]) {
    expect(await bytesWith(window, 8), `a window of ${window}`).toBeLessThan(1.1 * shortBytes);
  }
});

test('views equal queries through late events, removals, kills and a changing number of workers', () =>
  expectViewsToFollow(testBed(onTestFinished), {
    views: { long: { window: 33, output: 'members' }, summary: { window: 3, weight: 'weight' } },
    workerCounts: [1, 2, 1],
    ticksPerStage: 15,
    seed: 1,
  }));

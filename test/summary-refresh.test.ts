/** What a view of `summarize` reads of its graph when a timestamp closes: little, but all that its result needs. */
import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { asBag, byId, useCluster } from './support/cluster.ts';
import { root } from './support/files.ts';
import { testBed } from './support/processes.ts';

const cluster = useCluster(2, [join(root, 'test/support/tally.mjs')]);
const during = (rows, time) => rows.filter(({ start, end }) => start <= time && time < end);

/** Four edges at each of these times. */
const at = (...times) =>
  times.flatMap((time) => ['ab', 'bc', 'de', 'ef'].map(([src, dst]) => ({ src, dst, time, w: 1 })));

test.each([
  { method: 'mc', output: 'members', timestampCount: 1 },
  { method: 'mc', output: 'quality', timestampCount: 5 },
  { method: 'kc', output: 'members', timestampCount: 5 },
])('for $output, $method reads $timestampCount of the closed timestamps', async ({ timestampCount, ...options }) => {
  const { tide } = cluster;
  const file = join(testBed(onTestFinished).folder, 'tally');
  const name = `${options.method}-${options.output}`;
  const graph = await tide.load(name, { edges: at(...Array(30).keys()), parts: 1 });
  const weight = `tallied('${file}', w)`;
  await tide.createView(name, 'summary', graph.summarize({ ...options, supernodes: 2, step: 1, window: 5, weight }));

  async function edgesReadAfter(events) {
    writeFileSync(file, '');
    await tide.ingest(name, events);
    await graph.view('summary').rows();
    return statSync(file).size;
  }
  // The open timestamp is read too.
  expect(await edgesReadAfter(at(30))).toBe(4 * (timestampCount + 1));
  expect(await edgesReadAfter(at(30))).toBe(0);
});

test('a vertex whose only edge came too late is a member, in a view of the members as in one of the summary', async () => {
  const { tide } = cluster;
  const graph = await tide.create('straggler', { parts: 1 });
  const options = { supernodes: 3, step: 1, window: 9, horizon: 1, starts: 1 };
  await tide.createView('straggler', 'members', graph.summarize({ ...options, output: 'members' }));
  await tide.createView('straggler', 'summary', graph.summarize(options));
  // The last batch has timestamp 5 summarized once more.
  for (const events of [at(0, 1, 2, 3), at(4, 5), [{ src: 'x', dst: 'a', time: 1 }], at(6), at(5)]) {
    await tide.ingest('straggler', events);
    for (const name of ['members', 'summary']) await graph.view(name).rows();
  }
  const members = await graph.view('members').rows();
  expect(members.filter(({ id }) => id === 'x').map(({ start }) => start)).toEqual([5]);
  const sizes = new Map();
  for (const { supernode } of during(members, 5)) sizes.set(supernode, (sizes.get(supernode) ?? 0) + 1);
  expect(byId(during(await graph.view('summary').vertices().rows(), 5), 'size')).toEqual(sizes);
});

test('in a view, a weight sees the whole lifetime of its edge', async () => {
  const { tide } = cluster;
  const graph = await tide.create('calls', { parts: 1 });
  const chain = graph.summarize({ supernodes: 2, step: 1, weight: 'end - start', closed: true, origin: 0 });
  const tick = (time) => ({ src: 'b', dst: 'c', time });
  await tide.ingest('calls', [tick(0), tick(1), tick(2), { src: 'a', dst: 'b', start: 0, end: 3 }]);
  await tide.createView('calls', 'summary', chain);
  const removal = { op: 'remove-edge', src: 'a', dst: 'b', time: 2 };
  for (const event of [tick(3), removal, tick(4)]) {
    await tide.ingest('calls', [event]);
    const expected = await chain.edges().rows();
    expect(expected).not.toEqual([]);
    expect(asBag(await graph.view('summary').edges().rows())).toEqual(asBag(expected));
  }
});

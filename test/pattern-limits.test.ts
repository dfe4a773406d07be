/** The planner keeps a set of terms in the bits of one integer. A pattern with more terms must not get a wrong plan. */
import { expect, test } from 'vitest';
import { useCluster } from './support/cluster.ts';

const cluster = useCluster(2);

const loneVertices = (count) => Array.from({ length: count }, (_, at) => `(v${at})`).join('; ');

test('a pattern of 31 terms binds all of them', async () => {
  const graph = await cluster.load({ edges: [{ src: 'ann', dst: 'ann' }] });
  const rows = await graph.match(loneVertices(31)).rows();
  expect(rows.map(Object.values)).toEqual([Array(31).fill('ann')]);
});

test.each([32, 33])('a pattern of %i terms is refused', async (termCount) => {
  const graph = await cluster.load({ edges: [{ src: 'ann', dst: 'bob' }] });
  await expect(graph.match(loneVertices(termCount)).count().rows()).rejects.toThrow(/the limit is 31/);
});

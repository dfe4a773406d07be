/** What a graph that is written to a file must keep. test/round-trips.test.ts has the random cases. */
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { tidegraph } from './support/command.ts';
import { scratchFolder } from './support/files.ts';

const { folder, write } = scratchFolder(afterAll);

test('GraphML keeps a property whose name is empty', async () => {
  const edge = { src: 'a', dst: 'b', '': 5, w: 1 };
  const exported = join(folder, 'graph.graphml');
  await tidegraph(['run', write('edges.jsonl', JSON.stringify(edge)), '--workers', '1', '--out', exported]);
  const { stdout } = await tidegraph(['run', exported, '--workers', '1', '--format', 'jsonl', 'edges']);
  expect(JSON.parse(stdout)).toEqual(edge);
});

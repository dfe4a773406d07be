/** Formats 1 and 2 recomputed the views of some algorithms, and stored their rows. Those views go on incrementally. */
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../dist/index.js';
import { asBag } from './support/cluster.ts';
import { root } from './support/files.ts';
import { freePort, testBed } from './support/processes.ts';
import { follow } from './support/watcher.ts';

/** The other stored view is `sums`. Its last digits may differ from those of a query. */
const QUERIES = {
  degrees: (graph) => graph.degrees(),
  components: (graph) => graph.current().components(),
  triangles: (graph) => graph.triangles().select('id', 'triangles'),
};

/** Each batch changes every view. */
const batchAt = (time) => [
  { src: time, dst: time + 2, start: time },
  { src: 100 + time, dst: 200 + time, start: time },
  { op: 'remove-edge', src: time + 9, dst: time + 10, time },
];

test.each([1, 2])('the watchers of format %i see no gap, now or after a restart', async (format) => {
  const bed = testBed(onTestFinished);
  cpSync(join(root, `test/formats/${format}-algorithm-views/data`), join(bed.folder, 'serve'), { recursive: true });
  const port = await freePort();
  const serve = (workerCount) => bed.serve('serve', ['--host', '127.0.0.1', '--port', port, '--workers', workerCount]);
  const service = await serve(3);
  const tide = bed.closing(await connect({ servers: service.url, onNotice: () => undefined }));
  const graph = tide.graph('ring');

  const views = await tide.views('ring');
  expect(views).toHaveLength(4);
  const watchers = new Map(views.map(({ name }) => [name, follow(tide.watch('ring', name))]));
  const lastRows = new Map();
  for (const [name, watcher] of watchers) {
    lastRows.set(name, await graph.view(name).rows());
    await watcher.reaches(lastRows.get(name));
  }

  async function expectToFollow(time) {
    await tide.ingest('ring', batchAt(time));
    for (const { name } of views) {
      const rows = await graph.view(name).rows();
      expect(asBag(rows), name).not.toEqual(asBag(lastRows.get(name)));
      if (name in QUERIES) expect(asBag(rows), name).toEqual(asBag(await QUERIES[name](graph).rows()));
      await watchers.get(name).reaches(rows);
      lastRows.set(name, rows);
    }
  }
  await expectToFollow(2);
  await expectToFollow(5);
  expect((await tide.views('ring')).map(({ maintenance }) => maintenance)).toEqual(views.map(() => 'incremental'));

  await service.stop('SIGTERM');
  await serve(2);
  for (const [name, rows] of lastRows) expect(asBag(await graph.view(name).rows()), name).toEqual(asBag(rows));
  await expectToFollow(8);
});

/** Format 2 computed quantiles and longs in doubles. A watcher of its views can only remove the rows that it has. */
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../dist/index.js';
import { asBag } from './support/cluster.ts';
import { root } from './support/files.ts';
import { testBed } from './support/processes.ts';
import { follow } from './support/watcher.ts';

const folder = join(root, 'test/formats/2-arithmetic-views');
const recorded = JSON.parse(readFileSync(join(folder, 'rows.json'), 'utf8'));

test('the views keep their rows until the next version, whose changes make them exact', async () => {
  const bed = testBed(onTestFinished);
  cpSync(join(folder, 'data'), join(bed.folder, 'serve'), { recursive: true });
  const service = await bed.serve('serve', ['--host', '127.0.0.1', '--workers', 2]);
  const tide = bed.closing(await connect({ servers: service.url, onNotice: () => undefined }));
  const graph = tide.graph('pay');

  const names = Object.keys(recorded);
  const watchers = names.map((name) => follow(tide.watch('pay', name)));
  for (const [at, name] of names.entries()) {
    expect(asBag(await graph.view(name).rows()), name).toEqual(asBag(recorded[name]));
    await watchers[at].reaches(recorded[name]);
  }
  for (const [name, count] of Object.entries({ computed: 3, saved: 2 })) {
    expect(await graph.view(name).where('next > 100').sort('next').select('src').rows(), name).toHaveLength(count);
  }
  expect(await graph.view('mapped').edges().where('next > 100').rows()).toHaveLength(3);

  // This bigint is beyond the 64 bits of MessagePack's own integers.
  await tide.ingest('pay', [{ src: 'c', dst: 'd', fee: 0.5, wei: 20000000000000000003n }]);
  for (const [at, name] of names.entries()) await watchers[at].reaches(await graph.view(name).rows());
  expect(await graph.view('medians').rows()).toContainEqual({ src: 'a', m: 0.15, q: 0.19 });
  const computed = await graph.view('computed').select('next').rows();
  expect(computed).toContainEqual({ next: '1500000000000000002' });
  expect(computed).toContainEqual({ next: '20000000000000000004' });
  expect(await graph.view('odd').rows()).toHaveLength(4);
});

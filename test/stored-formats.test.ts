/** What any release has stored opens in this one. test/formats has a data folder and a backup of each format. */
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../dist/index.js';
import { FORMAT } from '../protocol/sealed.ts';
import { BATCH, fill, graphsOf, PUBLISHED } from './formats/contents.mjs';
import { asBag, useCluster } from './support/cluster.ts';
import { tidegraph } from './support/command.ts';
import { root } from './support/files.ts';
import { plainClient } from './support/plain-client.ts';
import { freePort, testBed } from './support/processes.ts';

const reference = useCluster(2);

const contentsOf = async (tide, format) =>
  Promise.all(
    graphsOf(format)
      .flatMap((name) => [tide.graph(name).vertices(), tide.graph(name).edges()])
      .map(async (chain) => asBag(await chain.rows())),
  );

async function expectSettingsHold(tide) {
  const typed = (await tide.graphs()).find(({ name }) => name === 'typed');
  expect(typed).toMatchObject({ types: { zip: 'text', fee: 'number', amount: 'number' }, maxAhead: '50' });
  await expect(tide.ingest('typed', [{ src: 1, dst: 2, time: 5, fee: 'none due' }])).rejects.toThrow(/fee/);
  await expect(tide.ingest('typed', [{ src: 1, dst: 2, time: 55 }])).rejects.toThrow(/maxAhead/);
}

async function expectContents(tide, format, published) {
  for (const { name } of await reference.tide.graphs()) await reference.tide.drop(name);
  await fill(reference.tide, format);
  await reference.tide.ingest('plain', published);
  expect(await tide.ingest('dated', [...BATCH, { src: 'a', dst: 'repeat' }], { batchId: 'batch-1' })).toEqual({
    version: 2,
    accepted: 4,
  });
  // New events must find the vertices and edges that are stored.
  for (const each of [tide, reference.tide]) {
    await each.ingest('dated', [{ id: 'p0', src: 'ann', dst: '12345678901234567890', start: '2024-05-01' }]);
    await each.ingest('kept', [{ src: 25, dst: 1, time: 26 }]);
  }
  const contents = await contentsOf(tide, format);
  expect(contents.map(({ length }) => length > 1)).not.toContain(false);
  expect(contents).toEqual(await contentsOf(reference.tide, format));
  if (format >= 2) await expectSettingsHold(tide);
}

const formats = Array.from({ length: FORMAT }, (_, at) => at + 1);

test.each(formats)('a data folder of format %i opens, with the events that were waiting', async (format) => {
  const bed = testBed(onTestFinished);
  cpSync(join(root, `test/formats/${format}/data`), join(bed.folder, 'serve'), { recursive: true });
  const serve = await bed.serve('serve', ['--workers', 1]);
  await serve.ready();
  await expectContents(bed.closing(await connect({ servers: serve.url })), format, PUBLISHED);
  expect(await serve.metric('pieces_fetched_total{source="snapshot"}')).toBeGreaterThan(0);
  expect(await serve.metric('snapshots_damaged_total')).toBe(0);
  const { nc } = bed.closing(await plainClient(serve.url));
  const manager = await nc.jetstreamManager();
  expect((await manager.streams.info('TIDEGRAPH_REJECTED')).state.messages).toBe(1);

  // Both marks now name this release's format, so that an earlier one refuses the data.
  const label = JSON.parse(readFileSync(join(bed.folder, 'serve/tidegraph.json'), 'utf8'));
  const bucket = await nc.jetstream().views.kv('tidegraph');
  expect([label.format, (await bucket.get('format')).json()]).toEqual([FORMAT, FORMAT]);
});

test.each(formats)('a backup of format %i is restored', async (format) => {
  const bed = testBed(onTestFinished);
  const tide = bed.closing(await connect({ servers: (await bed.serve('serve', ['--workers', 2])).url }));
  await tide.restore(join(root, `test/formats/${format}/backup`));
  await expectContents(tide, format, []);
});

test('a newer format is refused by name, and nothing is written', async () => {
  const bed = testBed(onTestFinished);
  const refusal = { code: 2, stderr: expect.stringContaining(`has format ${FORMAT + 1}, which is newer`) };
  const data = join(bed.folder, 'newer');
  mkdirSync(data);
  writeFileSync(join(data, 'tidegraph.json'), JSON.stringify({ format: FORMAT + 1 }));
  expect(await tidegraph(['serve', '--data', data, '--port', '0', '--http-port', '0'])).toMatchObject(refusal);
  expect(readdirSync(data)).toEqual(['tidegraph.json']);

  const { url } = await bed.nats('nats', await freePort());
  const { nc } = bed.closing(await plainClient(url));
  await (await nc.jetstream().views.kv('tidegraph')).put('format', String(FORMAT + 1));
  const words = ['serve', '--data', join(bed.folder, 'fresh'), '--nats', url, '--http-port', '0'];
  expect(await tidegraph(words)).toMatchObject(refusal);
  expect(await (await nc.jetstreamManager()).streams.names().next()).toEqual(['KV_tidegraph']);
});

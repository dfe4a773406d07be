/** The views and models that any release has stored go on in this one, and give the rows that that release gave. */
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../dist/index.js';
import { FORMAT } from '../protocol/sealed.ts';
import { LATER_EVENTS, rowsOfViews, VIEWS } from './formats/views.mjs';
import { asBag } from './support/cluster.ts';
import { root } from './support/files.ts';
import { testBed } from './support/processes.ts';
import { follow } from './support/watcher.ts';

const formats = Array.from({ length: FORMAT }, (_, at) => at + 1);
const folderOf = (format) => join(root, `test/formats/${format}-views`);
const recordedRowsOf = (format) => JSON.parse(readFileSync(join(folderOf(format), 'rows.json'), 'utf8'));

/** The last digits of a sum may differ from run to run. */
function comparable(rows) {
  const text = JSON.stringify(rows, (_, value) => (typeof value === 'number' ? value.toPrecision(5) : value));
  return asBag(JSON.parse(text));
}

function expectRows(actual, recorded, names = Object.keys(VIEWS)) {
  for (const name of names) {
    expect(recorded[name], name).not.toEqual([]);
    expect(comparable(actual[name]), name).toEqual(comparable(recorded[name]));
  }
}

test.each(formats)('the views in a data folder of format %i go on, on another number of workers', async (format) => {
  const { before, after } = recordedRowsOf(format);
  const bed = testBed(onTestFinished);
  cpSync(join(folderOf(format), 'data'), join(bed.folder, 'serve'), { recursive: true });
  const tide = bed.closing(await connect({ servers: (await bed.serve('serve', ['--workers', 3])).url }));
  const trainedModel = await tide.getModel('retrained');
  expectRows(await rowsOfViews(tide), before);

  const watcher = follow(tide.watch('pay', 'totals'));
  await watcher.reaches(before.totals);
  await tide.ingest('pay', LATER_EVENTS);
  // These events bring no labels. The recording release trained again all the same, which was a fault.
  expectRows(await rowsOfViews(tide), { ...after, trainer: before.trainer });
  await watcher.reaches(after.totals);
  // The view has not trained again, although its release stored no count of labels.
  expect(await tide.getModel('retrained')).toEqual(trainedModel);
});

test.each(formats)('the views and models in a backup of format %i are restored', async (format) => {
  const bed = testBed(onTestFinished);
  const tide = bed.closing(await connect({ servers: (await bed.serve('serve', ['--workers', 2])).url }));
  await tide.restore(join(folderOf(format), 'backup'));
  expect((await tide.models()).map(({ name }) => name).sort()).toEqual(['model', 'retrained']);
  // A backup holds the chains of views and not their state, so those with a state start afresh.
  const stateless = ['totals', 'paths', 'teams', 'windows', 'ranks', 'vectors'];
  expectRows(await rowsOfViews(tide), recordedRowsOf(format).before, stateless);
});

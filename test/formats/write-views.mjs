// Makes the folder of views of a format, once, with a built checkout of the release that has that format:
//
//     node test/formats/write-views.mjs FORMAT CHECKOUT
//
// Beside the data and a backup, it records the rows that this release gives before and after some later events.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { copyData, withService } from './release-service.mjs';
import { fillViews, LATER_EVENTS, rowsOfViews } from './views.mjs';

const [format, checkout] = process.argv.slice(2);
const target = join(import.meta.dirname, `${Number.parseInt(format, 10)}-views`);
const data = mkdtempSync(join(tmpdir(), 'tidegraph-format-'));

mkdirSync(target);
const before = await withService({ checkout, data }, async (tide) => {
  await fillViews(tide);
  await tide.backup(join(target, 'backup'));
  // A refresh that has changed no row is stored only once its view has been idle for a second.
  await sleep(3000);
  return rowsOfViews(tide);
});
copyData(data, join(target, 'data'));
const after = await withService({ checkout, data }, async (tide) => {
  await tide.ingest('pay', LATER_EVENTS);
  return rowsOfViews(tide);
});
writeFileSync(join(target, 'rows.json'), JSON.stringify({ before, after }));
rmSync(data, { recursive: true });

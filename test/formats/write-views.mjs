// Makes the folder of views of a format, once, with a built checkout of the release that has that format:
//
//     node test/formats/write-views.mjs FORMAT CHECKOUT
//
// Beside the data and a backup, it records the rows that this release gives before and after some later events.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fillViews, LATER_EVENTS, rowsOfViews } from './views.mjs';

const [format, checkout] = process.argv.slice(2);
const { connect } = await import(resolve(checkout, 'dist/index.js'));
const target = join(import.meta.dirname, `${Number.parseInt(format, 10)}-views`);
const data = mkdtempSync(join(tmpdir(), 'tidegraph-format-'));

/** Starts the service on the data folder, uses it, and stops it. */
async function withService(use) {
  const words = ['serve', '--data', data, '--workers', '2', '--port', '0', '--http-port', '0'];
  const serve = spawn(process.execPath, [resolve(checkout, 'dist/cli.js'), ...words]);
  try {
    const logLines = createInterface({ input: serve.stderr });
    const servers = await new Promise((found) => {
      logLines.on('line', (line) => line.includes('"nats":') && found(JSON.parse(line).nats));
    });
    const tide = await connect({ servers });
    return await use(tide).finally(() => tide.close());
  } finally {
    serve.kill('SIGTERM');
    await once(serve, 'exit');
  }
}

mkdirSync(target);
const before = await withService(async (tide) => {
  await fillViews(tide);
  await tide.backup(join(target, 'backup'));
  // A refresh that has changed no row is stored only once its view has been idle for a second.
  await sleep(3000);
  return rowsOfViews(tide);
});
cpSync(data, join(target, 'data'), {
  recursive: true,
  filter: (path) => !/\/(lock|reserve|LOG.*|nats-server\.conf)$/.test(path),
});
const after = await withService(async (tide) => {
  await tide.ingest('pay', LATER_EVENTS);
  return rowsOfViews(tide);
});
writeFileSync(join(target, 'rows.json'), JSON.stringify({ before, after }));
rmSync(data, { recursive: true });

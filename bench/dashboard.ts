/** What tracing costs, and how soon the page answers under load. */
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { createInterface } from 'node:readline';
import { chromium, type Page } from 'playwright-core';
import { embedded } from 'tidegraph';
import { hashPair } from '../columns/hash.ts';
import { inProject, linesFile, rmatCsv } from './inputs.ts';
import { median, sideBySide } from './measure.ts';
import { atMost, inSeconds, type Row } from './report.ts';

export async function* tracing(): AsyncGenerator<Row> {
  let received = 0;
  const collector = createServer((request, response) => {
    request.resume().on('end', () => {
      received++;
      response.end();
    });
  });
  await once(collector.listen(0, '127.0.0.1'), 'listening');
  const plain = await embedded();
  process.env.OTEL_EXPORTER_OTLP_ENDPOINT = `http://127.0.0.1:${(collector.address() as AddressInfo).port}`;
  const traced = await embedded();
  delete process.env.OTEL_EXPORTER_OTLP_ENDPOINT;
  const [untracedQuery, tracedQuery] = await Promise.all(
    [plain, traced].map(async (tide) =>
      (await tide.load('rmat', { edges: await rmatCsv(18), onNotice() {} })).pagerank({ iterations: 20 }).count(),
    ),
  );
  const [ours, theirs] = await sideBySide(
    61,
    () => tracedQuery.rows(),
    () => untracedQuery.rows(),
  );
  await Promise.all([plain.close(), traced.close()]);
  collector.close().closeAllConnections();
  assert.ok(received > 0);
  yield atMost('20 PageRank iterations, traced and exported', ours.seconds, 'not traced', theirs.seconds, 1.03);
}

/** From a key to the frame after the one that shows its effect. */
async function keyToFrame(page: Page, work: string, key: string): Promise<Row> {
  const times: number[] = [];
  for (let count = 0; count < 21; count++) {
    const startedAt = performance.now();
    await page.keyboard.press(key);
    await page.evaluate(
      'new Promise((done) => requestAnimationFrame(() => setTimeout(() => requestAnimationFrame(done), 1)))',
    );
    times.push((performance.now() - startedAt) / 1000);
  }
  return {
    work,
    ours: inSeconds(median(times)),
    peer: '',
    ratio: '',
    target: 'at most 0.1 s',
    met: median(times) <= 0.1,
  };
}

export async function* page(): AsyncGenerator<Row> {
  const edges = Array.from({ length: 20_000 }, (_, at) => `${at % 5000},${(hashPair(at, 0) >>> 0) % 5000},${at}`);
  const file = await linesFile('drawn.csv', ['src,dst,start', ...edges]);
  const run = spawn(process.execPath, [
    inProject('dist/cli.js'),
    'run',
    file,
    '--ui',
    'pagerank',
    '--iterations',
    '5000',
    'then',
    'count',
  ]);
  const browser = await chromium.launch({
    executablePath: execFileSync('which', ['chromium']).toString().trim(),
    args: ['--disable-gpu'],
  });
  try {
    const [line] = await once(createInterface({ input: run.stderr }), 'line');
    await once(run.stdout, 'data');
    const url = line.split(' ').at(-1);
    const tab = await browser.newPage();
    await tab.goto(url);
    await tab.locator('.timeline canvas').focus();
    yield await keyToFrame(tab, 'From a key to the picture, on a job of 10,000 supersteps', 'ArrowRight');
    await tab.goto(url.replace('#jobs', '#explore?q='));
    await tab.locator('canvas[aria-busy=false]').waitFor();
    await tab.getByLabel('Time', { exact: true }).focus();
    yield await keyToFrame(tab, 'The same for the slider, on 5,000 vertices and 20,000 edges', 'ArrowLeft');
  } finally {
    run.kill();
    await browser.close();
  }
}

/** The dashboard in a real browser, on a real service. */
import { readFileSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { connect } from '../dist/index.js';
import { chromiumPath, launchBrowser } from './support/browser.ts';
import { cli } from './support/command.ts';
import { root } from './support/files.ts';
import { eventually, sharedBed, testBed } from './support/processes.ts';

const bed = sharedBed();
const PLUGIN = ['--plugin', join(root, 'test/support/programs.mjs')];
const MARKUP = '<img src=x onerror=alert(1)>';
let serve;
let tide;
let worker;

beforeAll(async () => {
  serve = await bed.serve('serve', [...PLUGIN, '--workers', 1, '--min-workers', 2, '--checkpoint-interval', '200ms']);
  worker = await bed.worker('worker', [...PLUGIN, '--workers', 1, '--nats', serve.url]);
  tide = bed.closing(await connect({ servers: serve.url }));
  await tide.load('small', {
    vertices: [{ id: MARKUP, note: MARKUP }],
    edges: [
      { src: 'a', dst: 'b', start: 0, end: 100 },
      { src: 'b', dst: 'c', start: 50, end: 150 },
      { src: 'c', dst: MARKUP, start: 60, end: 201 },
    ],
  });
  await tide.load('wide', { edges: Array.from({ length: 12_000 }, (_, at) => ({ src: at, dst: (at * at) % 997 })) });
});

const call = (base, path, { body, ...headers } = {}) =>
  new Promise((resolve, reject) => {
    const options = {
      path,
      method: body ? 'POST' : 'GET',
      headers: { 'Content-Type': 'application/json', ...headers },
    };
    request(base, options, async (reply) =>
      resolve({ status: reply.statusCode, headers: reply.headers, text: (await reply.toArray()).join('') }),
    )
      .on('error', reject)
      .end(JSON.stringify(body));
  });

test('the server checks Host and Origin, serves only its own files, and lets no chain touch a file', async () => {
  const statusOf = async (...asked) => (await call(serve.http, ...asked)).status;
  expect((await call(serve.http, '/')).headers['content-security-policy']).toMatch("default-src 'none'");
  expect(await statusOf('/api/jobs', { Origin: serve.http })).toBe(200);
  for (const headers of [{ Host: 'elsewhere.test' }, { Origin: 'http://elsewhere.test' }, { Origin: 'null' }]) {
    expect(await statusOf('/api/jobs', headers)).toBe(403);
  }
  for (const path of ['/../cli.js', '/%2e%2e/cli.js', '/licenses.txt']) expect(await statusOf(path)).toBe(404);
  expect(await statusOf('/api/cancel', { body: { job: 'x' }, 'Content-Type': 'text/plain' })).toBe(400);
  const file = join(root, 'examples/people.csv');
  for (const [text, message] of [
    ["sql 'select 1'", 'never in the service'],
    [`attach --table ${file}`, 'reads no files'],
    [`embed --model ${file}`, 'no model'],
    ['train --task link --save x', 'saves no models'],
    ["where 'id", 'never closed'],
  ]) {
    expect(await call(serve.http, '/api/query', { body: { graph: 'small', text } })).toMatchObject({
      status: 400,
      text: expect.stringContaining(message),
    });
  }
});

describe.skipIf(!chromiumPath)('in a browser', () => {
  let browser;
  beforeAll(async () => {
    browser = bed.closing(await launchBrowser());
  });

  /** Fails the test on any error in the page, any dialog, and any request elsewhere. */
  async function open(url) {
    const page = await browser.newPage();
    const faults = [];
    page.on('pageerror', (error) => faults.push(error)).on('dialog', () => faults.push('a dialog'));
    page.on('console', (line) => line.text().includes('Content Security Policy') && faults.push(line.text()));
    page.on('request', (sent) => sent.url().includes(new URL(url).host) || faults.push(sent.url()));
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
    });
    await page.goto(url);
    const run = async (text) => {
      await page.getByLabel('Chain').fill(text);
      await page.keyboard.press('Enter');
    };
    return { page, run, shows: (text) => page.getByText(text).first().waitFor() };
  }

  test('a query gives an error, a table, a download, a chart, and a drawing with a slider', async () => {
    const { page, run, shows } = await open(`${serve.http}/#explore?graph=small`);
    await run(`where '"${MARKUP}" > 1'`);
    await shows(`there is no column "${MARKUP}"`);
    await run('degrees then select id degree then sort id');
    await page.getByRole('cell', { name: MARKUP }).waitFor();
    const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Download CSV').click()]);
    expect(readFileSync(await download.path(), 'utf8')).toBe(`id,degree\n${MARKUP},1\na,1\nb,2\nc,2\n`);
    await run('rolling 50 then stats');
    await page.locator('.uplot canvas').waitFor();
    await run('');
    await shows('4 vertices, 3 edges');
    await page.locator('canvas[aria-busy=false]').waitFor();
    const picture = () => page.locator('canvas').evaluate((canvas) => canvas.toDataURL());
    const before = await picture();
    await page.getByLabel('Time', { exact: true }).press('Home');
    await shows('3 vertices, 1 edge');
    await eventually(async () => expect(await picture()).not.toBe(before));
    await page.getByLabel('Time', { exact: true }).fill('120');
    await page.getByLabel('Find a vertex').fill(MARKUP);
    await eventually(async () => expect(await page.locator('.facts dd').first().textContent()).toBe(MARKUP));
    await eventually(() => expect(page.url()).toMatch('at=120'));
    await (await open(page.url())).shows('3 vertices, 2 edges');
  });

  test('a graph that is too large to draw is offered smaller', async () => {
    const { page, shows } = await open(`${serve.http}/#explore?graph=wide&q=`);
    for (const offer of ['Draw a summary', 'Zoom out to communities', 'Draw a sample']) {
      await shows('12,000 vertices and 12,000 edges are too many');
      await page.getByText(offer).click();
      await page.locator('canvas.graph').waitFor();
      await page.goBack();
    }
  });

  test('a query goes on while Jobs is shown, and going back finds it', async () => {
    const { page, run } = await open(`${serve.http}/#explore?graph=small`);
    await run(
      `pregel stir --options '${JSON.stringify({ rounds: 100_000, hurry: join(bed.folder, 'never') })}' then count`,
    );
    await page.getByText('Watch its supersteps').click();
    await page.getByRole('heading', { name: 'pregel then count' }).waitFor();
    const [{ id, superstep }] = (await tide.status()).jobs;
    await page.goBack();
    await eventually(async () =>
      expect((await tide.status()).jobs.map((job) => [job.id, job.superstep > superstep + 2])).toEqual([[id, true]]),
    );
    await page.getByRole('button', { name: 'Stop' }).click();
    await eventually(async () => expect((await tide.status()).jobs).toEqual([]));
  });

  test("a job's supersteps come in live, a killed worker shows as a recovery, and Cancel ends it", async () => {
    const { page, shows } = await open(serve.http);
    const options = { rounds: 100_000, hurry: join(bed.folder, 'never') };
    const outcome = tide
      .graph('small')
      .pregel('stir', { options })
      .rows()
      .catch(({ message }) => message);
    await page.getByRole('heading', { name: 'pregel', exact: true }).waitFor();
    const supersteps = async () =>
      Number((await page.locator('dt:text-is("Supersteps") + dd').textContent()).replace(',', ''));
    const goesOn = async () => {
      const seen = await supersteps();
      await eventually(async () => expect(await supersteps()).toBeGreaterThan(seen + 4));
    };
    await goesOn();
    expect(await page.locator('.timeline li').count()).toBe(2);
    await eventually(async () => expect((await tide.status()).jobs[0].checkpoint).toBeGreaterThan(0));
    await worker.stop();
    await bed.worker('worker', [...PLUGIN, '--workers', 1, '--nats', serve.url]);
    await shows(/because a worker was lost. It went on from superstep [1-9]/);
    await goesOn();
    await page.getByLabel('Supersteps over time').press('ArrowRight');
    await shows('Superstep 0, in');
    await page.getByRole('button', { name: 'Cancel' }).click();
    expect(await outcome).toBe('the job was cancelled');
    await page.getByRole('link', { name: 'Cluster' }).click();
    await shows('the coordinator');
    await page.getByRole('cell', { name: 'wide' }).waitFor();
  });

  test("it asks for the service's token, and says when it is empty or disconnected", async () => {
    const guarded = await testBed(onTestFinished).serve('guarded', ['--workers', 1], { TIDEGRAPH_TOKEN: 'sesame' });
    expect((await call(guarded.http, '/api/jobs')).status).toBe(401);
    const { page, shows } = await open(guarded.http);
    await page.getByLabel('Token').fill('sesame');
    await page.keyboard.press('Enter');
    await shows('No job has run yet');
    const ground = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const light = await ground();
    await page.getByLabel('Switch between light and dark').click();
    expect(await ground()).not.toBe(light);
    await guarded.stop();
    await shows('Disconnected');
  });

  test('run --ui opens on its file, until Ctrl-C', async () => {
    writeFileSync(join(bed.folder, 'edges.csv'), 'src,dst\na,b\n');
    const run = bed.start('run', process.execPath, [cli, 'run', join(bed.folder, 'edges.csv'), '--ui']);
    await (await open(await run.waitFor(() => /http:\S+/.exec(run.lines.join('\n'))?.[0]))).shows('2 vertices, 1 edge');
    expect(await run.stop('SIGINT')).toEqual([0, null]);
  });
});

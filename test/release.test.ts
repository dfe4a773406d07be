/**
 * Whatever a release offered, the current build must still offer.
 *
 * Each file in releases/ lists the facts of one release, such as "tidegraph serve --port is also $TIDEGRAPH_PORT".
 * These tests gather the same kinds of facts from the running product, and name those that have gone.
 *
 * To pin a new release, copy the latest file to releases/COMMIT.json, add a question for each new function and route,
 * and run `RECORD=COMMIT npx vitest run release`. Never record over the file of an earlier release.
 */
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { connect } from '../dist/index.js';
import { commandFacts, stepFlagFacts } from './releases/command-line.ts';
import { libraryFacts } from './releases/library.ts';
import { aggregateFacts, expressionFacts, metricFacts, routeFacts, SAMPLE } from './releases/probes.ts';
import { stepFacts, subjectFacts } from './releases/subjects.ts';
import { plainClient } from './support/plain-client.ts';
import { sharedBed } from './support/processes.ts';

const FOLDER = join(import.meta.dirname, 'releases');
const RELEASES = readdirSync(FOLDER)
  .filter((name) => name.endsWith('.json'))
  .map((name) => name.replace('.json', ''));

const bed = sharedBed();

/** Some metrics have labels only in a service that has a view, and that has read its graphs from disk. */
async function storeSample(name) {
  const service = await bed.serve(name, ['--workers', 1]);
  await service.ready();
  const client = await plainClient(service.url);
  await client.ask('ingest', SAMPLE);
  await client.ask('view.create', { graph: SAMPLE.graph, name: 'all', steps: [{ op: 'edges' }] });
  await client.close();
  await service.stop('SIGTERM');
}

test('the first release is pinned', () => expect(RELEASES).toContain('632c219'));

describe.each(RELEASES)('all that %s offered is still there', (release) => {
  const file = join(FOLDER, `${release}.json`);
  const pinned = JSON.parse(readFileSync(file, 'utf8'));
  let service;
  let client;
  let tide;

  beforeAll(async () => {
    await storeSample(release);
    service = await bed.serve(release, ['--workers', 1]);
    await service.ready();
    client = bed.closing(await plainClient(service.url));
    tide = bed.closing(await connect({ servers: service.url, onNotice() {} }));
  });

  // Metrics come last, since gathering them restarts the server.
  test.each([
    ['commands', () => commandFacts()],
    ['step flags', () => stepFlagFacts()],
    ['steps', () => stepFacts(client, tide)],
    ['subjects', () => subjectFacts(client)],
    ['expressions', () => expressionFacts(client, pinned.expressions)],
    ['aggregates', () => aggregateFacts(client, pinned.aggregates)],
    ['routes', () => routeFacts(service, client, pinned.routes)],
    ['library', () => libraryFacts(tide)],
    ['metrics', () => metricFacts(service)],
  ])('%s', async (kind, gather) => {
    const offered = new Set(await gather());
    if (process.env.RECORD === release) {
      pinned[kind] = [...offered];
      writeFileSync(file, `${JSON.stringify(pinned, null, 2)}\n`);
    }
    expect(pinned[kind].length).toBeGreaterThan(0);
    const gone = pinned[kind].filter((fact) => !offered.has(fact));
    expect(gone).toEqual([]);
  });
});

/** A kill in the middle of `alter` leaves the graph either wholly as it was, or wholly converted. */
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { connect } from '../../dist/index.js';
import { plainClient } from '../support/plain-client.ts';
import { testBed } from '../support/processes.ts';

const EDGE_COUNT = 60_000;
const SUMMARY = [{ op: 'edges' }, { op: 'aggregate', values: ['count(x) as values', 'max(x) as top'] }];
const AS_IT_WAS = { types: {}, rows: [{ values: EDGE_COUNT, top: 'oops' }] };
const CONVERTED = { types: { x: 'number' }, rows: [{ values: EDGE_COUNT * 0.9, top: EDGE_COUNT - 1 }] };
const edges = Array.from({ length: EDGE_COUNT }, (_, at) => ({ src: at, dst: at % 97, x: at % 10 ? at : 'oops' }));

test('alter is atomic under a kill', async ({ onTestFinished }) => {
  const bed = testBed(onTestFinished);
  async function start() {
    const service = await bed.serve('one', ['--workers', 2, '--lease', '2s']);
    await service.ready();
    return { service, client: bed.closing(await plainClient(service.url)) };
  }
  async function stateOf(client, graph) {
    const { graphs } = await client.ask('graph.list');
    return { types: graphs.find(({ name }) => name === graph).types, rows: await client.rows(graph, SUMMARY) };
  }

  let { service, client } = await start();
  const tide = await connect({ servers: service.url, onNotice() {} });
  const shares = [0, 0.3, 0.6, 0.9];
  for (const graph of ['timed', ...shares.keys()]) await tide.load(`g${graph}`, { edges });
  await tide.close();
  const startedAt = performance.now();
  await client.ask('graph.alter', { graph: 'gtimed', types: { x: 'number' } });
  const alterMs = performance.now() - startedAt;

  for (const [round, share] of shares.entries()) {
    const request = { graph: `g${round}`, types: { x: 'number' } };
    client.ask('graph.alter', request).catch(() => undefined);
    await sleep(share * alterMs);
    await service.stop();
    await client.close();
    ({ service, client } = await start());

    expect([AS_IT_WAS, CONVERTED]).toContainEqual(await stateOf(client, request.graph));
    await client.ask('graph.alter', request);
    expect(await stateOf(client, request.graph)).toEqual(CONVERTED);
  }
});

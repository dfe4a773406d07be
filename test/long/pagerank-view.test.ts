/** A view of PageRank has other last digits than a fresh run, so a restart must go on from the rows that it stored. */
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../../dist/index.js';
import { freePort, testBed } from '../support/processes.ts';
import { follow } from '../support/watcher.ts';

const CHAIN = [{ op: 'current' }, { op: 'pagerank' }];
/** Each of two results is within 0.85 / 0.15 tolerances of the true ranks. */
const MAX_DISTANCE = 12e-9;

const edgeAt = (number, start) => ({ src: number % 97, dst: (number * number) % 131, start });

test('a watcher of ranks misses nothing across kills and changes in the number of workers', async () => {
  const bed = testBed(onTestFinished);
  const { url } = await bed.nats('bus', await freePort());
  async function startService(workerCount) {
    const service = await bed.serve('service', ['--nats', url, '--lease', '3s', '--workers', workerCount]);
    await service.ready();
    return service;
  }
  let service = await startService(2);
  const tide = bed.closing(await connect({ servers: url, onNotice() {} }));
  await tide.ingest(
    'g',
    Array.from({ length: 400 }, (_, number) => edgeAt(number, 0)),
  );
  await tide.createView('g', 'ranks', CHAIN);
  const watcher = follow(tide.watch('g', 'ranks'));

  let time = 0;
  async function changeAndCheck() {
    time++;
    const { src, dst } = edgeAt(time, 0);
    const newVertex = { src: `new${time}`, dst, start: time };
    await tide.ingest('g', [edgeAt(400 + time, time), newVertex, { op: 'remove-edge', src, dst, time }]);

    const rows = await tide.graph('g').view('ranks').sort('id').rows();
    const fresh = await tide.graph('g').pipe(CHAIN).sort('id').rows();
    expect(rows.map(({ id }) => id)).toEqual(fresh.map(({ id }) => id));
    const distance = rows.reduce((total, { rank }, at) => total + Math.abs(rank - fresh[at].rank), 0);
    expect(distance).toBeLessThan(MAX_DISTANCE);
    await watcher.reaches(rows);
    return distance;
  }

  for (const nextWorkerCount of [3, 1]) {
    await changeAndCheck();
    await changeAndCheck();
    expect(await changeAndCheck(), 'the distance that shows a start from the last ranks').toBeGreaterThan(1e-13);
    await service.stop('SIGKILL');
    service = await startService(nextWorkerCount);
  }
  await changeAndCheck();
  await changeAndCheck();
});

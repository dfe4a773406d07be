/** Steady ingest by both routes and one long job, for faults to be injected into. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { plainClient } from './plain-client.ts';
import { eventually } from './processes.ts';

const BATCH = 20;
/** Every superstep changes every value for good, so one that is lost or repeated shows in the answer. */
const ROUNDS = 400;

export async function underFire(bed, servers, workerCount, options = {}) {
  const client = bed.closing(await plainClient(servers, options));
  const status = () => eventually(() => client.ask('status', {}, 2000));
  const workersAre = (count) => eventually(async () => expect((await status()).workers).toHaveLength(count));
  await workersAre(workerCount);
  const insist = (send) => eventually(send, 200_000);
  for (const graph of ['fixed', 'asked', 'published']) {
    await insist(() => client.ask('graph.create', { graph, parts: 8 }));
  }
  const edges = Array.from({ length: 20_000 }, (_, at) => ({ src: at % 301, dst: (at * at) % 307 }));
  const { connect } = await import('../../dist/index.js');
  const tide = await connect({ servers, ...options });
  await tide.load('fixed', { edges }).finally(() => tide.close());

  // The program dawdles until its flag file exists, so the job outlasts any fault on any machine.
  const flag = join(bed.folder, 'hurry');
  const query = (hurry) => ({
    graph: 'fixed',
    steps: [
      { op: 'pregel', program: 'stir', options: { rounds: ROUNDS, hurry } },
      { op: 'sort', by: 'id' },
    ],
  });
  const answer = client.reply('query', query(flag), 380_000);
  answer.catch(() => undefined);

  const acknowledged = { asked: 0, published: 0 };
  let isOver = false;
  bed.closing({ close: () => (isOver = true) });
  const senders = {
    asked: (events, batchId) => client.ask('ingest', { graph: 'asked', events, batchId }, 2000),
    published: (events, msgID) => client.publish('published', events, { msgID, timeout: 2000 }),
  };
  const sending = Object.entries(senders).map(async ([graph, send]) => {
    while (!isOver) {
      const first = acknowledged[graph];
      const events = Array.from({ length: BATCH }, (_, at) => ({
        src: `v${(first + at) % 53}`,
        dst: first + at,
        time: first,
        n: first + at,
      }));
      // A batch whose reply was lost is sent again under the same id.
      while (!client.nc.isClosed() && !(await send(events, `batch-${first}`).catch(() => sleep(50))));
      acknowledged[graph] += BATCH;
      await sleep(10);
    }
  });
  const ingestGoesOn = () => {
    const before = { ...acknowledged };
    return eventually(() =>
      expect(acknowledged.asked > before.asked + BATCH && acknowledged.published > before.published + BATCH).toBe(true),
    );
  };
  const jobWhere = (test) =>
    eventually(async () => {
      const [job] = (await status()).jobs;
      expect(job).toSatisfy(test);
      return job;
    });
  await jobWhere(({ checkpoint }) => checkpoint > 0);
  await ingestGoesOn();
  const { epoch } = (await status()).coordinator;

  return {
    client,
    status,
    workersAre,
    /** Resolves once the job has recovered from a checkpoint, and it and the ingest are moving again. */
    async disturb(fault) {
      const seen = await jobWhere(({ state }) => state === 'running');
      // The checkpoint that the status names is in the journal by the time that it names the next.
      const before = await jobWhere(({ checkpoint }) => checkpoint > seen.checkpoint);
      await fault();
      await jobWhere(
        ({ recoveries, resumedFrom, checkpoint }) =>
          recoveries > before.recoveries && resumedFrom >= seen.checkpoint && checkpoint > resumedFrom,
      );
      await ingestGoesOn();
    },
    /** Every acknowledged event is there once, and the job's answer is that of an undisturbed run. */
    async verify({ newCoordinator = false } = {}) {
      await ingestGoesOn();
      isOver = true;
      await Promise.all(sending);
      writeFileSync(flag, '');
      const { rows } = await answer;
      expect(rows).toHaveLength(new Set(edges.flatMap(Object.values)).size);
      expect(rows).toEqual((await insist(() => client.ask('query', query(flag)))).rows);
      for (const [graph, count] of Object.entries(acknowledged)) {
        const values = ['count(*) as stored', 'count(distinct n) as different', 'min(n) as first', 'max(n) as last'];
        expect(await client.rows(graph, [{ op: 'edges' }, { op: 'aggregate', values }])).toEqual([
          { stored: count, different: count, first: 0, last: count - 1 },
        ]);
      }
      if (newCoordinator) expect((await status()).coordinator.epoch).toBeGreaterThan(epoch);
    },
  };
}

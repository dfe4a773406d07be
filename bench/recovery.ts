/** What it costs to lose nothing: checkpoints, a lost worker, a restart. */
import assert from 'node:assert/strict';
import { connect, type Tide } from 'tidegraph';
import { inProject, rmatCsv } from './inputs.ts';
import { median, runProcess, sideBySide } from './measure.ts';
import { metricOf, type Running, until, withProcesses } from './processes.ts';
import { atMost, inSeconds } from './report.ts';

const ITERATIONS = 1500;

const load = async ({ nats }: Running): Promise<unknown> =>
  runProcess(process.execPath, [inProject('dist/cli.js'), 'load', 'rmat', await rmatCsv(18), '--nats', nats]);

const longPagerank = async (tide: Tide): Promise<unknown> =>
  tide.graph('rmat').pagerank({ iterations: ITERATIONS }).sort('rank desc').limit(100).select('id').rows();

export const checkpoints = withProcesses(async function* (processes) {
  const saving = await processes.start('serve', 'saving');
  const plain = await processes.start('serve', 'plain', '--checkpoint-interval', '1day');
  for (const service of [saving, plain]) await load(service);
  const withThem = await connect({ servers: saving.nats });
  const without = await connect({ servers: plain.nats });
  const [ours, theirs] = await sideBySide(
    5,
    () => longPagerank(withThem),
    () => longPagerank(without),
  );
  assert.deepEqual(ours.result, theirs.result);
  assert.ok((await metricOf(saving, 'checkpoints_total')) >= 10 && (await metricOf(plain, 'checkpoints_total')) === 0);
  await Promise.all([withThem.close(), without.close()]);
  yield atMost('1,500 PageRank iterations, a checkpoint every 2 s', ours.seconds, 'none', theirs.seconds, 1.1);
});

export const failover = withProcesses(async function* (processes) {
  const service = await processes.start('serve', 'serve', '--workers', '1');
  const tide = await connect({ servers: service.nats });
  const pauses: number[] = [];
  let undisturbed: unknown;
  for (let run = 0; run < 3; run++) {
    const worker = await processes.start('worker', 'worker', '--workers', '1', '--nats', service.nats);
    if (run === 0) await load(service);
    undisturbed ??= await longPagerank(tide);
    const answer = longPagerank(tide);
    await until(async () => !!(await tide.status()).jobs[0]?.checkpoint);
    const killedAt = performance.now();
    await worker.stop('SIGKILL');
    let stoppedAt: number | undefined;
    await until(async () => {
      const [{ resumedFrom, superstep, step }] = (await tide.status()).jobs;
      if (!resumedFrom) return false;
      stoppedAt ??= superstep;
      return step === 'pagerank' && superstep !== stoppedAt && superstep > resumedFrom + 20;
    });
    pauses.push((performance.now() - killedAt) / 1000);
    assert.deepEqual(await answer, undisturbed);
  }
  await tide.close();
  yield {
    work: 'From `kill -9` of one of two workers until PageRank iterates again',
    ours: inSeconds(median(pauses)),
    peer: '',
    ratio: '',
    target: 'at most 5 s',
    met: median(pauses) <= 5,
  };
});

export const restart = withProcesses(async function* (processes) {
  const loads: number[] = [];
  const restarts: number[] = [];
  for (let run = 0; run < 5; run++) {
    const first = await processes.start('serve', `serve-${run}`);
    const [loaded] = await sideBySide(1, () => load(first));
    await first.stop('SIGTERM');
    const [{ seconds, result: again }] = await sideBySide(1, () => processes.start('serve', `serve-${run}`));
    assert.equal(await metricOf(again, 'pieces_fetched_total{source="snapshot"}'), 8);
    const tide = await connect({ servers: again.nats });
    assert.equal((await tide.graph('rmat').stats().rows())[0].edges, 3_938_640);
    await tide.close();
    await again.stop('SIGKILL');
    loads.push(loaded.seconds);
    restarts.push(seconds);
  }
  yield atMost('Restart, until ready with the graph in memory', median(restarts), '`load`', median(loads), 0.5);
});

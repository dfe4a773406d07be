/** Starts a deployment with its clients at work, and waits for it to heal after faults. */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { testBed } from '../processes.ts';
import { deploy, WORKERS } from './deployment.ts';
import { FaultInjector } from './fault-injector.ts';
import { GRAPH, READS, ROUTES, VIEWS } from './workload.mjs';

/** This is several times what an idle machine needs. */
const MAX_HEALING_MS = 100_000;

export const patiently = (attempt) => vi.waitFor(attempt, { timeout: MAX_HEALING_MS, interval: 200 });

/** Returns a folder for the logs, which is kept if the test fails. The log of faults is then printed too. */
function makeLogFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'tidegraph-chaos-'));
  writeFileSync(join(folder, 'faults.log'), '');
  onTestFinished(({ task }) => {
    if (task.result?.state === 'fail') console.error(readFileSync(join(folder, 'faults.log'), 'utf8'));
    if (task.result?.state === 'fail' || process.env.SHOW_LOGS) {
      console.error(`The logs of all hosts are in ${folder}`);
    } else {
      rmSync(folder, { recursive: true });
    }
  });
  return folder;
}

export async function allWorkersJoin({ call }) {
  await patiently(async () => expect((await call('ask', 'status', {})).workers).toHaveLength(WORKERS.length));
}

async function startLoad(deployment) {
  const { call } = deployment;
  await allWorkersJoin(deployment);
  await patiently(() => call('ask', 'graph.create', { graph: GRAPH, parts: 4 }));
  for (const [name, { steps }] of Object.entries(VIEWS)) {
    await patiently(() => call('ask', 'view.create', { graph: GRAPH, name, steps }));
  }
  await call('startLoad');
  await heal(deployment);

  const { views } = await patiently(() => call('ask', 'view.list', {}));
  const maintenanceOf = Object.fromEntries(views.map(({ name, maintenance }) => [name, maintenance]));
  expect(maintenanceOf).toEqual({ totals: 'incremental', degrees: 'partly incremental' });
}

/** Resolves once both routes take writes, every read is answered, and all workers have joined. */
export async function heal(deployment) {
  const since = Date.now();
  const { writes, reads } = deployment.history;
  await patiently(() => {
    const routes = writes.filter(({ at }) => at > since).map(({ route }) => route);
    const names = reads.filter(({ startedAt }) => startedAt > since).map(({ name }) => name);
    const stuck = [...ROUTES, ...Object.keys(READS)].filter((name) => ![...routes, ...names].includes(name));
    expect(stuck, 'the service has not healed').toEqual([]);
  });
  await allWorkersJoin(deployment);
}

/** All of it ends with the test, and the clients after `maxMs` at the latest. */
export async function startUnderLoad(maxMs) {
  const logFolder = makeLogFolder();
  const bed = testBed(onTestFinished);
  const deployment = await deploy(bed, { logFolder, maxMs });
  bed.closing({ close: () => writeFileSync(join(logFolder, 'clients.json'), JSON.stringify(deployment.history)) });
  await startLoad(deployment);
  return { deployment, injector: new FaultInjector(deployment, join(logFolder, 'faults.log')) };
}

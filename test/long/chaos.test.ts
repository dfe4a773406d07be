/**
 * Random faults on a whole cluster, with each host in a network namespace. docs/testing.md describes the run.
 * FAULTS says how many there are, and SEED which.
 */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import {
  checkChangeStream,
  checkChanges,
  checkErrors,
  checkEvents,
  checkReads,
  checkVersions,
} from '../support/chaos/checks.ts';
import { COORDINATORS, deploy, NATS_NODES, SERVERS, WORKERS } from '../support/chaos/deployment.ts';
import { FaultInjector } from '../support/chaos/fault-injector.ts';
import { planRound } from '../support/chaos/fault-plan.ts';
import { whyNoNetwork } from '../support/chaos/network.ts';
import { activityOf, reportOf } from '../support/chaos/report.ts';
import { GRAPH, READS, ROUTES, VIEWS } from '../support/chaos/workload.mjs';
import { testBed } from '../support/processes.ts';

const SEED = Number(process.env.SEED ?? 1);
const FAULTS = Number(process.env.FAULTS ?? 1000);
/** Both bounds are several times what an idle machine needs. */
const MAX_RUN_MS = 300_000 + 3000 * FAULTS;
const MAX_HEALING_MS = 100_000;
/** A run has to show each kind of activity at least once for so many faults. */
const FAULTS_PER_ACTIVITY = 100;

const obstacle = whyNoNetwork();
if (obstacle) console.warn(`notice: the chaos test is skipped, since ${obstacle}`);

const patiently = (attempt) => vi.waitFor(attempt, { timeout: MAX_HEALING_MS, interval: 200 });

/** Returns a folder for the logs, which is kept if the test fails. */
function makeLogFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'tidegraph-chaos-'));
  writeFileSync(join(folder, 'faults.log'), '');
  onTestFinished(({ task }) => {
    if (task.result?.state === 'fail') console.error(readFileSync(join(folder, 'faults.log'), 'utf8'));
    if (task.result?.state === 'fail' || process.env.SHOW_LOGS) {
      console.error(`SEED=${SEED} FAULTS=${FAULTS}. The logs of all hosts are in ${folder}`);
    } else {
      rmSync(folder, { recursive: true });
    }
  });
  return folder;
}

async function allWorkersJoin({ call }) {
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
  expect(maintenanceOf).toEqual({ totals: 'incremental', degrees: 'recomputed' });
}

/** Resolves once both routes take writes, every read is answered, and all workers have joined. */
async function heal(deployment) {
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

async function injectFaults(deployment, injector) {
  const rounds = [];
  while (injector.hits.length < FAULTS) {
    const startedAt = Date.now();
    injector.log(`round ${rounds.length}, after ${injector.hits.length} faults`);
    await injector.runRound(planRound(SEED, rounds.length).slice(0, FAULTS - injector.hits.length));
    const endedAt = Date.now();
    injector.log('all faults are over');
    await heal(deployment);
    rounds.push({ startedAt, endedAt, healedAt: Date.now() });
  }
  return rounds;
}

/** Ends all of tidegraph's processes and wipes their disks, so that only what JetStream has stored is left. */
async function restartFromJetStream(deployment) {
  const programs = [...COORDINATORS, ...WORKERS].map((name) => deployment.programs[name]);
  await Promise.all(programs.map((program) => program.stop()));
  for (const program of programs) {
    rmSync(program.dataFolder, { recursive: true, force: true });
    program.start();
  }
  await allWorkersJoin(deployment);
}

/** Stops the load, and collects what the service holds in the end. */
async function collectOutcome(deployment) {
  const { call, history } = deployment;
  const acknowledged = await call('stopLoad');
  const events = await patiently(() => call('allEvents'));
  await restartFromJetStream(deployment);
  const eventsAfterRestart = await patiently(() => call('allEvents'));

  const lastReads = [];
  for (const [name, { steps }] of Object.entries(READS)) {
    const { version, rows } = await patiently(() => call('ask', 'query', { graph: GRAPH, steps }));
    lastReads.push({ name, at: Date.now(), version, versionBefore: 0, rows, acknowledged, sent: acknowledged });
  }
  const replicas = [];
  for (const node of NATS_NODES) replicas.push(await patiently(() => call('changesOn', node)));
  return { acknowledged, events, eventsAfterRestart, reads: [...history.reads, ...lastReads], replicas };
}

/** Waits until each watcher has reached the last version in the change stream. */
async function watchersCatchUp({ history }, changes) {
  const lastVersion = (list, view) => list.findLast((change) => change.view === view)?.version;
  await patiently(() => {
    for (const view of Object.keys(VIEWS)) {
      expect(lastVersion(history.watched, view), `the watcher of ${view}`).toBe(lastVersion(changes, view));
    }
  });
}

test.skipIf(obstacle)(
  `${FAULTS} random faults lose no event, and spoil no read, view or change`,
  async () => {
    const logFolder = makeLogFolder();
    const bed = testBed(onTestFinished);
    const deployment = await deploy(bed, { logFolder, maxMs: MAX_RUN_MS });
    const { history, programs } = deployment;
    bed.closing({ close: () => writeFileSync(join(logFolder, 'clients.json'), JSON.stringify(history)) });
    await startLoad(deployment);

    const injector = new FaultInjector(deployment, join(logFolder, 'faults.log'));
    const rounds = await injectFaults(deployment, injector);
    const activity = activityOf(deployment, rounds);
    console.log(`SEED=${SEED}: ${reportOf(deployment, injector, rounds)}`);

    const { acknowledged, events, eventsAfterRestart, reads, replicas } = await collectOutcome(deployment);
    checkEvents(events, acknowledged);
    checkEvents(eventsAfterRestart, acknowledged);
    checkReads(reads);
    checkChangeStream(replicas);
    const published = checkChanges(replicas[0], acknowledged);
    checkErrors(history.errors);
    await watchersCatchUp(deployment, replicas[0]);
    const watched = checkChanges(history.watched, acknowledged);
    checkVersions([...reads, ...published, ...watched]);
    for (const name of SERVERS) expect(programs[name].unplannedExits, `${name} has ended by itself`).toEqual([]);

    for (const [name, count] of Object.entries(activity)) {
      expect(count, name).toBeGreaterThanOrEqual(Math.floor(FAULTS / FAULTS_PER_ACTIVITY));
    }
  },
  MAX_RUN_MS,
);

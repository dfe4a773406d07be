/**
 * Random faults on a whole cluster, with each host in a network namespace. docs/testing.md describes the run.
 * FAULTS says how many there are, and SEED which.
 */
import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import {
  checkChangeStream,
  checkChanges,
  checkErrors,
  checkEvents,
  checkReads,
  checkVersions,
} from '../support/chaos/checks.ts';
import { COORDINATORS, NATS_NODES, SERVERS, WORKERS } from '../support/chaos/deployment.ts';
import { bothWays, planRound } from '../support/chaos/fault-plan.ts';
import { whyNoNetwork } from '../support/chaos/network.ts';
import { activityOf, longestPauses, reportOf } from '../support/chaos/report.ts';
import { allWorkersJoin, heal, patiently, startUnderLoad } from '../support/chaos/under-load.ts';
import { GRAPH, READS, VIEWS } from '../support/chaos/workload.mjs';

const SEED = Number(process.env.SEED ?? 1);
const FAULTS = Number(process.env.FAULTS ?? 1000);
/** This is several times what an idle machine needs. */
const MAX_RUN_MS = 300_000 + 3000 * FAULTS;
const MAX_PARTITIONS_MS = 500_000;
const LEASE_MS = 4000;
/** A run has to show each kind of activity at least once for so many faults. */
const FAULTS_PER_ACTIVITY = 100;

const obstacle = whyNoNetwork();
if (obstacle) console.warn(`notice: the tests in network namespaces are skipped, since ${obstacle}`);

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
    const { deployment, injector } = await startUnderLoad(MAX_RUN_MS);
    const { history, programs } = deployment;
    injector.log(`SEED=${SEED} FAULTS=${FAULTS}`);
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

test.skipIf(obstacle)(
  'the service goes on while any one NATS node is cut off from the others, though its clients still reach it',
  async () => {
    const { deployment, injector } = await startUnderLoad(MAX_PARTITIONS_MS);
    for (const node of NATS_NODES) {
      const peers = NATS_NODES.filter((name) => name !== node);
      injector.log(`begin cut routes: ${node}`);
      const mend = await deployment.network.drop(bothWays([node], peers));
      // By then, the coordinator has expelled the workers that it no longer hears.
      await sleep(2 * LEASE_MS);
      await heal(deployment);
      expect(await mend()).toBeGreaterThan(0);
      injector.log(`end   cut routes: ${node}`);
      // The routes take a while to come back, and until then another cut would leave no majority.
      await patiently(() => deployment.call('requireCurrentReplicas'));
    }
    const acknowledged = await deployment.call('stopLoad');
    checkEvents(await patiently(() => deployment.call('allEvents')), acknowledged);
    checkReads(deployment.history.reads);
    console.log(longestPauses(deployment.history, []).join('\n'));
  },
  MAX_PARTITIONS_MS,
);

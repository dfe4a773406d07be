/**
 * A real Prometheus, with our configuration and alert rules, watches the Compose topology while its processes fail.
 * The tests tell one story, in order. alerts.test.ts takes each rule by itself.
 */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { onPath } from './support/browser.ts';
import { plainClient } from './support/plain-client.ts';
import { eventually, freePort, sharedBed } from './support/processes.ts';
import { startPrometheus } from './support/prometheus.ts';
import { composeFile, natsContainersOf, readDeploy, startNatsCluster } from './support/topology.ts';

const TOKEN = '7 secret "with" $signs\\';
/** Each secret has the final newline of the file that it was read from. */
const compose = composeFile({ TIDEGRAPH_TOKEN: `${TOKEN}\n`, NATS_ROUTE_PASSWORD: '0/route@\n' });
/** The critical alerts are pending for a minute before they fire. Only the long tests wait for that. */
const WAITS_FOR_FIRING = import.meta.env.MODE === 'long';
const FIRING_PATIENCE_MS = 150_000;
/** The metrics that every process has, and those that a standby has too. All others are those of the leader. */
const OF_PROCESS = ['leader', 'ready', 'restarts_total', 'pieces_fetched_total', 'snapshots_damaged_total'];
const OF_STANDBY = [...OF_PROCESS, 'disk_low', 'disk_full', 'disk_free_bytes'];

const bed = sharedBed();
let urls;
let client;
let prometheus;
let leader;
let standby;
let workers;

async function startProcess(service, name) {
  const { command, environment } = compose.services[service];
  const [subcommand, ...args] = command;
  const env = { ...environment, TIDEGRAPH_NATS: urls.join(), TIDEGRAPH_HTTP_TOKEN: environment.TIDEGRAPH_TOKEN };
  const started = await bed[subcommand](name, [...args, '--http-port', await freePort()], env);
  return { ...started, instance: new URL(started.http).host };
}

async function metricsText({ get }) {
  const reply = await get('/metrics', { headers: { authorization: `Bearer ${TOKEN}` } });
  expect(reply.status).toBe(200);
  return reply.text();
}

async function expectNoServiceMetrics(follower) {
  const text = await metricsText(follower);
  const names = [...text.matchAll(/^tidegraph_(\w+)/gm)].map(([, name]) => name);
  const allowed = workers.includes(follower) ? OF_PROCESS : OF_STANDBY;
  expect(names.filter((name) => !allowed.includes(name))).toEqual([]);
  expect(text).toMatch(/^tidegraph_leader 0$/m);
}

const expectValues = (expression, values) =>
  eventually(async () => expect(await prometheus.values(expression), expression).toEqual(values));

/** Waits until just these alerts are pending or firing. Each is a name, followed by its instance if it has one. */
const expectAlerts = (expected) =>
  eventually(async () => {
    const alerts = await prometheus.alerts();
    const found = alerts.map(({ labels: { alertname, instance = '' } }) => `${alertname} ${instance}`.trim());
    expect(found.toSorted()).toEqual(expected.toSorted());
  });

/** Waits until every rule has been evaluated on what Prometheus knows now. Only then does silence prove something. */
async function rulesEvaluated() {
  const sinceMs = Date.now();
  await eventually(async () => {
    const rules = await prometheus.rules();
    expect(rules.length).toBeGreaterThan(0);
    for (const { name, health, lastEvaluation } of rules) {
      expect(health, name).toBe('ok');
      expect(Date.parse(lastEvaluation)).toBeGreaterThan(sinceMs);
    }
  });
}

async function expectFiringInLongTests(alertname) {
  if (!WAITS_FOR_FIRING) return;
  const firing = `ALERTS{alertname="${alertname}", alertstate="firing"}`;
  await eventually(async () => expect(await prometheus.values(firing)).toEqual([1]), FIRING_PATIENCE_MS);
}

const alertOnEach = (alertname, processes) => processes.map(({ instance }) => `${alertname} ${instance}`);

describe.skipIf(!onPath('prometheus'))('Prometheus on the Compose topology', () => {
  beforeAll(async () => {
    urls = await startNatsCluster(bed, natsContainersOf(compose));
    leader = await startProcess('coordinator', 'first');
    await leader.logged('leading');
    [standby, ...workers] = await Promise.all([
      startProcess('coordinator', 'second'),
      startProcess('worker', 'worker-0'),
      startProcess('worker', 'worker-1'),
    ]);

    const tokenFile = join(bed.folder, 'token');
    writeFileSync(tokenFile, `${TOKEN}\n`);
    const targets = [leader, standby, ...workers].map(({ instance }) => instance);
    prometheus = await startPrometheus(bed, { targets, tokenFile });

    for (const each of [leader, standby, ...workers]) await each.ready();
    client = bed.closing(await plainClient(urls, { token: TOKEN }));
    await client.ask('ingest', { graph: 'pay', events: [{ src: 'a', dst: 'b' }] });
    await client.ask('view.create', { graph: 'pay', name: 'all', steps: [{ op: 'edges' }] });
  });

  test('on a healthy cluster, only the leader has the metrics of the service, and no alert is pending', async () => {
    for (const follower of [standby, ...workers]) await expectNoServiceMetrics(follower);
    await expectValues('tidegraph_ready', [1, 1, 1, 1]);
    await expectValues('tidegraph_workers', [4]);
    await rulesEvaluated();
    await expectAlerts([]);
  });

  test('every metric that an alert rule names exists', async () => {
    const known = [...(await metricsText(leader)).matchAll(/^# TYPE (\w+)/gm)].map(([, name]) => name);
    const named = readDeploy('monitoring/alerts.yaml').match(/\b(tidegraph|process|nodejs)_\w+/g);
    expect(named.filter((name) => !known.includes(name))).toEqual([]);
  });

  test('every query of the Grafana dashboard has data, and its figures are those of the cluster', async () => {
    const { panels } = JSON.parse(readDeploy('monitoring/grafana.json'));
    for (const { expr, legendFormat } of panels.flatMap(({ targets }) => targets)) {
      const legendLabels = [...legendFormat.matchAll(/\{\{(\w+)\}\}/g)].map(([, label]) => label);
      await eventually(async () => {
        const samples = await prometheus.query(expr.replace('$__rate_interval', '1m'));
        expect(samples, expr).not.toEqual([]);
        expect(Object.keys(samples[0].metric), expr).toEqual(expect.arrayContaining(legendLabels));
      });
    }

    const queryOf = (title) => panels.find((panel) => panel.title === title).targets[0].expr;
    const { graphs } = await client.ask('status');
    await expectValues(queryOf('Workers'), [4]);
    await expectValues(queryOf('Ready processes'), [4]);
    await expectValues(queryOf('Stored'), [graphs[0].bytes]);
    await expectValues(`count(${queryOf('Memory')})`, [4]);
  });

  test('after a takeover, the deposed leader has no metrics of the service, and no alert stays', async () => {
    leader.child.kill('SIGSTOP');
    await standby.logged('leading');
    await expectAlerts([`TidegraphDown ${leader.instance}`]);
    [leader, standby] = [standby, leader];

    // The request waits in the socket, so that it is answered before the process has noticed the loss of its lease.
    const onWaking = expectNoServiceMetrics(standby);
    await rulesEvaluated();
    standby.child.kill('SIGCONT');
    await onWaking;
    await standby.logged('the lease was lost');
    await expectNoServiceMetrics(standby);

    await expectValues('tidegraph_ready', [1, 1, 1, 1]);
    await expectValues(`tidegraph_workers{instance="${leader.instance}"}`, [4]);
    await expectValues('count(tidegraph_epoch)', [1]);
    await rulesEvaluated();
    await expectAlerts([]);
  });

  test('when the workers are gone, the leader alone reports it', async () => {
    await Promise.all(workers.map((worker) => worker.stop()));
    await expectValues('tidegraph_workers', [0]);
    await expectAlerts([
      `TidegraphNoWorkers ${leader.instance}`,
      `TidegraphNotReady ${leader.instance}`,
      `TidegraphLosingWorkers ${leader.instance}`,
      ...alertOnEach('TidegraphDown', workers),
    ]);
    await expectFiringInLongTests('TidegraphNoWorkers');
  });

  test('when all coordinators are gone, the alert says so', async () => {
    await Promise.all([leader.stop(), standby.stop()]);
    await expectAlerts([
      'TidegraphNoCoordinator',
      `TidegraphLosingWorkers ${leader.instance}`,
      ...alertOnEach('TidegraphDown', [leader, standby, ...workers]),
    ]);
    await expectFiringInLongTests('TidegraphNoCoordinator');
  });
});

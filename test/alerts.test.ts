/** Each alert rule by itself, on made-up samples, with promtool. monitoring.test.ts runs them on a real cluster. */
import { afterAll, describe, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { onPath } from './support/browser.ts';
import { execute } from './support/command.ts';
import { scratchFolder } from './support/files.ts';
import { inDeploy, readDeploy } from './support/topology.ts';

const { write } = scratchFolder(afterAll);

/**
 * For each alert, sets of series on which it fires after 20 minutes, and sets on which it does not. There is one sample
 * a minute: `0+2x20` starts at 0 and rises by 2 twenty times, and `_` is a missing sample.
 */
const CASES = {
  TidegraphNoCoordinator: {
    fires: [{}, { 'tidegraph_leader{instance="a"}': '1x17 0x2', 'tidegraph_leader{instance="b"}': '0x20' }],
    quiet: [
      { 'tidegraph_leader{instance="a"}': '1x9 0x10', 'tidegraph_leader{instance="b"}': '0x9 1x10' },
      { tidegraph_leader: '1x19 0' },
    ],
  },
  TidegraphNoWorkers: {
    fires: [{ tidegraph_workers: '2x17 0x2' }],
    quiet: [{ tidegraph_workers: '1x20' }, { tidegraph_workers: '2x19 0' }],
  },
  TidegraphDown: {
    fires: [{ 'up{job="tidegraph"}': '1x9 0x10' }],
    quiet: [{ 'up{job="tidegraph"}': '1x17 0x2' }, { 'up{job="other"}': '0x20' }],
  },
  TidegraphNotReady: {
    fires: [{ tidegraph_ready: '1x9 0x10' }],
    quiet: [{ tidegraph_ready: '1x17 0x2' }],
  },
  TidegraphRestarting: {
    fires: [{ 'tidegraph_restarts_total{child="worker"}': '0x15 1+1x4' }],
    quiet: [{ 'tidegraph_restarts_total{child="worker"}': '50x15 51x4' }],
  },
  TidegraphLosingWorkers: {
    fires: [{ tidegraph_workers_lost_total: '0x15 1 2 3x2' }],
    quiet: [{ tidegraph_workers_lost_total: '50x15 51x4' }],
  },
  TidegraphIngestBehind: {
    fires: [{ tidegraph_events_lag: '0x9 5000x10' }],
    quiet: [{ tidegraph_events_lag: '0x17 5000x2' }, { tidegraph_events_lag: '900x20' }],
  },
  TidegraphEventsRejected: {
    fires: [
      { tidegraph_events_rejected_total: '0x15 1x4' },
      // A new leader has rejected an event before its first scrape, in its first term or in a later one.
      { tidegraph_events_rejected_total: '_x16 1x4' },
      { tidegraph_events_rejected_total: '3x1 stale _x13 4x4' },
    ],
    quiet: [
      { tidegraph_events_rejected_total: '0x3 1x16' },
      { tidegraph_events_rejected_total: '_x16 0x4' },
      // A process leads again, and has rejected nothing since its earlier term.
      { tidegraph_events_rejected_total: '3x1 stale _x13 3x4' },
    ],
  },
  TidegraphOverloaded: {
    fires: [{ tidegraph_requests_refused_total: '0+1x20' }],
    quiet: [{ tidegraph_requests_refused_total: '0x15 100x4' }],
  },
  TidegraphMemoryNearBudget: {
    fires: [{ tidegraph_data_memory_bytes: '90x20', tidegraph_data_memory_budget_bytes: '100x20' }],
    quiet: [{ tidegraph_data_memory_bytes: '70x17 90x2', tidegraph_data_memory_budget_bytes: '100x20' }],
  },
  TidegraphGraphNotLoaded: {
    fires: [{ 'tidegraph_graph_loaded{graph="pay"}': '1x17 0x2' }],
    quiet: [{ 'tidegraph_graph_loaded{graph="pay"}': '1x19 0' }],
  },
  TidegraphDiskLow: {
    fires: [{ tidegraph_disk_low: '0x9 1x10' }],
    quiet: [{ tidegraph_disk_low: '0x17 1x2' }],
  },
  TidegraphDiskFull: {
    fires: [{ tidegraph_disk_full: '0x17 1x2' }],
    quiet: [{ tidegraph_disk_full: '0x19 1' }],
  },
  TidegraphViewBehind: {
    fires: [{ 'tidegraph_view_behind{view="pay.all"}': '0+200x20' }],
    quiet: [{ 'tidegraph_view_behind{view="pay.all"}': '0x15 5000x4' }],
  },
};

function promtoolCase(alert, samplesBySeries, expectedSamples) {
  const isFiring = `count(ALERTS{alertname="${alert}", alertstate="firing"})`;
  return {
    name: JSON.stringify(samplesBySeries),
    interval: '1m',
    input_series: Object.entries(samplesBySeries).map(([series, values]) => ({ series, values })),
    promql_expr_test: [{ expr: isFiring, eval_time: '20m', exp_samples: expectedSamples }],
  };
}

test('every alert rule has cases', () => {
  const rules = parse(readDeploy('monitoring/alerts.yaml')).groups.flatMap((group) => group.rules);
  expect(Object.keys(CASES).toSorted()).toEqual(rules.map(({ alert }) => alert).toSorted());
});

describe.skipIf(!onPath('promtool'))('promtool', () => {
  test('takes the configuration and the rules', async () => {
    const args = ['check', 'config', inDeploy('monitoring/prometheus.yaml')];
    const { stdout, stderr, code } = await execute('promtool', args);
    expect([code, stdout], stderr).toEqual([0, expect.stringMatching(/SUCCESS: \d+ rules found/)]);
  });

  test.each(Object.entries(CASES))('finds that %s fires when it should, and only then', async (alert, cases) => {
    const tests = [
      ...cases.fires.map((series) => promtoolCase(alert, series, [{ labels: '{}', value: 1 }])),
      ...cases.quiet.map((series) => promtoolCase(alert, series, [])),
    ];
    const file = write(`${alert}.yaml`, stringify({ rule_files: [inDeploy('monitoring/alerts.yaml')], tests }));
    const { stdout, stderr, code } = await execute('promtool', ['test', 'rules', file]);
    expect([code, stdout], stdout + stderr).toEqual([0, expect.stringContaining('SUCCESS')]);
  });
});

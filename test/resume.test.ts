/** Every algorithm with a loop, resumed from its checkpoints. simulation/recovery.test.ts has the actors' side. */
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { hashPair } from '../columns/hash.ts';
import { registry } from '../steps/registry.ts';
import { loadPlugins } from '../supervisors/load-plugins.ts';
import { root } from './support/files.ts';
import { expectToResume, runChain } from './support/lockstep.ts';

const plugins = await loadPlugins([join(root, 'test/support/programs.mjs')]);

const random = (at, draw) => (hashPair(at, draw) >>> 0) / 2 ** 32;
const listOf = (count, make) => Array.from({ length: count }, (_, at) => make(at));

/** Paths of 30 vertices. Their edges lie on different shards, which makes searches long. */
const PATHS = listOf(120, (at) => ({ src: at, dst: at + 1, w: 1 + (at % 3) })).filter(({ dst }) => dst % 30 > 0);

/** The paths, joined by random edges that favour a few hubs. This has cycles, dead ends and several core numbers. */
const TANGLE = [
  ...PATHS,
  ...listOf(200, (at) => ({
    src: Math.floor(100 * random(at, 0) ** 2),
    dst: Math.floor(100 * random(at, 1) ** 2),
    w: 0.5 + random(at, 2),
  })),
];

const RATINGS = listOf(200, (at) => ({ src: at % 20, dst: 20 + Math.floor(15 * random(at, 0)), w: 1 + (at % 5) }));

const sample = (method, options) => ({ op: 'sample', method, fraction: 0.6, seed: 1, ...options });

/** Each case has a graph, the step, and a column in which the result must have several different values. */
const CASES = {
  pagerank: [TANGLE, { op: 'pagerank', weight: 'w' }, 'rank'],
  'personalised pagerank': [TANGLE, { op: 'pagerank', sources: ['3'], iterations: 12 }, 'rank'],
  'label propagation': [TANGLE, { op: 'label-propagation' }, 'community'],
  'k-core': [TANGLE, { op: 'k-core' }, 'core'],
  louvain: [TANGLE, { op: 'louvain', weight: 'w' }, 'community'],
  als: [RATINGS, { op: 'als', rating: 'w', rank: 3, iterations: 4 }, 'factors'],
  'shortest paths': [TANGLE, { op: 'shortest-paths', source: '0', weight: 'w' }, 'distance'],
  'weak components': [PATHS, { op: 'components' }, 'component'],
  'strong components': [TANGLE, { op: 'components', strong: true }, 'component'],
  'a vertex program with integers': [TANGLE, { op: 'pregel', program: 'stir', options: { rounds: 9 } }, 'value'],
  'a vertex program with fractions': [TANGLE, { op: 'pregel', program: 'rank', options: { iterations: 9 } }, 'rank'],
  'sampling by walks': [TANGLE, sample('walk', { walkers: 4 }), 'id'],
  'sampling by forest fire': [TANGLE, sample('forest-fire', { burn: 0.4 }), 'id'],
  'sampling by snowball': [PATHS, sample('snowball'), 'id'],
  'frontier sampling': [TANGLE, sample('frontier'), 'id'],
  'sampling by pagerank': [TANGLE, sample('pagerank'), 'id'],
};

test.each(Object.entries(CASES))(
  '%s goes on from a checkpoint, and ends as if undisturbed',
  (_, [edges, step, column]) => {
    const rows = expectToResume({ steps: [step], edges, registry, plugins });
    expect(new Set(rows.map((row) => String(row[column]))).size).toBeGreaterThan(2);
  },
);

test.each([
  ['different algorithms', [{ op: 'k-core' }, sample('walk'), { op: 'pagerank', iterations: 5 }, { op: 'components' }]],
  [
    'the same algorithm twice',
    [
      { op: 'pagerank', iterations: 5 },
      { op: 'pagerank', iterations: 5, damping: 0.5, as: 'other' },
    ],
  ],
])('a chain of %s gives no step the checkpoint of the one before', (_, steps) => {
  expect(expectToResume({ steps, edges: TANGLE, registry, plugins }).length).toBeGreaterThan(50);
});

test.each(['kc', 'mc'])('a summary by %s goes on from a checkpoint, and ends as if undisturbed', (method) => {
  const edges = TANGLE.map((edge, at) => ({ ...edge, time: at % 6 }));
  const steps = [{ op: 'summarize', method, supernodes: 5, step: 1, window: 3, starts: 1, output: 'members' }];
  // A checkpoint lacks the edges of the window's two earlier timestamps, so each is read again, in three supersteps.
  const rows = expectToResume({ steps, edges, registry, plugins }, { maxExtraSupersteps: 6 });
  expect(new Set(rows.map(({ supernode }) => supernode)).size).toBeGreaterThan(2);
});

const TRAINING = { op: 'train', layers: [4], dimensions: 3, epochs: 6 };

test.each([
  ['classes from features', [{ ...TRAINING, label: 'length(id)', features: 'cast(id as number) / 100' }]],
  ['amounts on edges', [{ ...TRAINING, label: 'w', optimizer: 'adamax' }]],
  ['links', [{ ...TRAINING, task: 'link', optimizer: 'sgd' }]],
  [
    'links, read in part by a chain that goes on to another loop',
    [
      { ...TRAINING, task: 'link', epochs: 50 },
      { op: 'limit', rows: 6 },
      { op: 'select', columns: ['epoch as src', 'epoch % 2 as dst', 'loss'] },
      { op: 'to-graph' },
      { op: 'pagerank', weight: 'loss', iterations: 3 },
    ],
  ],
])('training of %s goes on from each checkpoint, and repeats no epoch', (_, steps) => {
  const job = { steps, edges: TANGLE, registry, plugins };
  const whole = runChain(job);
  expect(new Set(whole.rows.map(({ loss, rank }) => loss ?? rank)).size).toBeGreaterThan(2);

  const inLoops = whole.checkpoints.filter(({ isInLoop }) => isInLoop);
  expect(inLoops.length).toBeGreaterThanOrEqual(6);
  const superstepCounts = inLoops.map((checkpoint) => {
    const resumed = runChain(job, checkpoint);
    expect(resumed.rows, `from superstep ${checkpoint.superstep}`).toEqual(whole.rows);
    return resumed.superstepCount;
  });
  // The checkpoint of each epoch leaves less to do than that of the one before.
  const afterEpochs = superstepCounts.slice(0, 6);
  expect(afterEpochs).toEqual([...new Set(afterEpochs)].sort((a, b) => b - a));
  expect(superstepCounts.at(-1)).toBeLessThan(whole.superstepCount / 2);
});

/**
 * Random chains of steps from different families, each as a view against the same chain as a query. The graph is
 * sparse, so a batch leaves most of it as it is, and an operator that misses a change gives a wrong row.
 * `RUNS=20` tries more chains, and `SEED=7` other ones.
 */
import { expect, test } from 'vitest';
import { InputError } from '../columns/errors.ts';
import { incrementalStageCount } from '../engine/views/strategy.ts';
import { asBag } from './support/cluster.ts';
import { GrowingGraph } from './support/growing-graph.ts';
import { LockstepView, planOn, queryRows } from './support/lockstep-view.ts';
import { SparseStream } from './support/sparse-stream.ts';

const SEED = Number(process.env.SEED ?? 1);
const CHAIN_COUNT = 16 * Number(process.env.RUNS ?? 1);
const LOADED_COUNT = 200;
const BATCH_SIZES = [12, 2, 30, 6, 12];

/** A condition on these is answered through an index. */
const SOME_IDS = Array.from({ length: 60 }, (_, id) => `'${id}'`).join();

const step = (op, options) => ({ op, ...options });

const FAMILIES = [
  [step('current'), step('at', { time: 36 }), step('during', { from: 20, to: 39 }), step('recent', { window: 8 })],
  [
    step('subgraph', { edges: 'w > 0' }),
    step('subgraph', { edges: 'start > 15' }),
    step('subgraph', { edges: 'src.p is null or dst.p > 0' }),
    step('subgraph', { vertices: 'p is null or p > 0' }),
    step('subgraph', { vertices: 'end is null or end > 30' }),
    step('subgraph', { vertices: 'degree > 1' }),
    step('subgraph', { vertices: `id in (${SOME_IDS})` }),
    step('subgraph', { edges: `src in (${SOME_IDS})` }),
  ],
  [
    step('map', { vertices: 'end - start as p' }),
    step('map', { edges: 'src.p as w' }),
    step('reverse'),
    step('undirected'),
    step('flatten'),
  ],
  [step('merge-edges', { values: 'sum(w) as w' }), step('merge-edges', { values: 'max(src.p) as w' })],
  ['vertex', 'edge', 'neighborhood'].map((method) => step('sample', { method, fraction: 0.7, seed: 3 })),
  [
    step('azoom', { by: ['p', 'q'], vertices: 'count(*) as p' }),
    step('azoom', { by: ['p', 'q'], vertices: 'count(*) as p', edges: 'sum(w / 7) as w' }),
    step('azoom', { by: 'q', keepUngrouped: true }),
    step('azoom', { by: 'q', keepUngrouped: true, edges: 'count(*) as w' }),
    step('azoom', { by: 'degree', vertices: 'count(*) as p' }),
  ],
  [
    step('wzoom', { window: 3, origin: 0 }),
    step('wzoom', { window: 4, origin: 1, vertices: 'most' }),
    step('wzoom', { window: 2, origin: 0, edges: 'all' }),
    step('rolling', { window: 12, step: 9, origin: 0 }),
  ],
  [step('degrees'), step('components'), step('triangles'), step('clustering')],
  [step('degrees'), step('components')],
];

const LISTINGS = [
  [step('vertices')],
  [step('vertices')],
  [step('edges')],
  [step('triplets')],
  [step('vertices'), step('where', { condition: `id in (${SOME_IDS})` })],
  [step('edges'), step('where', { condition: `src in (${SOME_IDS})` })],
  [step('edges'), step('aggregate', { by: 'src', values: ['count(*) as n', 'max(w) as most'] })],
  [step('match', { pattern: '(a)-[e]->(b)-[]->(c)' })],
  [step('match', { pattern: '!(a)-[]->()' })],
];

const HISTORIES = [
  { name: 'a history' },
  { name: 'an undirected history', undirected: true },
  { name: 'a history with a retention', retention: '20' },
  { name: 'a list of edges', stream: { hasRows: false } },
  { name: 'a graph without time', stream: { hasTime: false } },
];

function newGraph({ undirected, retention }) {
  const graph = new GrowingGraph({ undirected, shardCount: 2, parts: 3 });
  graph.manifest = { ...graph.manifest, settings: { ...graph.manifest.settings, retention } };
  return graph;
}

/** Whether the steps fit together, and at least two of them get an operator. */
function isWorthTrying(graph, steps) {
  try {
    return incrementalStageCount(planOn(graph, steps), graph.manifest) >= 2;
  } catch (error) {
    if (error instanceof InputError) return false;
    throw error;
  }
}

/** Draws two to four steps on graphs, and a listing. */
function drawChain(stream, graph) {
  const oneOf = (choices) => choices[stream.below(choices.length)];
  while (true) {
    const onGraphs = Array.from({ length: oneOf([2, 2, 3, 3, 4]) }, () => oneOf(oneOf(FAMILIES)));
    const steps = [...onGraphs, ...oneOf(LISTINGS)];
    if (isWorthTrying(graph, steps)) return steps;
  }
}

/** Holds a random view against its query after each batch. Returns whether it has changed without being filled anew. */
function followRandomChain(seed) {
  const history = HISTORIES[seed % HISTORIES.length];
  const stream = new SparseStream(seed, history.stream);
  const graph = newGraph(history);
  graph.append(stream.first(LOADED_COUNT));
  const steps = drawChain(stream, graph);
  const view = new LockstepView(graph, steps);
  const results = new Set([asBag(view.refresh()).join()]);

  for (const [at, size] of BATCH_SIZES.entries()) {
    graph.append(stream.next(size));
    const rows = asBag(view.refresh());
    const title = `seed ${seed}, batch ${at} of ${history.name}: ${JSON.stringify(steps)}`;
    expect(rows, title).toEqual(asBag(queryRows(graph, steps)));
    results.add(rows.join());
  }
  return results.size > 2 && view.fillCount <= 2;
}

test('after each batch, the view of a random chain equals its query', { timeout: 10_000 * CHAIN_COUNT }, () => {
  const seeds = Array.from({ length: CHAIN_COUNT }, (_, at) => 1000 * SEED + at);
  const tellingSeeds = seeds.filter((seed) => followRandomChain(seed));
  expect(tellingSeeds.length).toBeGreaterThan(CHAIN_COUNT / 2);
});

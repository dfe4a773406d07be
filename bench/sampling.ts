/** Samples beside PageRank's iterations, walks beside igraph's, and what each method keeps of real graphs. */
import assert from 'node:assert/strict';
import type { GraphQuery } from 'tidegraph';
import { realData, rmatCsv, rmatPairs } from './inputs.ts';
import { runIgraph, sideBySide } from './measure.ts';
import { atMost, faster } from './report.ts';
import { fresh, withBoth } from './time.ts';

const METHODS = ['vertex', 'edge', 'neighborhood', 'walk'] as const;

const sampling = (graph: GraphQuery, method: (typeof METHODS)[number]) => async () => {
  const [{ edges }] = await graph
    .sample(method, { fraction: 0.1, seed: 1, walkers: method === 'walk' ? 3000 : undefined })
    .stats()
    .rows();
  assert.ok((edges as number) > 10_000);
};

export const samples = withBoth(async function* (tide) {
  const graph = await tide.load('rmat', { edges: await rmatCsv(18) });
  const large = await tide.load('large', { edges: await rmatCsv(20) });
  for (const method of METHODS) {
    const iterations = method === 'walk' ? 40 : 10;
    const [ours, ranks, larger] = await sideBySide(
      7,
      sampling(graph, method),
      () => graph.pagerank({ iterations }).count().rows(),
      sampling(large, method),
    );
    yield atMost(
      `\`sample ${method}\` of a tenth, then \`stats\``,
      ours.seconds,
      `${iterations} PageRank iterations`,
      ranks.seconds,
      1,
    );
    yield atMost('The same at scale 20, with 4.1× the edges', larger.seconds, 'scale 18', ours.seconds, 5);
    if (method !== 'edge' && method !== 'walk') continue;
    const [first, firstRanks] = await sideBySide(1, sampling(fresh(graph), method), () =>
      fresh(graph).pagerank({ iterations }).count().rows(),
    );
    yield atMost(
      'At scale 18, with nothing kept from earlier queries',
      first.seconds,
      'the same iterations, likewise',
      firstRanks.seconds,
      1,
    );
  }
});

export const walks = withBoth(async function* (tide) {
  const graph = await tide.load('rmat', { edges: await rmatCsv(18), undirected: true });
  const [ours] = await sideBySide(3, () =>
    graph.walks({ length: 80, seed: 1 }).aggregate({ values: 'sum(length(walk) - 1) as steps' }).rows(),
  );
  const theirs = JSON.parse((await runIgraph('walks', await rmatPairs(18))).stdout);
  yield faster(
    'A million steps of `walks`, 80 from each vertex, undirected',
    (1e6 * ours.seconds) / (ours.result[0].steps as number),
    'igraph',
    (1e6 * theirs.seconds) / theirs.steps,
    2,
  );
});

const ALL_METHODS = [...METHODS, 'forest-fire', 'frontier', 'snowball', 'degree', 'pagerank', 'induced-edge'] as const;
const MEASURES = ['vertices', 'edges', 'meanDegree', 'globalClustering', 'meanClustering', 'components'];

/** Prints the tables of docs/sampling.md. */
export const sampleQuality = withBoth(async function* (tide) {
  const inputs = {
    facebook: ['facebook-combined/facebook_combined.txt', true],
    votes: ['wiki-vote/Wiki-Vote.txt', false],
  } as const;
  for (const [name, [file, undirected]] of Object.entries(inputs)) {
    const graph = await tide.load(name, { edges: realData(file), undirected });
    console.log(`\n| ${[file.split('/')[0], ...MEASURES].join(' | ')} |\n${'| --- '.repeat(MEASURES.length + 1)}|`);
    for (const method of [undefined, ...ALL_METHODS]) {
      const runs = await Promise.all(
        [1, 2, 3, 4, 5].map((seed) => (method ? graph.sample(method, { seed }) : graph).metrics().rows()),
      );
      const means = MEASURES.map(
        (measure) => runs.reduce((total, [row]) => total + (row[measure] as number), 0) / runs.length,
      );
      const shown = means.map((mean) => (mean < 1 ? mean.toFixed(2) : Math.round(mean).toLocaleString('en-US')));
      console.log(`| ${[method ? `\`${method}\`` : 'The whole graph', ...shown].join(' | ')} |`);
    }
  }
});

/** The algorithms against the reference results of the LDBC Graphalytics benchmark. */
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { byId, useCluster } from './support/cluster.ts';
import { dataPath, hasData } from './support/files.ts';

const path = (name) => dataPath(`graphalytics/${name}`);
const wordsIn = (name) =>
  readFileSync(path(name), 'utf8')
    .trim()
    .split('\n')
    .map((line) => line.trim().split(' '));

const edgeFiles = (stem) => ({ vertices: path(`${stem}.v`), edges: path(`${stem}.e`), columns: 'src,dst,weight' });

/** Undirected adjacency lists name each edge from both ends. */
function adjacencyLists(name, undirected) {
  const lists = wordsIn(name);
  const edges = lists.flatMap(([src, ...targets]) =>
    targets.filter((dst) => !undirected || +src < +dst).map((dst) => ({ src, dst })),
  );
  return { vertices: lists.map(([id]) => ({ id })), edges };
}

const ALGORITHMS = {
  bfs: { run: (graph, { source }) => graph.shortestPaths(source, { as: 'value' }) },
  sssp: { run: (graph, { source }) => graph.shortestPaths(source, { weight: 'weight', as: 'value' }), tolerance: 1e-4 },
  pr: {
    run: (graph, { iterations }) => graph.pagerank({ iterations, as: 'value' }),
    tolerance: 1e-4,
    iterations: [14, 26],
  },
  cdlp: { run: (graph, { iterations }) => graph.labelPropagation({ iterations, as: 'value' }), iterations: [5, 5] },
  lcc: { run: (graph) => graph.clustering({ as: 'value' }), tolerance: 1e-4 },
  wcc: { run: (graph) => graph.components({ as: 'value' }) },
};

const CASES = Object.entries(ALGORITHMS).flatMap(([name, algorithm]) =>
  [false, true].flatMap((undirected) => {
    const [own, example] = undirected
      ? [`${name}/undir`, 'example/example-undirected']
      : [`${name}/dir`, 'example/example-directed'];
    const ownInput = () => (name === 'sssp' ? edgeFiles(`${own}-input`) : adjacencyLists(`${own}-input`, undirected));
    return [
      {
        ...algorithm,
        undirected,
        expected: `${own}-output`,
        input: ownInput,
        source: 1,
        iterations: algorithm.iterations?.[+undirected],
      },
      {
        ...algorithm,
        undirected,
        expected: `${example}-${name.toUpperCase()}`,
        input: () => edgeFiles(example),
        source: undirected ? 2 : 1,
        iterations: 2,
      },
    ];
  }),
);

describe.skipIf(!hasData).each([1, 3])('Graphalytics on %i workers', (workers) => {
  const cluster = useCluster(workers);
  test.each(CASES)('$expected', async ({ run, input, undirected, expected, tolerance = 0, ...parameters }) => {
    const actual = byId(await run(await cluster.load({ ...input(), undirected }), parameters).rows(), 'value');
    const wanted = wordsIn(expected);
    expect(actual.size).toBe(wanted.length);
    for (const [id, value] of wanted) {
      if (value === 'Infinity' || value === '9223372036854775807') expect(actual.get(id)).toBeNull();
      else expect(Math.abs((actual.get(id) ?? Number.NaN) - value)).toBeLessThanOrEqual(tolerance * value);
    }
  });
});

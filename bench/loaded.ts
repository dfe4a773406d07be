/** Algorithms on a graph that is already loaded, through the library. */
import assert from 'node:assert/strict';
import { embedded, type GraphQuery, type LoadOptions, type Tide } from 'tidegraph';
import { rmatCsv, rmatPairs } from './inputs.ts';
import { runIgraph, runPython, sideBySide } from './measure.ts';
import { plainPagerank, readPlainGraph } from './peers/plain-pagerank.ts';
import { faster, type Row } from './report.ts';

async function* withGraph(
  workers: number,
  use: (graph: GraphQuery, tide: Tide) => AsyncGenerator<Row>,
  options: LoadOptions = {},
): AsyncGenerator<Row> {
  const tide = await embedded({ workers });
  try {
    yield* use(await tide.load('rmat', { edges: await rmatCsv(18), ...options }), tide);
  } finally {
    await tide.close();
  }
}

const answerOf = async (graph: GraphQuery, value: string): Promise<unknown> =>
  (await graph.aggregate({ values: `${value} as answer` }).rows())[0].answer;

const igraphLoaded = async (task: string): Promise<{ seconds: number; answer: number }> =>
  JSON.parse((await runIgraph(task, await rmatPairs(18))).stdout);

export const pagerank = (): AsyncGenerator<Row> =>
  withGraph(2, async function* (graph) {
    const plain = readPlainGraph(await rmatPairs(18));
    const [ours, theirs] = await sideBySide(
      11,
      () => answerOf(graph.pagerank({ iterations: 20 }), 'sum(rank * rank)'),
      () => plainPagerank(plain, 20),
    );
    assert.ok(Math.abs(Number(ours.result) / theirs.result.reduce((total, rank) => total + rank * rank, 0) - 1) < 1e-9);
    yield faster('20 PageRank iterations, loaded', ours.seconds, 'a plain loop on one thread', theirs.seconds, 1.6);

    const threaded = JSON.parse((await runPython('graph_tool_peer.py', 'pagerank', await rmatPairs(18))).stdout);
    assert.ok(Math.abs(Number(ours.result) / threaded.answer - 1) < 1e-6);
    yield faster('The same', ours.seconds, 'graph-tool on 2 threads', threaded.seconds, 1);
  });

export const components = (): AsyncGenerator<Row> =>
  withGraph(2, async function* (graph) {
    const theirs = await igraphLoaded('components');
    const [ours] = await sideBySide(5, () => answerOf(graph.components(), 'count(distinct component)'));
    assert.equal(ours.result, theirs.answer);
    yield faster('Components, loaded', ours.seconds, 'igraph', theirs.seconds, 1);
  });

/** igraph has its lists ready, and for cores a graph that is simple. We build ours in the first run, which is shown. */
export const searches = (): AsyncGenerator<Row> =>
  withGraph(2, async function* (graph) {
    const [hub] = await graph.degrees().sort('outDegree desc', 'id').limit(1).rows();
    for (const [task, result, summary] of [
      ['shortest-paths', graph.shortestPaths(String(hub.id)), 'sum(distance)'],
      ['k-core', graph.kCore(), 'sum(core)'],
      ['strong', graph.components({ strong: true }), 'count(distinct component)'],
    ] as const) {
      const theirs = await igraphLoaded(task);
      const [first] = await sideBySide(1, () => answerOf(result, summary));
      const [ours] = await sideBySide(9, () => answerOf(result, summary));
      assert.deepEqual([first.result, ours.result], [theirs.answer, theirs.answer]);
      yield faster(`\`${task}\`, loaded`, ours.seconds, 'igraph', theirs.seconds, 1.5);
      yield faster('Its first run, which builds the lists', first.seconds, 'igraph', theirs.seconds);
    }
  });

export const triangles = (): AsyncGenerator<Row> =>
  withGraph(2, (onTwo) =>
    withGraph(1, async function* (onOne) {
      const theirs = await igraphLoaded('triangles');
      const count = (graph: GraphQuery) => () => answerOf(graph.triangles(), 'sum(triangles) / 3');
      // Reversing leaves the triangles as they are, but makes a new graph, of which no lists are kept yet.
      for (const [work, from] of [
        ['Triangles, loaded, building the neighbour lists', (graph: GraphQuery) => graph.flatten().reverse()],
        ['Triangles, loaded, with those lists kept', (graph: GraphQuery) => graph],
      ] as const) {
        const [two, one] = await sideBySide(9, count(from(onTwo)), count(from(onOne)));
        assert.deepEqual([two.result, one.result], [theirs.answer, theirs.answer]);
        yield faster(work, two.seconds, 'igraph', theirs.seconds, 1.5);
        yield faster('The same on 2 workers', two.seconds, '1 worker', one.seconds, 1.6);
      }
    }),
  );

export const placement = (): AsyncGenerator<Row> =>
  withGraph(
    2,
    async function* (graph, tide) {
      const hashed = await tide.load('hashed', { edges: await rmatCsv(18), parts: 8, partition: 'hash' });
      const [{ replication: hdrf }] = await graph.stats().rows();
      const [{ replication: hash }] = await hashed.stats().rows();
      const share = Number(hdrf) / Number(hash);
      yield {
        work: 'Copies per vertex at 8 parts, HDRF',
        ours: Number(hdrf).toFixed(2),
        peer: `hash, ${Number(hash).toFixed(2)}`,
        ratio: share.toFixed(2),
        target: 'at most 0.55',
        met: share <= 0.55,
      };
      const { edgesPerPart } = await tide.describe('rmat');
      const mean = edgesPerPart.reduce((a, b) => a + b) / edgesPerPart.length;
      const worst = Math.max(...edgesPerPart.map((edges) => Math.abs(edges / mean - 1)));
      const ours = `${Math.min(...edgesPerPart).toLocaleString('en-US')} to ${Math.max(...edgesPerPart).toLocaleString('en-US')}`;
      yield {
        work: 'Edges in those parts',
        ours,
        peer: 'the mean',
        ratio: `within ${(100 * worst).toFixed(2)}%`,
        target: 'within 10%',
        met: worst <= 0.1,
      };
    },
    { parts: 8 },
  );

/** The work on which two builds are compared. It covers each family of steps, reading files, views and the service. */

import { connect } from 'nats';
import type { GraphQuery, TableQuery, Tide } from 'tidegraph';
import { hashPair } from '../../columns/hash.ts';
import { inProject, rmatCsv, rmatParquet, rmatWithTextIds, teams } from '../inputs.ts';
import { runProcess } from '../measure.ts';
import { ask, Processes } from '../processes.ts';
import { fresh } from '../time.ts';
import type { OpenSetting, Setting, Work } from './build.ts';

const CYCLE = '(a)-[e]->(b); (b)-[f]->(c); (c)-[g]->(a)';
const IN_ORDER = 'e.start < f.start and f.start < g.start';

function totalOf(query: GraphQuery | TableQuery, value = 'count(*)'): Work {
  return () => query.aggregate({ values: `${value} as total` }).rows();
}

function inEmbedded(prepare: (tide: Tide) => Promise<Setting['work']>): OpenSetting {
  return async ({ library }) => {
    const tide = await library.embedded({ workers: 2, onNotice: () => undefined });
    return { work: await prepare(tide), close: () => tide.close() };
  };
}

interface Edge {
  readonly src: number;
  readonly dst: number;
  readonly time: number;
}

/** The same edge, not as an instant but from its time on. */
const lasting = ({ src, dst, time }: Edge): object => ({ src, dst, start: time });

/** Gives seeded batches of edges, each later than the one before. */
function edgeBatches(size: number, vertexCount: number): () => Edge[] {
  let count = 0;
  const vertex = (end: number): number => (hashPair(count, end) >>> 0) % vertexCount;
  return () =>
    Array.from({ length: size }, () => {
      count++;
      return { src: vertex(0), dst: vertex(1), time: 1000 + count };
    });
}

const commands: OpenSetting = async ({ command }) => {
  const parquet = await rmatParquet();
  const textIds = await rmatWithTextIds();
  const topTen = ['pagerank', 'then', 'sort', 'rank desc', 'then', 'limit', '10', 'then', 'select', 'id'];
  function run(file: string, ...chain: string[]): Work {
    return async () => (await runProcess(process.execPath, [command, 'run', file, ...chain])).stdout;
  }
  return {
    work: {
      'A ten-edge file to PageRank': run(inProject('examples/payments.csv'), ...topTen),
      'CSV to PageRank': run(await rmatCsv(18), ...topTen),
      'CSV with text ids to `stats`': run(textIds, 'stats'),
      'Parquet to `stats`': run(parquet, 'stats'),
    },
    close: async () => undefined,
  };
};

const algorithms = inEmbedded(async (tide) => {
  const graph = await tide.load('large', { edges: await rmatCsv(18) });
  const small = await tide.load('small', { edges: await rmatCsv(16) });
  const [{ id: source }] = await graph.degrees().sort('degree desc').limit(1).rows();
  return {
    '20 PageRank iterations': totalOf(graph.pagerank({ iterations: 20 }), 'sum(rank * rank)'),
    Components: totalOf(graph.components(), 'count(distinct component)'),
    'Strong components': totalOf(graph.components({ strong: true }), 'count(distinct component)'),
    'Shortest paths': totalOf(graph.shortestPaths(String(source)), 'sum(distance)'),
    'k-core': totalOf(graph.kCore(), 'sum(core)'),
    'Label propagation': totalOf(graph.labelPropagation(), 'count(distinct community)'),
    'Triangles, building the lists': totalOf(graph.flatten().reverse().triangles(), 'sum(triangles)'),
    'Louvain, scale 16': totalOf(small.louvain(), 'count(distinct community)'),
  };
});

const time = inEmbedded(async (tide) => {
  const plain = await tide.load('plain', { edges: await rmatCsv(18) });
  const withTeams = await tide.load('teams', { edges: await rmatCsv(18), vertices: await teams(18, 1000) });
  const byTeam = fresh(withTeams).azoom({ by: 'team', vertices: 'count(*) as n', edges: 'count(*) as n' });
  return {
    '`azoom`': totalOf(byTeam.edges(), 'sum(n)'),
    '`wzoom`': totalOf(fresh(plain).wzoom(50).vertices()),
    '`during`, then `stats`': () => plain.during(500, 510).stats().rows(),
    '`rolling` degrees': totalOf(plain.rolling(50).degrees().count().collect(), 'sum(count)'),
    '`merge-edges`': totalOf(fresh(plain).mergeEdges().edges()),
    'Grouping and sorting edges': totalOf(plain.edges().aggregate({ by: 'src', values: 'count(*) as n' }).sort('n')),
  };
});

const patterns = inEmbedded(async (tide) => {
  const graph = await tide.load('rmat', { edges: await rmatCsv(16) });
  const small = await tide.load('small', { edges: await rmatCsv(12) });
  const live = await tide.load('live', { edges: await rmatCsv(14) });
  await tide.createView('live', 'cycles', live.match(CYCLE).where(IN_ORDER));
  const nextBatch = edgeBatches(100, 2 ** 14);
  return {
    '3-cycles, scale 16': () => graph.match(CYCLE).count().rows(),
    'The same, building the lists': () => fresh(graph).match(CYCLE).count().rows(),
    'The same in time order, scale 14': () =>
      live.subgraph({ edges: 'true' }).match(CYCLE).where(IN_ORDER).count().rows(),
    '4-cycles, scale 12': () => small.match('(a)-[]->(b)-[]->(c)-[]->(d)-[]->(a)').count().rows(),
    async '100 edges under a view of cycles, scale 14'() {
      await tide.ingest('live', nextBatch());
      return live.view('cycles').count().rows();
    },
  };
});

const sampling = inEmbedded(async (tide) => {
  const graph = await tide.load('rmat', { edges: await rmatCsv(18) });
  const tenth = { fraction: 0.1, seed: 1 };
  return {
    '`sample vertex`': () => graph.sample('vertex', tenth).stats().rows(),
    '`sample edge`, with nothing kept': () => fresh(graph).sample('edge', tenth).stats().rows(),
    '`sample neighborhood`': () => graph.sample('neighborhood', tenth).stats().rows(),
    '`sample walk`': () =>
      graph
        .sample('walk', { ...tenth, walkers: 3000 })
        .stats()
        .rows(),
    '`sample pagerank`': () => graph.sample('pagerank', tenth).stats().rows(),
    '`walks` of 20': totalOf(graph.walks({ length: 20, seed: 1 }), 'sum(length(walk))'),
  };
});

const summaries = inEmbedded(async (tide) => {
  const graph = await tide.load('rmat', { edges: await rmatCsv(13) });
  const errorOf = (method: 'kc' | 'mc'): Work =>
    totalOf(graph.summarize({ method, supernodes: 50, step: 125, window: 4, output: 'quality' }), 'sum(error)');
  return { '`summarize` by kc, scale 13': errorOf('kc'), '`summarize` by mc, scale 13': errorOf('mc') };
});

const embeddings = inEmbedded(async (tide) => {
  const vertexCount = 2 ** 14;
  const vertices = Array.from({ length: vertexCount }, (_, id) => ({
    id,
    kind: `k${id % 32}`,
    features: Array.from({ length: 64 }, (_, at) => hashPair(id, at) / 2 ** 31),
  }));
  const graph = await tide.load('rmat', { edges: await rmatCsv(14), vertices });
  const live = await tide.load('live', { edges: edgeBatches(100_000, vertexCount)().map(lasting), vertices });
  const training = { label: 'kind', trainWhere: 'true' };
  const model = inProject('bench/data/beside.safetensors');
  await graph.train({ ...training, epochs: 0, save: model }).rows();
  await tide.putModel('sage', model);
  await tide.createView('live', 'vectors', live.current().embed({ model: 'sage' }).select('id', 'embedding'));
  const nextBatch = edgeBatches(100, vertexCount - 1);
  return {
    '`embed`, scale 14': totalOf(graph.embed({ model: 'sage' }), 'sum(length(embedding))'),
    '5 epochs of `train`': totalOf(graph.train({ ...training, epochs: 5 }), 'round(sum(loss), 3)'),
    async '100 edges under a view of embeddings'() {
      await tide.ingest('live', nextBatch().map(lasting));
      return live.view('vectors').count().rows();
    },
  };
});

const service: OpenSetting = async ({ command }) => {
  const processes = new Processes(command);
  const { nats } = await processes.start('serve', 'serve');
  const connection = await connect({ servers: nats });
  const statsOf = async (graph: string): Promise<unknown> =>
    (await ask<{ rows: unknown }>(connection, 'query', { graph, steps: [{ op: 'stats' }] })).rows;
  const batches = Array.from({ length: 100 }, edgeBatches(1000, 100_000));
  const bodies = batches.map((events) => Buffer.from(JSON.stringify(events)));
  await ask(connection, 'ingest', { graph: 'small', events: batches[0] });

  async function countAndDrop(): Promise<unknown> {
    const [{ edges }] = (await statsOf('live')) as { edges: number }[];
    await ask(connection, 'graph.drop', { graph: 'live' });
    return edges;
  }
  return {
    work: {
      async '100 requests of 1,000 events'() {
        for (const events of batches) await ask(connection, 'ingest', { graph: 'live', events });
        return countAndDrop();
      },
      async 'The same, published'() {
        for (const body of bodies) await connection.jetstream().publish('tidegraph.events.live', body);
        return countAndDrop();
      },
      async '100 small queries'() {
        for (let count = 1; count < 100; count++) await statsOf('small');
        return statsOf('small');
      },
    },
    async close() {
      await connection.close();
      await processes.end();
    },
  };
};

export const SETTINGS = new Map(
  Object.entries({ commands, algorithms, time, patterns, sampling, summaries, embeddings, service }),
);

/** Summaries beside scikit-learn's k-means, at the size of the paper's largest stream, and in its query experiment. */

import { writeFileSync } from 'node:fs';
import { connect as connectToNats } from 'nats';
import { connect, type GraphQuery, type Row as Result } from 'tidegraph';
import { adjustedRand } from './agreement.ts';
import { inProject, linesFile, realData } from './inputs.ts';
import { median, runPython, runTidegraph, sideBySide } from './measure.ts';
import { numberOf } from './numbering.ts';
import { withProcesses } from './processes.ts';
import { atMost, faster, noted, type Row } from './report.ts';
import { clustered, drifting, flows } from './synthetic.ts';
import { withBoth } from './time.ts';
import { viewBytesDuring } from './view-bytes.ts';

interface Peer {
  readonly runs: readonly { seconds: number; labels: number[]; objectives: number[] }[];
  readonly ours: number[];
  /** The vertex that each label is for. */
  readonly ids: readonly unknown[];
}

/** One window. `pairs` have `src`, `dst`, their timestamp `t` and a `value`. `members` are our result for it. */
interface Window {
  readonly pairs: readonly Result[];
  readonly members: readonly Result[];
}

/** Returns the matrix of a window, our label for each of its rows, and the ids of those. */
function matrixOf({ pairs, members }: Window): { entries: unknown[]; labels: unknown[]; ids: unknown[] } {
  const rows = new Map<unknown, number>();
  const columns = new Map<unknown, number>();
  const entries = pairs.flatMap(({ src, dst, t, value }) =>
    [
      [src, dst],
      [dst, src],
    ].map(([a, b]) => [numberOf(rows, a), numberOf(columns, `${t} ${b}`), value]),
  );
  const ours = new Map(members.map(({ id, supernode }) => [id as unknown, Number(supernode)]));
  const ids = [...rows.keys()];
  return { entries, labels: ids.map((id) => ours.get(id)), ids };
}

/** Has scikit-learn cluster each window once for each seed. */
async function sklearn(windows: readonly Window[], clusters: number, seeds: number): Promise<Peer[]> {
  const matrices = windows.map(matrixOf);
  const task = inProject('bench/data/kmeans.json');
  writeFileSync(task, JSON.stringify({ matrices, clusters, starts: 5, seeds }));
  const results: Omit<Peer, 'ids'>[] = JSON.parse((await runPython('sklearn_peer.py', task)).stdout);
  return results.map((result, at) => ({ ...result, ids: matrices[at].ids }));
}

const pairsOf = (graph: GraphQuery, timestamp: string, value: string) =>
  graph
    .edges()
    .where('src != dst')
    .aggregate({
      by: ['least(src, dst) as src', 'greatest(src, dst) as dst', `${timestamp} as t`],
      values: `${value} as value`,
    })
    .rows();

const within = (work: string, ours: number, peer: string, theirs: number, target: number): Row => ({
  ...atMost(work, ours, peer, theirs, target),
  ours: ours.toPrecision(4),
  peer: `${peer}, ${theirs.toPrecision(4)}`,
  ratio: `${(ours / theirs).toFixed(3)}×`,
});

const MONTH = 30 * 86_400;

export const summaries = withBoth(async function* (tide) {
  const whole = await tide.load('mo', {
    edges: realData('sx-mathoverflow/sx-mathoverflow.txt.gz'),
    timeUnit: 'tick',
    columns: 'src,dst,time',
  });
  const origin = (await whole.stats().rows())[0].start as number;
  const graph = whole.during(origin, origin + 36 * MONTH);
  const common = { supernodes: 100, step: MONTH, origin };
  const errorsOf = (method: 'kc' | 'mc', window: number) => () =>
    graph.summarize({ ...common, method, window, output: 'quality' }).rows();
  const full = (rows: Result[]): number => median(rows.slice(23).map(({ error }) => error as number));
  const [kc, mc, longKc, longMc] = await sideBySide(
    1,
    errorsOf('kc', 6),
    errorsOf('mc', 6),
    errorsOf('kc', 24),
    errorsOf('mc', 24),
  );

  // Both sides cluster the same 36 windows. Our time includes reading them and measuring the error, and theirs does
  // not.
  const members = await graph.summarize({ ...common, method: 'kc', window: 6, output: 'members' }).rows();
  const pairs = await pairsOf(graph, `floor((start - ${origin}) / ${MONTH})`, 'max(1)');
  const windows = kc.result.map(({ start }, last) => ({
    pairs: pairs.filter(({ t }) => last - 6 < Number(t) && Number(t) <= last),
    members: members.filter((member) => member.start === start),
  }));
  const peers = await sklearn(windows, 100, 1);
  const totalOf = (figureOf: (peer: Peer) => number): number =>
    peers.reduce((total, peer) => total + figureOf(peer), 0);
  const peerSeconds = totalOf(({ runs }) => runs[0].seconds);
  yield faster('`kc` with 5 starts, on 36 windows of 6', kc.seconds, 'scikit-learn', peerSeconds, 5);
  for (const [at, name] of ['summed cosine distance', 'summed squared distance, which scikit-learn lowers'].entries()) {
    const ours = totalOf((peer) => peer.ours[at]);
    const theirs = totalOf(({ runs }) => runs[0].objectives[at]);
    yield within(`Its ${name}`, ours, 'scikit-learn', theirs, 1.02);
  }
  yield faster('`mc` over 36 timestamps, a window of 6', mc.seconds, '`kc`', kc.seconds, 1);
  yield faster('The same with a window of 24', longMc.seconds, '`kc`', longKc.seconds, 2);
  yield within('Its median error over the full windows', full(longMc.result), '`kc`', full(longKc.result), 1.1);
  yield atMost('`kc` with a window of 24', longKc.seconds, 'of 6', kc.seconds, 3.5);
});

export async function* netflow(): AsyncGenerator<Row> {
  const file = await linesFile('flows.csv', flows());
  const words = '--supernodes 500 --step 1 --window 9 --weight weight --output quality'.split(' ');
  const [{ seconds, result }] = await sideBySide(1, () => runTidegraph(file, 'summarize', ...words));
  const ours = `${seconds.toFixed(0)} s, ${Math.round(result.peakBytes / 1e6)} MB`;
  yield {
    work: '`mc` of 250,000 vertices and 7.9 million edges in 16 timestamps, to 500 supernodes, whole command',
    ours,
    peer: '',
    ratio: '',
    target: 'at most 2 GB',
    met: result.peakBytes <= 2e9,
  };
}

const inKilobytes = (byteCount: number): string => `${Math.round(byteCount / 1e3).toLocaleString('en-US')} kB`;

/** What a view of `mc` stores, by the length of its window. Beyond 32 timestamps, that should no longer grow. */
export const summaryState = withProcesses(async function* (processes) {
  const { nats: servers } = await processes.start('serve', 'serve', '--host', '127.0.0.1', '--workers', '2');
  const tide = await connect({ servers });
  const connection = await connectToNats({ servers });
  try {
    const sizes = { vertexCount: 1000, groupCount: 10, timestampCount: 300, degree: 4 };
    const graph = await tide.load('drifting', { edges: drifting(sizes) });
    async function bytesWith(window: number): Promise<number> {
      const name = `window${window}`;
      return await viewBytesDuring(connection, async () => {
        await tide.createView('drifting', name, graph.summarize({ step: 1, window, output: 'quality' }));
        await graph.view(name).rows();
      });
    }

    const work = (window: number): string => `Stored state of an \`mc\` view of 1,000 vertices, a window of ${window}`;
    yield noted(work(8), inKilobytes(await bytesWith(8)));
    const shortBytes = await bytesWith(32);
    for (const window of [64, 128, 256]) {
      const bytes = await bytesWith(window);
      yield {
        ...noted(work(window), inKilobytes(bytes), `of 32, ${inKilobytes(shortBytes)}`),
        ratio: `${(bytes / shortBytes).toFixed(2)}×`,
        target: 'at most 1.15×',
        met: bytes <= 1.15 * shortBytes,
      };
    }
  } finally {
    await connection.close();
    await tide.close();
  }
});

/** Closing a timestamp should cost the same after a long history as after a short one. */
export const summaryRefresh = withBoth(async function* (tide) {
  const ROUND_COUNT = 15;
  async function closingAfter(historyLength: number): Promise<() => Promise<unknown>> {
    const name = `history${historyLength}`;
    const timestampCount = historyLength + ROUND_COUNT;
    const edges = [...drifting({ vertexCount: 1000, groupCount: 10, timestampCount, degree: 4 })];
    const graph = await tide.load(name, { edges: edges.filter(({ time }) => time < historyLength) });
    await tide.createView(name, 'summary', graph.summarize({ step: 1, window: 4, output: 'quality' }));
    const batches = Array.from({ length: ROUND_COUNT }, (_, round) =>
      edges.filter(({ time }) => time === historyLength + round),
    );
    return async () => {
      await tide.ingest(name, batches.shift() ?? []);
      return await graph.view('summary').count().rows();
    };
  }

  const [short, long] = await sideBySide(ROUND_COUNT, await closingAfter(25), await closingAfter(200));
  const work = 'A view closes a timestamp of 4,000 edges, after 200 others';
  yield atMost(work, long.seconds, 'after 25', short.seconds, 1.5);
});

const PAPER = { 2000: { kc: 0.08, mc: 0.19 }, 4000: { kc: 0.09, mc: 0.15 }, 6000: { kc: 0.11, mc: 0.19 } };

/** The expected triangles, where an edge counts if it exists in any timestamp. */
async function expectedTriangles(graph: GraphQuery): Promise<number> {
  const pairs = graph.edges().aggregate({
    by: ['least(src, dst) as src', 'greatest(src, dst) as dst'],
    values: '1 - exp(sum(ln(1 - weight))) as p',
  });
  const [{ total }] = await pairs
    .toGraph()
    .match('(a)-[e]->(b)-[f]->(c); (a)-[g]->(c)')
    .aggregate({ values: 'sum(e.p * f.p * g.p) as total' })
    .rows();
  return total as number;
}

export const summaryQuality = withBoth(async function* (tide) {
  const [edges, vertices] = ['primaryschool.csv.gz', 'primaryschool_metadata.txt'].map((name) =>
    realData(`sociopatterns-primary-school/${name}`),
  );
  const school = await tide.load('school', {
    edges,
    vertices,
    columns: 'time,src,dst,_,_',
    vertexColumns: 'id,class,gender',
  });
  const classes = new Map((await school.flatten().rows()).map((row) => [row.id as unknown, row.class]));
  for (const [weight, value] of [
    [undefined, 'max(1)'],
    ['1', 'count(*)'],
  ] as const) {
    for (const method of ['kc', 'mc'] as const) {
      const all = await Promise.all(
        [0, 1, 2, 3, 4].map((seed) =>
          school.summarize({ method, supernodes: 10, weight, seed, output: 'members' }).rows(),
        ),
      );
      const pairs = await pairsOf(school, '0 + 0', value);
      const [{ runs, ids }] = await sklearn([{ pairs, members: all[0] }], 10, 5);
      const ours = median(
        all.map((rows) =>
          adjustedRand(
            rows.map(({ supernode }) => supernode),
            rows.map(({ id }) => classes.get(id)),
          ),
        ),
      );
      const theirs = median(
        runs.map(({ labels }) =>
          adjustedRand(
            labels,
            ids.map((id) => classes.get(id)),
          ),
        ),
      );
      const work = `Adjusted Rand index with the school's classes, \`${method}\`, ${weight ? 'weighted by contacts' : 'unweighted'}`;
      yield {
        work,
        ours: ours.toFixed(4),
        peer: `scikit-learn, ${theirs.toFixed(4)}`,
        ratio: '',
        target: 'no worse',
        met: ours >= theirs,
      };
    }
  }
  for (const [size, paper] of Object.entries(PAPER)) {
    const graph = await tide.load(`synthetic${size}`, { edges: clustered(Number(size), 500, 10, 25) });
    const truth = await expectedTriangles(graph.during(1, 10));
    for (const method of ['kc', 'mc'] as const) {
      const rows = await graph
        .summarize({ method, supernodes: 500, step: 1, window: 9, weight: 'weight', starts: 1 })
        .estimate('triangles')
        .rows();
      const error = Math.abs((rows[9].value as number) / truth - 1);
      yield {
        work: `Relative error of \`estimate triangles\`, \`${method}\`, ${size} vertices`,
        ours: error.toFixed(2),
        peer: `the paper, ${paper[method]}`,
        ratio: '',
        target: '',
      };
    }
    await tide.drop(`synthetic${size}`);
  }
});

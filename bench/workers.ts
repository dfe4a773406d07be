/** What a second worker is worth: each algorithm on a loaded graph, on two workers beside one. */
import assert from 'node:assert/strict';
import { embedded, type GraphQuery, type Tide } from 'tidegraph';
import { chosenOf } from './changing/settings.ts';
import { rmatCsv } from './inputs.ts';
import { sideBySide } from './measure.ts';
import { faster, noted, type Row } from './report.ts';

interface Algorithm {
  readonly name: string;
  run(graph: GraphQuery, source: string): GraphQuery;
  /** One number that depends on the result of every vertex. */
  readonly summary: string;
}

const ALGORITHMS: readonly Algorithm[] = [
  { name: 'pagerank', run: (graph) => graph.pagerank({ iterations: 20 }), summary: 'sum(rank * rank)' },
  { name: 'components', run: (graph) => graph.components(), summary: 'count(distinct component)' },
  { name: 'strong', run: (graph) => graph.components({ strong: true }), summary: 'count(distinct component)' },
  { name: 'shortest-paths', run: (graph, source) => graph.shortestPaths(source), summary: 'sum(distance)' },
  { name: 'k-core', run: (graph) => graph.kCore(), summary: 'sum(core * core)' },
  { name: 'label-propagation', run: (graph) => graph.labelPropagation(), summary: 'count(distinct community)' },
  { name: 'triangles', run: (graph) => graph.triangles(), summary: 'sum(triangles)' },
  { name: 'louvain', run: (graph) => graph.louvain(), summary: 'count(distinct community)' },
];

/** An algorithm runs about this long on both sides together, but at least once and at most `MAX_RUNS` times. */
const SECONDS_PER_ALGORITHM = 4;
const MAX_RUNS = 15;

interface Comparison {
  readonly bus: 'direct' | 'nats';
  readonly scale: number;
  /** For the geometric mean. */
  readonly target: number;
}

async function* compareOn(two: Tide, one: Tide, { bus, scale, target }: Comparison): AsyncGenerator<Row> {
  const edges = await rmatCsv(scale);
  const graphs = [await two.load('rmat', { edges }), await one.load('rmat', { edges })];
  const [hub] = await graphs[0].degrees().sort('outDegree desc', 'id').limit(1).rows();

  const speedUps: number[] = [];
  for (const { name, run, summary } of chosenOf(ALGORITHMS)) {
    const [onTwo, onOne] = graphs.map((graph) => async (): Promise<number> => {
      const [row] = await run(graph, String(hub.id))
        .aggregate({ values: `${summary} as answer` })
        .rows();
      return Number(row.answer);
    });
    // The first run builds what later ones keep.
    const [firstOnTwo, firstOnOne] = await sideBySide(1, onTwo, onOne);
    const affordableRuns = Math.ceil(SECONDS_PER_ALGORITHM / (firstOnTwo.seconds + firstOnOne.seconds));
    const [ours, theirs] = await sideBySide(Math.min(affordableRuns | 1, MAX_RUNS), onTwo, onOne);
    assert.ok(Math.abs(ours.result / theirs.result - 1) < 1e-9, `${name} gave ${ours.result} and ${theirs.result}`);
    speedUps.push(theirs.seconds / ours.seconds);
    yield faster(`\`${name}\` on 2 workers, ${bus}, scale ${scale}`, ours.seconds, '1 worker', theirs.seconds, 1);
  }

  const mean = speedUps.reduce((product, each) => product * each) ** (1 / speedUps.length);
  const row = noted('Their geometric mean', '', '1 worker', `${mean.toFixed(2)}× as fast`);
  yield { ...row, target: `at least ${target}×`, met: mean >= target };
}

async function* compareWorkers(comparison: Comparison): AsyncGenerator<Row> {
  const { bus } = comparison;
  const [two, one] = await Promise.all([2, 1].map((workers) => embedded({ workers, bus })));
  try {
    yield* compareOn(two, one, comparison);
  } finally {
    await Promise.all([two.close(), one.close()]);
  }
}

export const secondWorker = (): AsyncGenerator<Row> => compareWorkers({ bus: 'direct', scale: 18, target: 1.5 });

export const secondWorkerOverNats = (): AsyncGenerator<Row> => compareWorkers({ bus: 'nats', scale: 20, target: 1.25 });

/** Whole commands, from the start of the process to its end. */
import assert from 'node:assert/strict';
import { findNatsServer } from '../supervisors/nats-binary.ts';
import { inProject, longPath, rmatCsv, rmatPairs } from './inputs.ts';
import { type Finished, runIgraph, runProcess, runTidegraph, sideBySide } from './measure.ts';
import { atMost, faster, inSeconds, noted, type Row } from './report.ts';

const TOP_TEN = ['pagerank', 'then', 'sort', 'rank desc', 'then', 'limit', '10'];

const rowsIn = ({ stdout }: Finished): Record<string, number | string>[] =>
  stdout
    .trim()
    .split('\n')
    .map((text) => JSON.parse(text));

function assertSameRanks(ours: Finished, peer: Finished): void {
  const theirs: [string, number][] = JSON.parse(peer.stdout);
  assert.deepEqual(
    rowsIn(ours).map(({ id }) => id),
    theirs.map(([id]) => id),
  );
  for (const [at, { rank }] of rowsIn(ours).entries()) {
    assert.ok(Math.abs(Number(rank) / theirs[at][1] - 1) < 1e-6, `rank ${rank} is not ${theirs[at][1]}`);
  }
}

export async function* igraph(): AsyncGenerator<Row> {
  const csv = await rmatCsv(18);
  const pairs = await rmatPairs(18);
  const [ours, theirs] = await sideBySide(
    7,
    () => runTidegraph(csv, ...TOP_TEN),
    () => runIgraph('whole', pairs),
  );
  assertSameRanks(ours.result, theirs.result);
  yield faster('File to PageRank, whole command', ours.seconds, 'igraph', theirs.seconds, 2);
}

export async function* graphology(): AsyncGenerator<Row> {
  const csv = await rmatCsv(18);
  const peer = ['--max-old-space-size=8192', inProject('bench/dist/peers/graphology.js'), csv];
  const [ours, theirs] = await sideBySide(
    3,
    () => runTidegraph(csv, ...TOP_TEN),
    () => runProcess(process.execPath, peer),
  );
  assertSameRanks(ours.result, theirs.result);
  yield faster('File to PageRank, whole command', ours.seconds, 'graphology', theirs.seconds, 15);
}

export async function* startup(): AsyncGenerator<Row> {
  const bare = [inProject('bench/dist/peers/bare-nats.js'), await findNatsServer(undefined, console.error)];
  const [ours, theirs] = await sideBySide(
    15,
    () => runTidegraph(inProject('examples/payments.csv'), ...TOP_TEN),
    () => runProcess(process.execPath, bare),
  );
  assert.equal(rowsIn(ours.result).length, 6);
  yield atMost(
    'A ten-edge file to PageRank, whole command',
    ours.seconds,
    'starting nats-server and connecting',
    theirs.seconds,
    3,
  );
}

export async function* scale(): AsyncGenerator<Row> {
  const small = await rmatCsv(18);
  const large = await rmatCsv(20);
  const [at18, at20] = await sideBySide(
    3,
    () => runTidegraph(small, ...TOP_TEN),
    () => runTidegraph(large, ...TOP_TEN),
  );
  assertSameRanks(at20.result, await runIgraph('whole', await rmatPairs(20)));
  yield atMost('File to PageRank at scale 20', at20.seconds, 'scale 18', at18.seconds, 5);
  const [{ edges }] = rowsIn(await runTidegraph(large));
  const perEdge = at20.result.peakBytes / Number(edges);
  const ours = `${Math.round(at20.result.peakBytes / 1e6)} MB`;
  yield {
    work: 'Its peak memory, all processes',
    ours,
    peer: `${edges.toLocaleString('en-US')} edges`,
    ratio: `${perEdge.toFixed(0)} bytes an edge`,
    target: 'at most 100',
    met: perEdge <= 100,
  };
}

/** `Map` and `Set` stop at 2^24 entries. */
export async function* huge(): AsyncGenerator<Row> {
  const edgeCount = 2 ** 24 + 1000;
  const file = await longPath(edgeCount);
  const summary =
    'count(*) as vertices, sum(outDegree) as edges, count(distinct component) as components, max(id) as last';
  const [{ seconds, result }] = await sideBySide(1, () =>
    runTidegraph(file, 'degrees', 'then', 'components', 'then', 'aggregate', '--values', summary),
  );
  assert.deepEqual(rowsIn(result), [{ vertices: edgeCount + 1, edges: edgeCount, components: 1, last: 'v9999999' }]);
  yield {
    work: 'Degrees and components of a path with over 2^24 edges and text ids',
    ours: `${inSeconds(seconds)}, ${Math.round(result.peakBytes / 1e6)} MB`,
    peer: '',
    ratio: '',
    target: 'the right answer',
    met: true,
  };
}

/** Each is a whole command, so each has the load in it. */
export async function* largest(): AsyncGenerator<Row> {
  const file = await rmatCsv(22);
  const chains = {
    'Scale 22: load, and `stats`': ['stats'],
    'Load, and PageRank until it converges': TOP_TEN,
    'Load, and `wzoom` into 20 windows, vertices counted': ['wzoom', '50', 'then', 'vertices', 'then', 'count'],
    'Load, and `sample edge` of a tenth': ['sample', 'edge', '--fraction', '0.1', '--seed', '1', 'then', 'stats'],
  };
  for (const [work, words] of Object.entries(chains)) {
    const [{ seconds, result }] = await sideBySide(1, () => runTidegraph(file, ...words));
    const [{ edges }] = rowsIn(result);
    yield noted(
      work,
      `${inSeconds(seconds)}, ${Math.round(result.peakBytes / 1e6)} MB`,
      edges ? `${edges.toLocaleString('en-US')} edges` : '',
    );
  }
}

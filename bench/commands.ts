/** Whole commands, from the start of the process to its end. */
import assert from 'node:assert/strict';
import { createReadStream } from 'node:fs';
import { inProject, longPath, realData, rmatCsv, rmatPairs } from './inputs.ts';
import { type Finished, runIgraph, runProcess, runTidegraph, sideBySide } from './measure.ts';
import { atMost, faster, inSeconds, memoryAtMost, noted, type Row } from './report.ts';

const TOP_TEN = ['pagerank', 'then', 'sort', 'rank desc', 'then', 'limit', '10'];

const rowsIn = ({ stdout }: Finished): Record<string, number | string>[] =>
  stdout
    .trim()
    .split('\n')
    .map((text) => JSON.parse(text));

async function lineCountOf(path: string): Promise<number> {
  const lineFeed = '\n'.charCodeAt(0);
  let count = 0;
  for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
    for (let at = chunk.indexOf(lineFeed); at >= 0; at = chunk.indexOf(lineFeed, at + 1)) count++;
  }
  return count;
}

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
  yield faster('File to PageRank, whole command', ours.seconds, 'igraph', theirs.seconds, 4);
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

/** The first command of an install fills the code cache, so the median is that of a later one. */
export async function* startup(): AsyncGenerator<Row> {
  // Where NODE_EXTRA_CA_CERTS is set, Node reads those certificates at every start. That would flatter the ratio.
  const runNode = (...args: string[]) => runProcess('env', ['-u', 'NODE_EXTRA_CA_CERTS', process.execPath, ...args]);
  const words = [inProject('dist/cli.js'), 'run', inProject('examples/payments.csv'), '--format', 'jsonl', ...TOP_TEN];
  const [ours, theirs, oursWithout, theirsWithout] = await sideBySide(
    15,
    () => runProcess(process.execPath, words),
    () => runProcess(process.execPath, ['-e', '0']),
    () => runNode(...words),
    () => runNode('-e', '0'),
  );
  assert.equal(rowsIn(ours.result).length, 6);
  yield atMost('A ten-edge file to PageRank, whole command', ours.seconds, '`node -e 0`', theirs.seconds, 3);
  if (!process.env.NODE_EXTRA_CA_CERTS) return;
  yield atMost('The same without NODE_EXTRA_CA_CERTS', oursWithout.seconds, '`node -e 0`', theirsWithout.seconds, 3);
}

export async function* rolling(): AsyncGenerator<Row> {
  const input = [realData('bitcoin-otc/soc-sign-bitcoinotc.csv'), '--columns', 'src,dst,rating,time'] as const;
  const [daily, once] = await sideBySide(
    7,
    () => runTidegraph(...input, '--time-unit', 's', 'rolling', '1 day', 'then', 'degrees'),
    () => runTidegraph(...input, '--time-unit', 's', 'degrees'),
  );
  // Each edge lies in one day, so a vertex's daily degrees add up to its whole degree.
  const totals = new Map<unknown, number>();
  for (const { id, degree } of rowsIn(daily.result)) totals.set(id, (totals.get(id) ?? 0) + Number(degree));
  assert.deepEqual(totals, new Map(rowsIn(once.result).map(({ id, degree }) => [id, degree])));
  yield atMost(
    'Daily `rolling` of `degrees` on `bitcoin-otc`, whole command',
    daily.seconds,
    'one `degrees`',
    once.seconds,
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

/**
 * Four times the edges should take about four times as long. A process that passes 12 GiB is ended, as in every case.
 */
export async function* scale24(): AsyncGenerator<Row> {
  const small = await rmatCsv(22);
  const large = await rmatCsv(24);
  const [loadAt22, loadAt24] = await sideBySide(
    1,
    () => runTidegraph(small, 'edges', 'then', 'count'),
    () => runTidegraph(large, 'edges', 'then', 'count'),
  );
  assert.deepEqual(Object.values(rowsIn(loadAt24.result)[0]), [(await lineCountOf(large)) - 1]);
  yield atMost('File to a count of edges at scale 24', loadAt24.seconds, 'scale 22', loadAt22.seconds, 5);

  const [at22, at24] = await sideBySide(
    1,
    () => runTidegraph(small, ...TOP_TEN),
    () => runTidegraph(large, ...TOP_TEN),
  );
  // No peer fits this graph into the cap on memory. R-MAT's one greatest hub has about three times the rank of any
  // other.
  const [first, second] = rowsIn(at24.result);
  assert.ok(Number(first.rank) > 2 * Number(second.rank), 'the greatest hub does not stand out');
  yield atMost('File to PageRank at scale 24', at24.seconds, 'scale 22', at22.seconds, 5);
  yield memoryAtMost('Its peak memory', at24.result.peakBytes, 'scale 22', at22.result.peakBytes, 4);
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

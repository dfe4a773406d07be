/** Patterns on loaded graphs beside DuckDB's self-joins, and views. */
import assert from 'node:assert/strict';
import { type GraphQuery, patterns, type TableQuery } from 'tidegraph';
import { realData, rmatCsv } from './inputs.ts';
import { median, runTidegraph, sideBySide } from './measure.ts';
import { faster, memoryAtMost, type Row } from './report.ts';
import { fresh, withBoth } from './time.ts';

const countOf = async (query: TableQuery): Promise<number> => (await query.count().rows())[0].count as number;

/** The self-join that counts a pattern's matches in the table `e`. */
function selfJoin(pattern: string, condition = 'true'): string {
  const terms = [...pattern.matchAll(/\((\w)\)-\[(\w+)\]->\((\w)\)/g)];
  /** For each vertex of the pattern, the latest column that has held it. */
  const columnOfVertex = new Map<string, string>();
  function tieTo(vertex: string, column: string): string {
    const earlier = columnOfVertex.get(vertex);
    columnOfVertex.set(vertex, column);
    return earlier ? `${earlier} = ${column}` : 'true';
  }
  const joins = terms.map(([, src, edge, dst], at) => {
    const conditions = [tieTo(src, `${edge}.src`), tieTo(dst, `${edge}.dst`)];
    return at === 0 ? `e ${edge}` : `join e ${edge} on ${conditions.join(' and ')}`;
  });
  // The order that DuckDB picks for a clique takes minutes, so it is given ours: triangles first.
  const order = `set disabled_optimizers = '${terms.length > 4 ? 'join_order' : ''}'`;
  return `${order}; select count(*) from ${joins.join(' ')} where ${condition}`;
}

export const cycles = withBoth(async function* (tide, duck) {
  const edges = await rmatCsv(16);
  await duck.numbers(`create table e as from '${edges}'`);
  const graph = await tide.load('rmat', { edges });
  const pattern = patterns.cycle(3);
  const [ours, first, theirs] = await sideBySide(
    3,
    () => countOf(graph.match(pattern)),
    () => countOf(fresh(graph).match(pattern)),
    () => duck.numbers(selfJoin(pattern)),
  );
  assert.deepEqual([ours.result, first.result], [...theirs.result, ...theirs.result]);
  yield faster('Count directed 3-cycles, scale 16', ours.seconds, 'DuckDB', theirs.seconds, 10);
  yield faster('The same, building the lists anew', first.seconds, 'DuckDB', theirs.seconds, 10);
});

const SHAPES: Record<string, readonly [string, string?]> = {
  'paths of 3': [patterns.path(3)],
  'stars of 3': [patterns.star(3)],
  '4-cycles': [patterns.cycle(4)],
  '4-cliques': [patterns.clique(4)],
  'filtered 3-cycles': [patterns.cycle(3), 'e1.rating > 0 and e2.rating > 0 and e3.rating < e1.rating'],
};

export const shapes = withBoth(async function* (tide, duck) {
  const sources = {
    'bitcoin-otc': `select column0 as src, column1 as dst, column2 as rating from read_csv('${realData('bitcoin-otc/soc-sign-bitcoinotc.csv')}', header = false)`,
    'wiki-vote': `select column0 as src, column1 as dst from read_csv('${realData('wiki-vote/Wiki-Vote.txt')}', header = false, comment = '#')`,
  };
  const graphs: Record<string, GraphQuery> = {
    'bitcoin-otc': await tide.load('otc', {
      edges: realData('bitcoin-otc/soc-sign-bitcoinotc.csv'),
      columns: 'src,dst,rating,time',
    }),
    'wiki-vote': await tide.load('wiki', { edges: realData('wiki-vote/Wiki-Vote.txt') }),
  };
  const ratios: number[] = [];
  for (const [name, source] of Object.entries(sources)) {
    await duck.numbers(`create or replace table e as ${source}`);
    for (const [shape, [pattern, condition]] of Object.entries(SHAPES)) {
      if (condition && name === 'wiki-vote') continue;
      const query = graphs[name].match(pattern).where(condition ?? 'true');
      // The slower the peer is, the fewer runs there is time for.
      const unfilteredRuns = name === 'wiki-vote' ? 1 : 3;
      const [ours, theirs] = await sideBySide(
        condition ? 15 : unfilteredRuns,
        () => countOf(query),
        () => duck.numbers(selfJoin(pattern, condition)),
      );
      assert.deepEqual([ours.result], theirs.result);
      ratios.push(theirs.seconds / ours.seconds);
      yield faster(`Count ${shape} in \`${name}\``, ours.seconds, 'DuckDB', theirs.seconds, 1);
    }
  }
  const mean = ratios.reduce((product, ratio) => product * ratio) ** (1 / ratios.length);
  yield { ...faster('Their geometric mean', 1, '', mean, 3), ours: '', peer: 'DuckDB' };
});

export const views = withBoth(async function* (tide) {
  const graph = await tide.load('rmat', { edges: await rmatCsv(16) });
  const inOrder = (of: GraphQuery) => of.match(patterns.cycle(3)).where('e1.start < e2.start and e2.start < e3.start');
  await tide.createView('rmat', 'cycles', inOrder(graph));
  const renamed = graph
    .match('(y)-[q]->(z); (z)-[r]->(x); (x)-[p]->(y)')
    .where('q.start < r.start and p.start < q.start');
  // No view stands in for a pattern under another first step.
  const unaided = inOrder(graph.subgraph({ edges: 'true' }));
  const busiest = (query: TableQuery, by: string) => () =>
    query
      .aggregate({ by: `${by} as id`, values: 'count(*) as n' })
      .sort('n desc')
      .limit(5)
      .rows();
  const [viewed, plain] = await sideBySide(3, busiest(renamed, 'x'), busiest(unaided, 'a'));
  assert.deepEqual(viewed.result, plain.result);
  yield faster(
    'The busiest vertices in time-ordered 3-cycles, scale 16, from a view',
    viewed.seconds,
    'without',
    plain.seconds,
    10,
  );

  const sample = await graph.edges().limit(20_000).select('src', 'dst').rows();
  // An embedded cluster publishes a view's changes only once it has been watched.
  const watching = tide.watch('rmat', 'cycles');
  await watching.next();
  await watching.return(undefined);
  const seconds: number[] = [];
  for (let batch = 0; batch < 41; batch++) {
    const events = Array.from({ length: 100 }, (_, at) => ({
      src: sample[200 * batch + at].src,
      dst: sample[10_000 + 200 * batch + at].dst,
      time: 1000 + batch,
    }));
    const [{ seconds: taken }] = await sideBySide(1, async () => {
      await tide.ingest('rmat', events);
      return countOf(graph.view('cycles'));
    });
    seconds.push(taken);
  }
  const [again] = await sideBySide(1, () => tide.createView('rmat', 'again', unaided));
  assert.equal(await countOf(graph.view('cycles')), again.result.rows);
  yield faster(
    'Ingest 100 edges, update that view, publish its changes and count it',
    median(seconds),
    'filling it anew',
    again.seconds,
    100,
  );
});

export async function* matchMemory(): AsyncGenerator<Row> {
  const edges = await rmatCsv(18);
  const loaded = await runTidegraph(edges, 'stats');
  const { stdout, peakBytes } = await runTidegraph(edges, 'match', patterns.cycle(3), 'then', 'count');
  const millions = Math.round(JSON.parse(stdout).count / 1e6);
  yield memoryAtMost(
    `Peak memory of a command that counts ${millions} million 3-cycles`,
    peakBytes,
    'only `stats`',
    loaded.peakBytes,
    2,
  );
}

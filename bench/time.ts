/**
 * Zooms and slices of a loaded graph. Each side makes the whole coalesced result, and sums over it to show that they
 * agree.
 */
import assert from 'node:assert/strict';
import { embedded, type GraphQuery, type TableQuery, type Tide } from 'tidegraph';
import { rmatCsv, rmatTimes, teams } from './inputs.ts';
import { runTidegraph, sideBySide } from './measure.ts';
import { type Duck, openDuck } from './peers/duckdb.ts';
import { atMost, faster, memoryAtMost, type Row } from './report.ts';

const EDGES = 3_938_640;

export const withBoth = (use: (tide: Tide, duck: Duck) => AsyncGenerator<Row>) =>
  async function* (): AsyncGenerator<Row> {
    const tide = await embedded({ onNotice: () => undefined });
    const duck = await openDuck();
    try {
      yield* use(tide, duck);
    } finally {
      duck.close();
      await tide.close();
    }
  };

const checksum = (value: string): string[] => ['count(*)', `sum(${value} * coalesce(start, 0))`, 'sum("end")'];

const sumsOf = async (table: TableQuery, value: string): Promise<number[]> =>
  Object.values((await table.aggregate({ values: checksum(value) }).rows())[0]).map(Number);

/** Reversing twice makes a new graph, of which nothing that was derived before is kept. */
export const fresh = (graph: GraphQuery): GraphQuery => graph.reverse().reverse();

/** Sums over the table `slices`, once its neighbouring rows that agree on `keys` are joined. */
const coalescedSums = (keys: string, value: string): string => `
  select ${checksum(value)} from (
    select ${keys}, min(opens) as start, max(closes) as "end" from (
      select *, opens - row_number() over (partition by ${keys} order by opens) * (closes - opens) as island from slices)
    group by ${keys}, island)`;

const byTeam = (graph: GraphQuery) => () =>
  sumsOf(fresh(graph).azoom({ by: 'team', vertices: 'count(*) as n', edges: 'count(*) as n' }).edges(), 'n');

async function* growth(name: string, loaded: (edges: number, times: number) => Promise<() => Promise<unknown>>) {
  const [base, fewerTimes, moreTimes, fewerEdges] = await sideBySide(
    5,
    await loaded(EDGES, 1000),
    await loaded(EDGES, 100),
    await loaded(EDGES, 10_000),
    await loaded(EDGES / 10, 1000),
  );
  yield atMost(`\`${name}\` over 1,000 distinct times`, base.seconds, '100', fewerTimes.seconds, 1.5);
  yield atMost('The same over 10,000', moreTimes.seconds, '1,000', base.seconds, 1.5);
  yield atMost('The same over all edges', base.seconds, 'a tenth', fewerEdges.seconds, 12);
}

export const azoom = withBoth(async function* (tide, duck) {
  const edges = await rmatCsv(18);
  const vertices = await teams(18, 1000);
  await duck.numbers(`create table e as from '${edges}'; create table v as from '${vertices}'`);
  const holds = (end: string): string =>
    `${end}.id = ${end === 'a' ? 'src' : 'dst'} and coalesce(${end}.start, -1) <= time and time < coalesce(${end}."end", 1000)`;
  const sql = `with slices as (
    select a.team as x, b.team as y, time as opens, time + 1 as closes, count(*) as n
    from e join v a on ${holds('a')} join v b on ${holds('b')} group by all) ${coalescedSums('x, y, n', 'n')}`;
  const [ours, theirs] = await sideBySide(7, byTeam(await tide.load('rmat', { edges, vertices })), () =>
    duck.numbers(sql),
  );
  assert.deepEqual(ours.result, theirs.result);
  yield faster('`azoom` into ten changing teams, edges merged', ours.seconds, 'DuckDB', theirs.seconds, 1.5);
  await tide.drop('rmat');
  yield* growth('azoom', async (count, times) =>
    byTeam(
      await tide.load(`g${count}-${times}`, {
        edges: await rmatTimes(18, count, times),
        vertices: await teams(18, times),
      }),
    ),
  );
});

const inWindows = (graph: GraphQuery, width: number) => async () => {
  const zoomed = fresh(graph).wzoom(width);
  return [await sumsOf(zoomed.vertices(), '1'), await sumsOf(zoomed.edges(), '1')];
};

export const wzoom = withBoth(async function* (tide, duck) {
  const edges = await rmatCsv(18);
  await duck.numbers(`create table e as from '${edges}'`);
  const windows = 'time // 50 * 50 as opens, opens + 50 as closes';
  const [ours, theirs] = await sideBySide(7, inWindows(await tide.load('rmat', { edges }), 50), async () => [
    await duck.numbers(
      `with slices as (select src as id, ${windows} from e union select dst, ${windows} from e) ${coalescedSums('id', '1')}`,
    ),
    await duck.numbers(`select ${checksum('1')} from (select time // 50 * 50 as start, start + 50 as "end" from e)`),
  ]);
  assert.deepEqual(ours.result, theirs.result);
  yield faster('`wzoom` into 20 windows, vertices and edges', ours.seconds, 'DuckDB', theirs.seconds, 1.5);
  yield* growth('wzoom', async (count, times) =>
    inWindows(await tide.load(`g${count}-${times}`, { edges: await rmatTimes(18, count, times) }), times / 20),
  );
});

export const slice = withBoth(async function* (tide) {
  const graph = await tide.load('rmat', { edges: await rmatCsv(18) });
  const edgesDuring = (from: number, to: number) => async () => (await graph.during(from, to).stats().rows())[0].edges;
  const [some, all] = await sideBySide(41, edgesDuring(500, 510), edgesDuring(0, 1000));
  assert.deepEqual([some.result, all.result], [39_387, EDGES]);
  yield atMost('`during` 1% of the history, then `stats`', some.seconds, 'all of it', all.seconds, 0.1);
});

export async function* zoomMemory(): AsyncGenerator<Row> {
  const edges = await rmatCsv(18);
  const vertices = await teams(18, 1000);
  const zooms = {
    azoom: [
      ['--vertices', vertices],
      ['azoom', '--by', 'team', '--edges', 'count(*) as n'],
    ],
    wzoom: [[], ['wzoom', '50']],
  };
  for (const [name, [flags, zoom]] of Object.entries(zooms)) {
    const input = await runTidegraph(edges, ...flags, 'stats');
    const { peakBytes } = await runTidegraph(edges, ...flags, ...zoom, 'then', 'vertices', 'then', 'count');
    yield memoryAtMost(`Peak memory of a command with that \`${name}\``, peakBytes, 'only `stats`', input.peakBytes, 2);
  }
}

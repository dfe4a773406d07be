/** Zooms of public graphs, against SQL. */
import { describe, expect, test } from 'vitest';
import { asBag, useCluster } from './support/cluster.ts';
import { duck } from './support/duckdb.ts';
import { dataPath, hasData } from './support/files.ts';

const cluster = useCluster(2);
const iso = (time) => `strftime(${time}, '%Y-%m-%dT%H:%M:%S.000Z')`;

/** Joins the neighbouring rows of the table `pieces` that agree on `keys`. */
const coalesced = (keys) => `
  select ${keys}, ${iso('min(opens)')} as start, ${iso('max(closes)')} as "end" from (
    select *, sum(is_new::int) over (partition by ${keys} order by opens) as island from (
      select *, lag(closes) over (partition by ${keys} order by opens) is distinct from opens as is_new from pieces))
  group by ${keys}, island`;

async function expectSame(query, sql) {
  const rows = await query.rows();
  expect(rows.length).toBeGreaterThan(5);
  expect(asBag(rows)).toEqual(asBag(await duck(sql)));
}

describe.skipIf(!hasData)('beside DuckDB', () => {
  test('contacts between classes, at every time and by the hour', async () => {
    const [edges, vertices] = ['primaryschool.csv.gz', 'primaryschool_metadata.txt'].map((name) =>
      dataPath(`sociopatterns-primary-school/${name}`),
    );
    const layout = { columns: 'time,src,dst,_,_', vertexColumns: 'id,class,gender', timeUnit: 's', duration: '20s' };
    const graph = await cluster.load({ edges, vertices, undirected: true, ...layout });
    const classes = graph.azoom({ by: 'class', vertices: 'count(*) as people', edges: 'count(*) as contacts' });
    const counted = `with counted as (
      select least(a, b) as src, greatest(a, b) as dst, epoch_ms(t * 1000) as opens, count(*)::int as contacts
      from read_csv('${edges}', header = false, names = [t, i, j, a, b]) group by all)`;
    await expectSame(
      classes.edges(),
      `${counted}, pieces as (select *, opens + interval 20 second as closes from counted) ${coalesced('src, dst, contacts')}`,
    );
    await expectSame(
      classes.wzoom('1 hour', { edges: 'most' }).edges(),
      `${counted}, pieces as (
        select src, dst, arg_max(contacts, counted.opens) as contacts, date_trunc('hour', counted.opens) as opens,
          date_trunc('hour', counted.opens) + interval 1 hour as closes
        from counted group by src, dst, date_trunc('hour', counted.opens) having count(*) * 20 > 1800) ${coalesced('src, dst, contacts')}`,
    );
    await expectSame(
      classes.select('id', 'people'),
      `select column1 as id, count(*)::int as people from read_csv('${vertices}', header = false) group by all`,
    );
  });

  test.each(['collegemsg/CollegeMsg.txt', 'sx-mathoverflow/sx-mathoverflow.txt.gz'])('%s by month', async (name) => {
    const graph = await cluster.load({ edges: dataPath(name) });
    const monthly = `with monthly as (
      select src::text as src, dst::text as dst, date_trunc('month', epoch_ms(t * 1000))::timestamp as opens, opens + interval 1 month as closes
      from read_csv('${dataPath(name)}', header = false, delim = ' ', names = [src, dst, t])),
      pieces as (select src as id, opens, closes from monthly union select dst, opens, closes from monthly)`;
    const zoomed = graph.wzoom('1 month');
    await expectSame(zoomed.vertices(), `${monthly} ${coalesced('id')}`);
    await expectSame(
      zoomed.edges().aggregate({ by: ['start', 'end'], values: ['count(*) as n', 'sum(src * dst) as mix'] }),
      `${monthly} select ${iso('opens')} as start, ${iso('closes')} as "end", count(*)::int as n, sum(src::bigint * dst::bigint)::double as mix from monthly group by all`,
    );
    await expectSame(
      graph
        .rolling('1 month')
        .degrees()
        .aggregate({ values: ['count(*) as people', 'max(outDegree) as most'] }),
      `${monthly} select ${iso('opens')} as windowStart, ${iso('closes')} as windowEnd, count(*)::int as people, max(sent)::int as most
       from pieces left join (select src as id, opens, count(*) as sent from monthly group by all) using (id, opens) group by all`,
    );
  });
});

/** Time in files and in questions: ends, units, rounding, zones, unquoted dates and travel. */
import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, describe, expect, test } from 'vitest';
import { anyPlacement, byId, useCluster } from './support/cluster.ts';
import { root, scratchFolder } from './support/files.ts';

const cluster = useCluster(2);
const { write } = scratchFolder(afterAll);

const NEW_YORK = 'America/New_York';
const load = (content, options = {}) => cluster.load({ edges: write('input.csv', content), ...options });
const column = async (query, name, options?) => (await query.rows(options)).map((row) => row[name]);
const edgeColumn = async (content, name, options?) => column((await load(content, options)).edges().sort('src'), name);

/** Returns the options for the flags that end a message, as a shell would split them. */
function optionsAdvisedBy(message) {
  const flags = /add (--.*)$/m.exec(message)[1];
  const words = execFileSync('sh', ['-c', `printf '%s\\n' ${flags}`], { encoding: 'utf8' }).split('\n');
  const valuesOf = (flag) => words.filter((_, at) => words[at - 1] === flag);
  const set = valuesOf('--set');
  return { timeUnit: valuesOf('--time-unit')[0], ...(set.length > 0 && { set }) };
}

describe('files', () => {
  test.each([
    ['2024-01-01', '2024-01-31', '9999-12-31', {}],
    ['2024-01-01', '2024-01-31', '9999-12-31 23:59:59', { zone: NEW_YORK, inclusiveEnd: true }],
    ['2024-01-01', '2024-01-31', '4712-12-31', { zone: 'Asia/Tokyo' }],
    ['1704067200', '1704067300', '253402300799', {}],
    ['45292', '45300', '2958465', { timeUnit: 'excel' }],
  ])('from %s to %s, the end %s is open', async (start, end, never, options) => {
    const graph = await load(`src,dst,start,end\nb,c,${start},${end}\nc,d,${start},${never}`, options);
    expect(cluster.notices.join()).toMatch(/:3: the end .* is read as an open end/);
    expect(await column(graph.current().edges(), 'src')).toEqual(['c']);
  });

  test.each([
    ['2024-01-01', {}, '2024-01-02T00:00:00.000Z'],
    ['2024-01-01 00:00:00', {}, '2024-01-02T00:00:00.000Z'],
    ['2024-03-10', { zone: NEW_YORK }, '2024-03-11T04:00:00.000Z'],
    ['2024-01-01 23:59:59', {}, '2024-01-02T00:00:00.000Z'],
    ['2024-01-01 10:00:00.250', {}, '2024-01-01T10:00:00.251Z'],
    ['45352', { timeUnit: 'excel' }, '2024-03-02T00:00:00.000Z'],
    ['7', {}, 8],
  ])('an inclusive end %s lasts through what it names', async (time, options, end) => {
    const content = `src,dst,start,end\na,b,${time},${time}`;
    await expect(load(content, options)).rejects.toThrow('add --inclusive-end');
    expect(await edgeColumn(content, 'end', { ...options, inclusiveEnd: true })).toEqual([end]);
  });

  test("Excel's day numbers load as the error advises", async () => {
    const content = 'from,to,date\na,b,45352\nb,c,45353.5\nc,d,45353.33333';
    await expect(load(content)).rejects.toThrow('add --time-unit excel');
    expect(await edgeColumn(content, 'start', { timeUnit: 'excel', zone: '+01:00' })).toEqual([
      '2024-02-29T23:00:00.000Z',
      '2024-03-02T11:00:00.000Z',
      '2024-03-02T07:00:00.000Z',
    ]);
    await load('from,to,date\na,b,45352');
    expect(cluster.notices.join()).toContain('add --time-unit excel');
  });

  test.each([
    ['2024-01-01T00:00:00.000100Z', '2024-01-01T00:00:00.000900Z'],
    ['1700000000000100', '1700000000000900'],
    ['1700000000000100000', '1700000000000900000'],
    ['1700000000000000100', '1700000000000000900'],
    ['1700000000.0001', '1700000000.0009'],
  ])('the advice on rounding keeps %s before %s', async (earlier, later) => {
    const content = `src,dst,Timestamp\nb,c,${earlier}\na,b,${later}`;
    await load(content);
    const notice = cluster.notices.find((text) => text.includes('made different times equal'));
    const graph = await load(content, optionsAdvisedBy(notice));
    const reached = graph.reachable('a').where('reachedAt is not null').sort('id');
    expect(new Set(await column(reached, 'id'))).toEqual(new Set(['a', 'b']));
  });

  test('the advice on nanoseconds as ticks works', async () => {
    const content = 'src,dst,time\na,b,1700000000000100000';
    const error = await load(content, { timeUnit: 'tick' }).catch((refusal) => refusal);
    expect(await edgeColumn(content, 'start', optionsAdvisedBy(error.message))).toEqual([1700000000000100]);
  });

  test('rounding that keeps times apart is not remarked on', async () => {
    await load(
      'src,dst,time\na,b,2024-01-01 00:00:00.0011\nb,c,2024-01-01T00:00:00.001100\nc,d,2024-01-01 00:00:00.0021',
    );
    expect(cluster.notices).toEqual([]);
  });

  test.each([
    ['date,time', '2024-03-01,17:30:00', {}],
    ['Time,Date', '5:30 PM,1 Mar 2024', {}],
    ['start_date,start_time', '01/03/2024,17:30', { timeFormat: '%d/%m/%Y %H:%M' }],
  ])('the columns %s are one time', async (names, cells, options) => {
    expect(await edgeColumn(`src,dst,${names}\na,b,${cells}`, 'start', options)).toEqual(['2024-03-01T17:30:00.000Z']);
  });

  test.each([
    ['start_date,start_time,end_date,end_time', '2024-03-01,17:30,2024-03-05,', '2024-03-05T00:00:00.000Z'],
    ['date,start_time,end_time', '2024-03-01,17:30,18:00', '2024-03-01T18:00:00.000Z'],
    ['date,start_time,end_time', '2024-03-01,17:30,', null],
  ])('the columns %s with %s give both ends of a lifetime', async (names, cells, end) => {
    const graph = await load(`src,dst,${names}\na,b,${cells}`);
    expect(await graph.edges().rows()).toMatchObject([{ start: '2024-03-01T17:30:00.000Z', end }]);
  });

  test('the advice on a time of day joins it to its date', async () => {
    const content = 'src,dst,booked,time\na,b,2024-03-01,17:30';
    const error = await load(content).catch((refusal) => refusal);
    const set = /--set "(.*)"/.exec(error.message)[1].replace('date', 'booked');
    expect(await edgeColumn(content, 'start', { set: [set] })).toEqual(['2024-03-01T17:30:00.000Z']);
  });

  test('to-graph tells of null times', async () => {
    const graph = await load('src,dst,seen\na,b,5\nb,c,');
    const rows = graph.edges().select('src', 'dst', 'seen as time');
    await rows.toGraph().edges().rows();
    const condition = /where '(.*)'/.exec(cluster.notices.join())[1];
    expect(await column(rows.where(condition).toGraph().edges(), 'src')).toEqual(['a']);
  });
});

describe('questions', () => {
  const LATE = 'src,dst,time,note\na,b,2024-03-01 23:30,2024-03-02\nb,c,2024-03-02 00:30,x';
  const loadLate = () => load(LATE, { zone: NEW_YORK });

  test.each([
    ['start > 2024-01-06', '2024-01-06'],
    ['start > 2024/1/16', '2024-01-16'],
    ['start > 1/16/2024', '2024-01-16'],
    ['start > 16.01.2024', '2024-01-16'],
    ['start > 2024-01-06T10:00Z', '2024-01-06T10:00Z'],
    ['start between 2024 and 2025', '2024-01-01'],
    ['2024-02 < start', '2024-02-01'],
    ['start > 20240106', '2024-01-06'],
    ['year(2024-10-10) = 1', '2024-10-10'],
  ])('%s is refused with the date in quotes', async (condition, date) => {
    await expect((await loadLate()).edges().where(condition).rows()).rejects.toThrow(`: '${date}'`);
  });

  test('Unix seconds beside a time are refused, with the date that they mean', async () => {
    const edges = (await load('src,dst,time\na,b,2024-02-29\nb,c,2024-03-02')).edges();
    const refusal = await edges
      .where('start > 1709251200')
      .rows()
      .catch((error) => error.message);
    const [, date] = /Write the date: ('.*?')/.exec(refusal);
    expect(await edges.where(`start > ${date}`).rows()).toMatchObject([{ src: 'b' }]);
    expect(await edges.where('start > 1709251200000').rows()).toMatchObject([{ src: 'b' }]);
  });

  test('arithmetic stays', async () => {
    const values = ['2024 - 1 - 6 as a', '2000/10/2 as b', 'year(start) = 2024 as c', 'start > 2000 * 1000 as d'];
    const rows = await (await loadLate()).edges().select(values).rows();
    expect(rows[0]).toEqual({ a: 2017, b: 100, c: true, d: true });
  });

  test('time functions take a zone, also in the hour that is repeated', async () => {
    const graph = await load('src,dst,time\na,b,2024-11-03T06:30Z');
    const calls = ['hour(start', "date_trunc('hour', start", "date_trunc('day', start"];
    const [row] = await graph
      .edges()
      .select(calls.map((call) => `${call}, '${NEW_YORK}')`))
      .rows();
    expect(Object.values(row)).toEqual([1, '2024-11-03T06:00:00.000Z', '2024-11-03T04:00:00.000Z']);
  });

  test("a query's dates and windows are in its zone, and its texts stay texts", async () => {
    const graph = await loadLate();
    const zone = { zone: NEW_YORK };
    const firstDay = graph.during('2024-03-01', '2024-03-02').edges();
    expect(await column(firstDay, 'src')).toEqual([]);
    expect(await column(firstDay, 'src', zone)).toEqual(['a']);
    const conditions = [
      "start < '2024-03-02'",
      "start < date '2024-03-02'",
      "cast(start as time) in ('2024-03-01 23:30')",
    ];
    for (const condition of [...conditions, "note = '2024-03-02'"]) {
      expect(await column(graph.edges().where(condition), 'src', zone)).toEqual(['a']);
    }
    for (const date of ["'2024-03-01 23:30'", '"2024-03-01 23:30"']) {
      expect(await column(graph.match(`(a)-[{start: ${date}}]->(b)`), 'a', zone)).toEqual(['a']);
    }
    const days = await column(graph.wzoom('1 day').edges().sort('src'), 'start', zone);
    expect(days).toEqual(['2024-03-01T05:00:00.000Z', '2024-03-02T05:00:00.000Z']);
    await expect(firstDay.rows({ zone: 'Mars' })).rejects.toThrow('is not a time zone');
  });

  test('a view keeps its zone', async () => {
    const graph = await cluster.tide.load('late', { edges: write('late.csv', LATE), zone: NEW_YORK });
    await cluster.tide.createView('late', 'early', graph.edges().where("start < '2024-03-02'"), { zone: NEW_YORK });
    await cluster.tide.load('late', { edges: [{ src: 'c', dst: 'd', time: '2024-03-02T04:59Z' }] });
    expect(await column(graph.view('early').sort('src'), 'src')).toEqual(['a', 'c']);
  });

  test('run --zone says how to ask in local days', () => {
    const command = [join(root, 'dist/cli.js'), 'run', write('late.csv', LATE), '--workers', '1', '--zone', NEW_YORK];
    const chain = 'during 2024-03-01 2024-03-02 then edges then select src'.split(' ');
    const run = (flags) => spawnSync(process.execPath, [...command, ...flags, ...chain], { encoding: 'utf8' });
    const advised = /add (\S+ \S+)/.exec(run([]).stderr)[1].split(' ');
    expect(run(advised)).toMatchObject({ stdout: 'src\na\n', stderr: '' });
  });

  test('travel arrives when a naive search does', async () => {
    const anyFlight = fc.record({
      src: fc.nat(5),
      dst: fc.nat(5),
      start: fc.nat(12),
      length: fc.integer({ min: 1, max: 4 }),
    });
    const anyFlights = fc.array(anyFlight, { minLength: 15, maxLength: 30 });
    let changesOfPlane = 0;
    const property = fc.asyncProperty(
      anyFlights,
      anyPlacement,
      fc.boolean(),
      async (flights, placement, undirected) => {
        const edges = flights.map(({ src, dst, start, length }) => ({ src, dst, start, end: start + length }));
        const legs = undirected ? edges.flatMap((edge) => [edge, { ...edge, src: edge.dst, dst: edge.src }]) : edges;
        const source = edges[0].src;
        const arrivals = new Map([[source, 0]]);
        for (const { src, dst, start, end } of legs.toSorted((a, b) => a.start - b.start)) {
          if (!(arrivals.get(src) <= start) || arrivals.get(dst) <= end) continue;
          arrivals.set(dst, end);
          if (src !== source) changesOfPlane++;
        }
        const graph = await cluster.load({ edges, undirected, ...placement });
        const rows = await graph.reachable(source, { from: 0, travel: true }).where('reachedAt is not null').rows();
        expect(byId(rows, 'reachedAt')).toEqual(new Map([...arrivals].map(([id, time]) => [String(id), time])));
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 25 });
    expect(changesOfPlane).toBeGreaterThan(20);
  });
});

/** Files that could load without fault as another graph than was meant. Each remedy is followed as it is printed. */
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import * as arrow from 'apache-arrow';
import fc from 'fast-check';
import { afterAll, describe, expect, test } from 'vitest';
import { useCluster } from './support/cluster.ts';
import { scratchFolder } from './support/files.ts';
import { optionsAdvisedBy } from './support/remedies.ts';

const cluster = useCluster(2);
const { write, folder } = scratchFolder(afterAll);

const load = (content, options = {}) => cluster.load({ edges: write('input', content), ...options });
const edgesOf = (graph) => graph.edges().sort('src', 'dst').rows();
const arrowOf = ({ src, dst, weight }) => `${src}>${dst}${weight === undefined ? '' : `:${weight}`}`;
const arrowsOf = async (graph) => (await edgesOf(graph)).map(arrowOf).sort().join(' ');
const idsOf = async (graph) => (await graph.vertices().sort('id').rows()).map(({ id }) => id).join(' ');
const startsOf = async (graph) => (await edgesOf(graph)).map(({ start }) => start ?? null);

function noticeWith(text) {
  const notices = cluster.notices.filter((notice) => notice.includes(text));
  expect(notices, cluster.notices.join('\n')).toHaveLength(1);
  return notices[0];
}

describe('ends and listed vertices', () => {
  const GML = 'graph [ directed 1 node [ id 1 label "A" ] node [ id 2 label "B" ] edge [ source 1 target 2 ] ]';
  const PREFIXED_ENDS = ["'v' || src as src", "'v' || dst as dst"];
  const FILES = [
    ['node-link JSON', '{"nodes":[{"id":1},{"id":2}],"links":[{"source":1,"target":2}]}'],
    ['GML', GML],
    ['Pajek', '*Vertices 2\n*Arcs\n1 2\n'],
    [
      'GraphML',
      '<graphml><graph edgedefault="directed"><node id="1"/><node id="2"/><edge source="1" target="2"/></graph></graphml>',
    ],
    [
      'GEXF',
      '<gexf><graph defaultedgetype="directed"><nodes><node id="1"/><node id="2"/></nodes><edges><edge source="1" target="2"/></edges></graph></gexf>',
    ],
    ['MatrixMarket', '%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n'],
  ];

  test.each([
    ['JSON lines', '{"src":1,"dst":2}'],
    ['GML', GML],
    ['Pajek', '*Vertices 2\n*Arcs\n1 2\n'],
  ])('in %s, a flag that names no key gets a notice with the keys', async (_, content) => {
    await load(content, { src: 'target' });
    expect(noticeWith('--src has no effect')).toContain('They have "src", "dst"');
    expect(await arrowsOf(await load(content, { src: 'dst', dst: 'src' }))).toMatch(/^2>1/);
    expect(cluster.notices).toEqual([]);
  });

  test.each(FILES)('in %s, changing either side alone gets the flags for the other', async (_, content) => {
    for (const options of [{ set: PREFIXED_ENDS }, { vertexSet: "'v' || id as id" }]) {
      await load(content, options);
      const remedy = optionsAdvisedBy(noticeWith('does not change the'));
      expect(await idsOf(await load(content, { ...options, ...remedy }))).toBe('v1 v2');
      expect(cluster.notices).toEqual([]);
    }
  });

  test('the remedy for a vertex file names its own column of ids', async () => {
    const options = {
      vertices: write('people', 'age,login\n3,A\n4,B\n'),
      id: 'login',
      set: 'lower("from") as "from", lower("to") as dst',
    };
    await load('from,to\nA,B\n', options);
    const remedy = optionsAdvisedBy(noticeWith('in no vertex file'));
    expect(await idsOf(await load('from,to\nA,B\n', { ...options, ...remedy }))).toBe('a b');
  });

  test('--id label and --vertex-set work together', async () => {
    const options = { id: 'label', set: 'lower(src) as src, lower(dst) as dst' };
    await load(GML, options);
    const graph = await load(GML, { ...options, ...optionsAdvisedBy(noticeWith('does not list')) });
    expect(await graph.vertices().sort('id').rows()).toEqual([
      { id: 'a', label: 'A' },
      { id: 'b', label: 'B' },
    ]);
    expect(cluster.notices).toEqual([]);
  });

  test('--id on GraphML says that the ends do not follow', async () => {
    const key = '<key id="k" for="node" attr.name="name"/>';
    const node = '<node id="1"><data key="k">A</data></node>';
    await load(`<graphml>${key}<graph>${node}<edge source="1" target="1"/></graph></graphml>`, { id: 'name' });
    noticeWith('do not follow --id');
  });
});

test('each item of a list gives an edge, even if it repeats', async () => {
  const items = fc.array(fc.constantFrom('b', 'c', 'b#2'), { minLength: 4, maxLength: 6 });
  const rows = fc.sample(items, { numRuns: 30, seed: 1 }).map((dst, at) => ({ id: `m${at}`, src: ['a', 'a'], dst }));
  const edges = await edgesOf(await load(JSON.stringify(rows)));
  expect(edges.map(({ dst }) => dst).sort()).toEqual(rows.flatMap(({ dst }) => [...dst, ...dst]).sort());

  const pair = await edgesOf(await load('{"id":"m","src":"a","dst":["b","b"]}'));
  expect(pair.map(({ id }) => id).sort()).toEqual(['m#b', 'm#b#2']);
});

describe('dates and times', () => {
  const CALLS = 'src,dst,date,time\na,x,2024-01-01,10:00\nb,x,2024-01-02,\nc,x,2024-01-03,\nd,x,,\n';
  const STARTS = ['2024-01-01T10:00:00.000Z', '2024-01-02T00:00:00.000Z', '2024-01-03T00:00:00.000Z', null];

  test.each([{}, { set: "trim(concat(date, ' ', time)) as time" }])(
    'midnights are counted with %j',
    async (options) => {
      expect(await startsOf(await load(CALLS, options))).toEqual(STARTS);
      expect(noticeWith('midnight')).toMatch(/:3: "date" has a date but "time" is empty in 2 rows/);
    },
  );

  test('dates that || loses are counted, and the remedy keeps them', async () => {
    await load(CALLS, { set: "date || ' ' || time as time" });
    const [, term] = /write (.*) in its place/.exec(noticeWith('empty in 2 rows'));
    expect(await startsOf(await load(CALLS, { set: `date || ' ' || ${term} as time` }))).toEqual(STARTS);
    expect(cluster.notices.join()).not.toContain('has a date');
  });

  test('a start and an end in two columns each get a notice only if they are not joined', async () => {
    const header = 'src,dst,start_date,start_time,end_date,end_time';
    const edges = await edgesOf(await load(`${header}\na,b,2024-01-01,10:00,2024-01-02,11:00\n`));
    expect(edges).toMatchObject([{ start: '2024-01-01T10:00:00.000Z', end: '2024-01-02T11:00:00.000Z' }]);
    expect(cluster.notices).toEqual([]);
    await load(`${header}\na,b,2024-01-01,5,2024-01-02,6\n`);
    noticeWith('took "start_time" as start');
  });

  test('a far end can be kept', async () => {
    const lease = 'src,dst,start,end\na,b,2000-01-01,2999-12-31\n';
    await load(lease);
    const graph = await load(lease, optionsAdvisedBy(noticeWith('open end')));
    expect(await edgesOf(graph)).toMatchObject([{ end: '2999-12-31T00:00:00.000Z' }]);
    expect(cluster.notices).toEqual([]);
  });

  test.each([
    'Source,Target,Interval\na,b,"<[1, 4]>"\n',
    '*Vertices 2\n*Arcs\n1 2 1 [1-4]\n',
    '<gexf><graph><edges><edge source="a" target="b" start="1" end="4"/></edges></graph></gexf>',
  ])('--inclusive-end does not move the end of %j a second time', async (content) => {
    for (const options of [{}, { set: '1 as one' }]) {
      const edges = await edgesOf(await load(content, { ...options, inclusiveEnd: true }));
      expect(edges).toMatchObject([{ start: 1, end: 5 }]);
    }
  });

  test("intervals that lack Gephi's brackets get a notice", async () => {
    await load('Source,Target,Time Interval\na,b,"[1, 4]"\n');
    noticeWith('write it like <[4, 14]>');
  });

  test("flags can pick KONECT's columns by their names", async () => {
    const edges = await edgesOf(await load('% asym positive\n1 2 3 40\n', { start: 'time' }));
    expect(edges).toMatchObject([{ weight: 3, start: 40 }]);
  });

  async function expectRoundingRemedy(edges, starts) {
    await cluster.load({ edges });
    const remedy = optionsAdvisedBy(noticeWith('rounding to milliseconds'));
    expect(await startsOf(await cluster.load({ edges, ...remedy }))).toEqual(starts);
  }

  test.each(['timestamp', 'timestamptz', 'timestamp_ns'])('a %s in Parquet that rounding makes equal', async (type) => {
    const duck = await DuckDBInstance.create();
    const connection = await duck.connect();
    await connection.run("set TimeZone = 'UTC'");
    async function parquetOf(name, times) {
      const rows = times.map((time, at) => `('v${at}', 'x', '${time}'::${type})`);
      await connection.run(
        `copy (from (values ${rows}) t(src, dst, time)) to '${join(folder, name)}' (format parquet)`,
      );
      return join(folder, name);
    }
    const close = await parquetOf('close', [
      '1969-12-31 23:59:59.999001',
      '1969-12-31 23:59:59.999',
      '1970-01-01 00:00:01.000002',
    ]);
    const apart = await parquetOf('apart', ['2024-01-01 00:00:00.001001', '2024-01-01 00:00:00.002002', 'infinity']);
    connection.closeSync();
    duck.closeSync();

    await expectRoundingRemedy(close, [-999, -1000, 1_000_002]);
    await cluster.load({ edges: apart });
    expect(cluster.notices.join()).not.toContain('rounding');
  });

  test('nanoseconds in Arrow that rounding makes equal', async () => {
    const data = BigInt64Array.of(1_700_000_000_000_001_000n, 1_700_000_000_000_999_999n);
    const time = arrow.makeVector(arrow.makeData({ type: new arrow.TimestampNanosecond(), data }));
    const table = new arrow.Table({
      src: arrow.vectorFromArray(['a', 'b']),
      dst: arrow.vectorFromArray(['x', 'x']),
      time,
    });
    await expectRoundingRemedy(write('input', arrow.tableToIPC(table)), [1_700_000_000_000_001, 1_700_000_000_000_999]);
  });
});

describe('node-link JSON', () => {
  const nodeLink = (member, ids, [source, target]) =>
    JSON.stringify({ nodes: ids.map((id) => ({ group: 1, [member]: id })), links: [{ source, target }] });

  test.each([
    ['node_id', [2, 0, 1], [0, 1], '0>1'],
    ['nodeId', [1, 2, 3], [1, 2], '1>2'],
    ['key', ['2', '0', '1'], [0, 1], '0>1'],
    ['login', ['a', 'b'], ['b', 'a'], 'b>a'],
    ['node_id', ['a', 'b'], [1, 0], 'b>a'],
  ])('ids under %s, like %j', async (member, ids, ends, arrows) => {
    const graph = await load(nodeLink(member, ids, ends));
    expect(await arrowsOf(graph)).toBe(arrows);
    const vertices = await graph.vertices().sort('id').rows();
    expect(vertices.map((vertex) => `${vertex.id}=${vertex[member]}`)).toEqual(ids.map((id) => `${id}=${id}`).sort());
    expect(cluster.notices).toEqual([]);
  });

  test.each([
    ['name', ['1', '2', '3'], '2>3'],
    ['number', [2, 3, 1], '1>2'],
  ])('ends that could be positions or values of %s get a notice', async (member, ids, byPosition) => {
    const content = nodeLink(member, ids, [1, 2]);
    expect(await arrowsOf(await load(content))).toBe(byPosition);
    const graph = await load(content, optionsAdvisedBy(noticeWith('positions')));
    expect(await arrowsOf(graph)).toBe('1>2');
    expect(await idsOf(graph)).toBe('1 2 3');
  });

  test("Python's NaN and Infinity are read in all JSON, and stay text in texts", async () => {
    const links = ['NaN', '-Infinity', '2'].map((n, at) => `{"source":"v${at}","target":"x","n":${n},"s":"a NaN"}`);
    for (const content of [`{"graph":{"a":NaN},"nodes":[],"links":[${links}]}`, `[${links}]`, links.join('\n')]) {
      const edges = (await load(content)).edges();
      expect(await edges.where('n < -1e300').rows()).toMatchObject([{ src: 'v1', s: 'a NaN' }]);
      expect(await edges.where('n is null').rows()).toMatchObject([{ src: 'v0' }]);
    }
  });

  test.each([
    ['source', 'target'],
    ['src', 'dst'],
    ['u', 'v'],
  ])('--src and --dst pick among %s and %s', async (first, second) => {
    const content = JSON.stringify({ nodes: [{ id: 'a' }, { id: 'b' }], links: [{ [first]: 'a', [second]: 'b' }] });
    expect(await arrowsOf(await load(content, { src: second, dst: first }))).toBe('b>a');
  });

  const NODES = '{"data":{"id":"a"},"position":{"x":1}},{"data":{"id":9007199254740993}}';
  const EDGE = '{"data":{"source":"a","target":9007199254740993,"weight":2}}';
  test.each([
    `{"data":[],"directed":true,"elements":{"nodes":[${NODES}],"edges":[${EDGE}]}}`,
    `{"elements":[${EDGE},${NODES}]}`,
    `{"graph":{"directed":true,"nodes":[${NODES}],"edges":[${EDGE}]}}`,
    `{"nodes":[${NODES}],"edges":[${EDGE}]}`,
    '{"nodes":[{"key":"a"},{"key":"b"},{"key":"c"},{"key":"9007199254740993"}],"edges":[{"source":"a","target":"9007199254740993","attributes":{"weight":2,"n":9007199254740993}}]}',
  ])('nested attributes are read from %s', async (content) => {
    expect(await arrowsOf(await load(content))).toBe('a>9007199254740993:2');
    expect(cluster.notices).toEqual([]);
  });

  test.each(['id', 'ID'])("graphology's keys name the nodes, although an attribute is called %s", async (name) => {
    const nodes = [1, 0, 2].map((value, key) => ({ key: String(key), attributes: { [name]: value, team: `t${key}` } }));
    const edges = [{ source: '0', target: '2', attributes: { source: 'web' } }];
    const graph = await load(JSON.stringify({ nodes, edges }));
    expect(await graph.degrees().where('outDegree = 1').select('id', 'team').rows()).toEqual([{ id: '0', team: 't0' }]);
    expect(await edgesOf(graph)).toEqual([{ src: '0', dst: '2', 'attributes.source': 'web' }]);
  });
});

describe('matrices', () => {
  const pairsOf = async (graph) =>
    (await edgesOf(graph)).map(({ src, dst, weight }) => `${[src, dst].sort().join('')}${weight}`).sort();

  test('a Total that does not add up is a vertex, with a notice', async () => {
    expect(await arrowsOf(await load(',BP,Total\nBP,0,4\nTotal,7,0\n'))).toBe('BP>Total:4 Total>BP:7');
    noticeWith('so it is a vertex');
  });

  test('an undirected graph gets one edge from two equal cells', async () => {
    expect(await pairsOf(await load(',A,B,C\nA,5,1,2\nB,1,0,0\nC,2,0,0\n', { undirected: true }))).toEqual([
      'AA5',
      'AB1',
      'AC2',
    ]);
    expect(cluster.notices).toEqual([]);
    expect(await pairsOf(await load(',A,B,C\nA,0,1,0\nB,3,0,0\nC,2,0,0\n', { undirected: true }))).toEqual([
      'AB1',
      'AB3',
      'AC2',
    ]);
    noticeWith('differ');
    expect(await pairsOf(await load('*Vertices 2\n*Matrix\n0 3\n3 0\n', { undirected: true }))).toEqual(['123']);
  });

  test.each([
    [',A,B,C,Total\nA,0,1,2,3\nB,3,0,0,3\nC,0,0,0,0\n', 1],
    [',A,B,C\nA,0,1,2\nB,3,0,0\nC,0,0,0\nSum,3,1,2\n', 1],
    ['who,A,B,C,All\nA,0,1,2,3\nB,3,0,0,3\nC,0,0,0,0\nAll,3,1,2,6\n', 2],
    ['who,C,A,B\nA,2,0,1\nB,0,3,0\nC,0,0,0\n', 0],
    ['who,A,B,C\na,0,1,2\nb,3,0,0\nc,0,0,0\n', 1],
    [',B,C,A,TOTAL\nc,0,0,0,0\na,1,2,0,3\nb,0,0,3,3\nGrand Total,1,2,3,6\n', 3],
  ])('%j is a matrix', async (content, noticeCount) => {
    const graph = await load(content);
    expect(cluster.notices).toHaveLength(noticeCount);
    expect(await arrowsOf(graph)).toBe('A>B:1 A>C:2 B>A:3');
    expect(await idsOf(graph)).toBe('A B C');
  });

  test.each([
    [',3,1,2\n1,2,0,1\n2,0,3,0\n3,0,0,0\n', '1>2:1 1>3:2 2>1:3'],
    [',A,B,Total\nA,0,1,1\nB,x,0,2\nTotal,2,1,3\n', 'A>B:1', { skipBadRows: true }],
    [',x,y,Total\nann,1,2,3\nbob,0,1,1\nTotal,1,3,4\n', 'ann>x:1 ann>y:2 bob>y:1', { matrix: true }],
  ])('%j has the edges %s', async (content, arrows, options?) => {
    expect(await arrowsOf(await load(content, options))).toBe(arrows);
  });
});

test("Neo4j's ids that join alike are refused however far apart they are", async () => {
  const filler = Array.from({ length: 3000 }, (_, at) => `v/,${at},${'x'.repeat(1000)}`).join('\n');
  await expect(load(`:ID,:ID,note\na,11,x\n${filler}\na1,1,x\n`)).rejects.toThrow(
    ':3003: the ids ["a","11"] and ["a1","1"]',
  );
});

test("a column that is not of Neo4j's stated type gets a notice whose flag lists the row", async () => {
  const content = ':START_ID,:END_ID,w:int\na,b,1\nb,c,x\n';
  await load(content);
  await expect(load(content, optionsAdvisedBy(noticeWith('stated to be a number')))).rejects.toThrow(/:3: .*"x"/);
});

test("Neo4j's keywords count in small letters too", async () => {
  expect(await arrowsOf(await load(':start_id(User),:end_id(Film)\n1,1\n'))).toBe('User:1>Film:1');
});

test('two people come before two stations, and the notice has the flags for those', async () => {
  const rides = 'user,friend,start_station,end_station\nann,bob,S1,S2\ncy,dan,S2,S1\n';
  expect(await arrowsOf(await load(rides))).toBe('ann>bob cy>dan');
  expect(await arrowsOf(await load(rides, optionsAdvisedBy(noticeWith('other likely pair'))))).toBe('S1>S2 S2>S1');
});

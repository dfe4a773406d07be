/** Chains that mislead, and queries in other languages. Each test follows the remedy in the message. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseChain } from '../client/words/chain-words.ts';
import { splitWords } from '../client/words/shell-words.ts';
import { useCluster } from './support/cluster.ts';
import { root } from './support/files.ts';

const cluster = useCluster();

async function ask(graph, text, zone) {
  const notices = [];
  const onNotice = (notice) => notices.push(notice);
  const rows = await graph.pipe(parseChain(splitWords(text))).rows({ onNotice, zone });
  return { rows, notices };
}

/**
 * Runs the chain at the end of a message, which must itself mislead no more. A cast may still say what it cannot read.
 */
async function follow(graph, message, zone) {
  const { rows, notices } = await ask(graph, /run: (.*)$/s.exec(message)[1], zone);
  expect(notices.filter((notice) => !notice.startsWith('cast('))).toEqual([]);
  return rows;
}

const refusalOf = (graph, text) =>
  ask(graph, text).then(
    () => 'no error',
    (error) => error.message,
  );

const PEOPLE = [
  { id: 'a', country: 'FR' },
  { id: 'b', country: 'DE' },
];
const paymentsOfOneDay = (amounts) =>
  amounts.map((amount, hour) => ({ src: 'a', dst: 'b', time: `2024-03-01T1${hour}:00Z`, amount }));
const TOTALS = "azoom --by country --edges 'sum(amount) as total'";

test.each([
  { amounts: [100, 20, 3], parts: 1, total: 123 },
  { amounts: [100, 20, 3], parts: 3, total: 123 },
  { amounts: [3, 3], parts: 3, total: 6 },
])('wzoom after an aggregate says that it passed values over: %j', async ({ amounts, parts, total }) => {
  const graph = await cluster.load({ edges: paymentsOfOneDay(amounts), vertices: PEOPLE, parts });
  const { rows, notices } = await ask(graph, `${TOTALS} then wzoom '1 day' then edges`);
  expect(rows).toMatchObject([{ total: 3 }]);
  expect(notices).toHaveLength(1);
  expect(await follow(graph, notices[0])).toMatchObject([{ src: 'FR', dst: 'DE', total }]);

  expect((await ask(graph, `${TOTALS} then wzoom '1 day' --resolve last then edges`)).notices).toEqual([]);
  expect((await ask(graph, `${TOTALS} then wzoom '1 day' then stats`)).notices).toEqual([]);
  expect((await ask(graph, `${TOTALS} then wzoom '1 hour' then edges`)).notices).toEqual([]);
});

test("the manual's chain for daily totals adds up the payments of a day", async () => {
  const [chain] = /wzoom '1 day' then azoom .* then edges$/m.exec(readFileSync(join(root, 'docs/time.md'), 'utf8'));
  const graph = await cluster.load({ edges: paymentsOfOneDay([100, 20, 3]), vertices: PEOPLE });
  expect(await ask(graph, chain)).toMatchObject({ rows: [{ total: 123 }], notices: [] });
});

test.each([1, 3])('counting states gets a notice, on %i parts', async (parts) => {
  const edges = [
    { id: 'x', src: 'a', dst: 'b', start: 1, end: 2, amount: 5 },
    { id: 'x', src: 'a', dst: 'b', start: 4, end: 5, amount: 5 },
    { id: 'y', src: 'b', dst: 'c', start: 7, end: 8, amount: 2 },
  ];
  const graph = await cluster.load({ edges, parts });
  for (const [chain, given, meant] of [
    ['vertices then count', { count: 6 }, { count: 3 }],
    ['edges then count', { count: 3 }, { count: 2 }],
    ["vertices then aggregate --by 'length(id) as l' --values 'count(*) as n'", { l: 1, n: 6 }, { l: 1, n: 3 }],
    ["vertices then sql 'select count(*) as n from result'", { n: 6 }, { n: 3 }],
    ['triplets then count', { count: 3 }, { count: 2 }],
    [`edges then where "src != 'b'" then aggregate --values 'sum(amount) as n'`, { n: 10 }, { n: 5 }],
  ]) {
    const { rows, notices } = await ask(graph, chain);
    expect(rows).toEqual([given]);
    expect(notices).toHaveLength(1);
    expect(await follow(graph, notices[0])).toEqual([meant]);
  }
  for (const chain of [
    'vertices',
    'at 1 then vertices then count',
    'elements then count',
    "vertices then sql 'select count(distinct id) from result'",
    "vertices then aggregate --values 'count(distinct id)'",
    "vertices then aggregate --by id --values 'count(*)'",
    "edges then aggregate --values 'sum(end - start)' --values 'max(amount)'",
  ]) {
    expect((await ask(graph, chain)).notices, chain).toEqual([]);
  }
});

test.each([1, 3])('ordering numbers that are text gets a notice, on %i parts', async (parts) => {
  const edges = ['900', '1500', '20', 'ask Bo'].map((price, at) => ({
    src: at,
    dst: at + 1,
    price,
    'Price (USD)': price,
    postcode: `0${at}100`,
    name: at === 0 ? '7' : `shop ${at}`,
  }));
  const graph = await cluster.load({ edges, parts });
  for (const [chain, meant] of [
    ["edges then aggregate --values 'max(price) as n'", 1500],
    ["edges then select 'price as n' then sort n then limit 1", '20'],
    [`edges then where "price != 'ask Bo'" then aggregate --values 'max(price) as n'`, 1500],
    ["edges then aggregate --values 'arg_max(src, price) as n'", '1'],
    ["match '(a)-[e]->(b)' then sort 'e.price desc' then limit 1 then select 'a as n'", '1'],
    [`edges then aggregate --values 'max(price)' then select '"max(price)" as n'`, 1500],
    [`edges then where "price > '100'" then aggregate --values 'count(*) as n'`, 2],
    [`subgraph --edges "price < '1000'" then edges then aggregate --values 'count(*) as n'`, 2],
  ]) {
    const { notices } = await ask(graph, chain);
    expect(notices, chain).toEqual([expect.stringContaining('"price"')]);
    expect(await follow(graph, notices[0])).toEqual([{ n: meant }]);
  }
  const { notices } = await ask(graph, "edges then sort 'Price (USD)' then limit 1 then select price");
  expect(await follow(graph, notices[0])).toEqual([{ price: '20' }]);
  for (const chain of ['edges then sort postcode name', `edges then where "price = '20'"`]) {
    expect((await ask(graph, chain)).notices, chain).toEqual([]);
  }
});

const loadTrades = () =>
  cluster.load({
    edges: [
      { src: 35, dst: 1, amount: 10, note: "it's" },
      { src: 35, dst: 2, amount: 30, note: 'return it' },
      { src: 1, dst: 2, amount: 10, note: 'fee' },
    ],
    vertices: [
      { id: 1, town: 'Oslo' },
      { id: 2, town: 'Rome' },
      { id: 35, town: 'Rome' },
    ],
  });

test('a pattern takes properties in braces', async () => {
  const graph = await loadTrades();
  const pairs = async (pattern) => (await graph.match(pattern).rows()).map(({ a, b }) => `${a}>${b}`).sort();
  expect(await pairs('(a {id: 35})-[]->(b)')).toEqual(['35>1', '35>2']);
  expect(await pairs('(a)-[{amount: 10}]->(b {town: "Rome", id: 2})')).toEqual(['1>2']);
  expect(await pairs("(a)-[e {note: 'it''s'}]->(b)")).toEqual(['35>1']);
  expect(await pairs("(a)-[{note: ') return it'}]->(b)")).toEqual([]);
  expect(await pairs('(a)-[*1..2 {amount: 10}]->(b)')).toEqual(['1>2', '35>1', '35>2']);
  expect(await pairs('(a)-[]->(b); !(a)-[{amount: 30}]->()')).toEqual(['1>2']);
  expect(await pairs("(a)-[]->(b); !(a)-[]->({town: 'Oslo'})")).toEqual(['1>2']);
  await expect(pairs('(a {twon: 1})')).rejects.toThrow('no property "twon"');
  await expect(pairs('(a {town: 1})')).rejects.toThrow('cannot mix');
  await expect(pairs('(a {town: Oslo})')).rejects.toThrow("text in 'quotes'");
});

test.each([
  ['MATCH (a {id: 35})-[e]->(b) RETURN b.town AS town ORDER BY e.amount DESC LIMIT 1', [{ town: 'Rome' }]],
  [
    'MATCH (a)-[e]->(b) RETURN a, count(e) AS n, sum(e.amount) ORDER BY sum(e.amount) DESC',
    [
      { a: '35', n: 2, 'sum(e.amount)': 40 },
      { a: '1', n: 1, 'sum(e.amount)': 10 },
    ],
  ],
  ['match (a)-[e]->(b) where e.note starts with "return" and a.town in ["Rome"] return b', [{ b: '2' }]],
  [
    'MATCH (a)-->(b) RETURN b, count(*) AS n ORDER BY b.town DESC',
    [
      { b: '2', n: 2 },
      { b: '1', n: 1 },
    ],
  ],
  ['MATCH (a)-[e]->(b) RETURN log(e.amount) AS n ORDER BY -e.amount LIMIT 1', [{ n: Math.log(30) }]],
  ['MATCH (a) WHERE toLower(a.town) CONTAINS "\\u006fs" RETURN toInteger(a.id) AS n', [{ n: 1 }]],
  ['MATCH (a)-->(b) MATCH (b)-->(c) RETURN DISTINCT c;', [{ c: '2' }]],
])('Cypher is answered with a chain that works: %s', async (query, rows) => {
  const graph = await loadTrades();
  for (const chain of [`'${query}'`, `match '${query}'`, `match '${query.slice('match '.length)}'`]) {
    expect(await follow(graph, await refusalOf(graph, chain))).toEqual(rows);
  }
});

test('Cypher without quotes is answered too, and other clauses get an outline', async () => {
  const graph = await loadTrades();
  expect(await follow(graph, await refusalOf(graph, 'MATCH (a) RETURN count(*) AS n'))).toEqual([{ n: 3 }]);
  const outline = await refusalOf(graph, "'MATCH (a)-->(b) WITH a, count(b) AS n WHERE n > 1 RETURN a'");
  expect((await ask(graph, outline.split('as in: ')[1])).rows[0]).toEqual({ a: '35', n: 2 });
});

test.each([
  ["sql 'select sum(amount) as n from edges'", 50],
  ["sql 'select sum(edges.amount) as n from edges'", 50],
  ["sql 'with big as (from edges where edges.amount > 10) select sum(amount) as n from big'", 30],
  ["edges then sql 'select max(town) as n from vertices'", 'Rome'],
  ["edges then where 'amount = 10' then sql 'select max(town) as n from nodes'", 'Rome'],
  ["edges then sql 'select min(town) as n from people'", 'Oslo'],
  ["subgraph --edges 'amount = 10' then sql 'select sum(amount) as n from payments'", 20],
  ["degrees then sort degree then sql 'select sum(amount) as n from main.edges'", 50],
  ["sql 'select count(*) as n from (describe edges)'", 4],
  ["degrees then sql 'select max(degree) as n from scores'", 2],
  [`sql 'select sum(amount) as n from "my trades (2024)"'`, 50],
  ["edges then where 'amount = 10' then sql 'select sum(amount) as n from payments p'", 20],
])('sql on another table is answered with a chain that works: %s', async (chain, n) => {
  const graph = await loadTrades();
  expect(await follow(graph, await refusalOf(graph, chain))).toEqual([{ n }]);
});

test.each([
  'MATCH (a) RETURN substring(a.town, 0, 2)',
  'MATCH (a) RETURN split(a.town, "o")[1]',
  'MATCH (a) RETURN labels(a)',
  'MATCH (a) RETURN a.town + "!"',
  'MATCH (a)-[e]->(b) RETURN count(DISTINCT e)',
  'MATCH (a)-[e]->(b) RETURN DISTINCT e',
  'MATCH (a)-[e]->(b)<-[f]-(c) WHERE e <> f RETURN a',
  'MATCH (a), (b) WHERE (a)--(b) RETURN a',
])('Cypher that would mean something else here gets the outline: %s', async (query) => {
  expect(await refusalOf(await loadTrades(), `'${query}'`)).toContain('MATCH is the step `match`');
});

test.each([
  'select * from payments p join people on p.src = people.id',
  'select * from edges, vertices',
  'select * from result join towns using (src)',
])('sql on two tables is not answered with one table for both: %s', async (query) => {
  const graph = await loadTrades();
  const rows = await follow(graph, await refusalOf(graph, `edges then sql '${query}'`));
  expect(rows.map((row) => row['dst.town']).sort()).toEqual(['Oslo', 'Rome', 'Rome']);
});

test('sql that counts vertices is answered with a chain that counts each once', async () => {
  const graph = await cluster.load({ edges: paymentsOfOneDay([1, 2, 3]) });
  expect(await follow(graph, await refusalOf(graph, "sql 'select count(*) as n from vertices'"))).toEqual([{ n: 2 }]);
});

test.each([
  ['start > 12/25/23', 3],
  ['start > 25/12/23', 3],
  ['start > 2024-03-01 11:30', 1],
  ['start > 2024-3-1 9:30', 3],
  ['start < 2024', 0],
])('the quoted date in the refusal of %s works', async (condition, count) => {
  const graph = await cluster.load({ edges: paymentsOfOneDay([1, 2, 3]) });
  const [date] = /'[^']+'/.exec(await refusalOf(graph, `edges then where '${condition}'`));
  const { rows } = await ask(graph, `edges then where "${condition.slice(0, 8)}${date}" then count`);
  expect(rows).toEqual([{ count }]);
});

test('to-graph says how to leave out rows without a time', async () => {
  const graph = await cluster.load({ edges: paymentsOfOneDay([1, 2, 3]) });
  const rows = "edges then select src dst 'if(amount > 1, start, null) as time'";
  const { notices } = await ask(graph, `${rows} then to-graph then edges then count`);
  const filter = notices[0].split('first: ')[1];
  const followed = await ask(graph, `${rows} then ${filter} then to-graph then edges then count`);
  expect(followed).toEqual({ rows: [{ count: 2 }], notices: [] });
});

test('a quantile of amounts is the decimal that lies between them', async () => {
  const centsOfGroup = (group) => Array.from({ length: 2 + (group % 7) }, (_, at) => 10 + at * (10 + 37 * group));
  const groups = Array.from({ length: 60 }, (_, group) => centsOfGroup(group));
  const edges = groups.flatMap((cents, src) => cents.map((cent) => ({ src, dst: 0, amount: cent / 100 })));
  function naiveQuantile(cents, percent) {
    const rank = percent * (cents.length - 1);
    const below = Math.floor(rank / 100);
    return (cents[below] * 100 + (cents[below + 1] - cents[below]) * (rank % 100)) / 10_000;
  }
  const chain = "edges then aggregate --by src --values 'median(amount) as mid, quantile(amount, 0.93) as high'";
  const { rows } = await ask(await cluster.load({ edges }), `${chain} then sort src then select mid high`);
  expect(rows[0].mid).toBe(0.15);
  expect(rows).toEqual(groups.map((cents) => ({ mid: naiveQuantile(cents, 50), high: naiveQuantile(cents, 93) })));
});

const NEW_YORK = 'America/New_York';
/** In New York, this is 23:30 on 29 February. */
const loadLatePayment = () => cluster.load({ edges: [{ src: 'a', dst: 'b', time: '2024-03-01T04:30Z', day: 7 }] });

test.each([
  ["edges then select 'day(start) as n'", 1, 29],
  [`edges then select "DATE_TRUNC('month', start) as n"`, '2024-03-01T00:00:00.000Z', '2024-02-01T05:00:00.000Z'],
  [`edges then select "month(date_trunc('day', least(start, end))) + hour(start, 'UTC') as n"`, 7, 6],
  [`edges then aggregate --by 'day(start)' then select '"day(start)" as n'`, 1, 29],
  ["subgraph --edges 'hour(start) > 20' then edges then aggregate --values 'count(*) as n'", 0, 1],
])('a time function without a zone gets a notice in a query with one: %s', async (chain, inUtc, local) => {
  const graph = await loadLatePayment();
  expect((await ask(graph, chain)).notices).toEqual([]);
  expect((await ask(graph, chain, 'UTC')).notices).toEqual([]);
  const { rows, notices } = await ask(graph, chain, NEW_YORK);
  expect(rows).toEqual([{ n: inUtc }]);
  expect(notices).toHaveLength(1);
  expect(await follow(graph, notices[0], NEW_YORK)).toEqual([{ n: local }]);
});

const EARLY = "start < '2024-03-01'";
const EARLY_COUNT = "sum(if(start < date '2024-03-01', 1, 0))";

test.each([
  [`edges then select day "'hour(start)' as text"`, { day: 7, text: 'hour(start)' }],
  [`edges then select "day, ${EARLY}, ${EARLY} as b"`, { day: 7, [EARLY]: true, b: true }],
  [
    `edges then aggregate --by "${EARLY}" --values "${EARLY_COUNT}" then sort "${EARLY_COUNT}" then where "${EARLY}"`,
    { [EARLY]: true, [EARLY_COUNT]: 1 },
  ],
  [`map --edges "${EARLY}" then edges then select "${EARLY}"`, { [EARLY]: true }],
  [`merge-edges --values "${EARLY_COUNT}" then edges then select "${EARLY_COUNT}"`, { [EARLY_COUNT]: 1 }],
])('a zone leaves the names of columns as they were written: %s', async (chain, row) => {
  expect(await ask(await loadLatePayment(), chain, NEW_YORK)).toEqual({ rows: [row], notices: [] });
});

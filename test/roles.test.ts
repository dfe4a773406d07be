/** Guessing the ends of edges, judging headers, and notices about ids. Each remedy is followed as it is printed. */
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { useCluster } from './support/cluster.ts';
import { root, scratchFolder } from './support/files.ts';

const cluster = useCluster(2);
const { write } = scratchFolder(afterAll);

const load = (content, options = {}) => cluster.load({ edges: write('input', content), ...options });
const pairsIn = async (graph) => (await graph.edges().rows()).map(({ src, dst }) => `${src}>${dst}`).sort();
const pairsOf = async (content, options) => pairsIn(await load(content, options));

/** Returns the options that the one notice with this text advises. A real shell splits its flags. */
function remedyIn(text) {
  const notices = cluster.notices.filter((notice) => notice.includes(text));
  expect(notices).toHaveLength(1);
  const flags = notices[0].slice(notices[0].lastIndexOf('add --') + 'add '.length);
  const words = execFileSync('sh', ['-c', `printf '%s\\n' ${flags}`], { encoding: 'utf8' })
    .trimEnd()
    .split('\n');
  const options = {};
  for (let at = 0; at < words.length; at += 2) {
    const name = words[at].slice('--'.length);
    options[name] = name === 'set' ? [...(options.set ?? []), words[at + 1]] : words[at + 1];
  }
  return options;
}

function asJsonLines(csv) {
  const [names, ...rows] = csv.split('\n').map((line) => line.split(','));
  return rows.map((row) => JSON.stringify(Object.fromEntries(names.map((name, at) => [name, row[at]])))).join('\n');
}

async function asParquet(csv) {
  const source = write('table.csv', csv);
  const duck = await DuckDBInstance.create();
  const connection = await duck.connect();
  await connection.run(`copy (from read_csv('${source}', header = true)) to '${source}.parquet'`);
  connection.closeSync();
  duck.closeSync();
  return `${source}.parquet`;
}

const GUESSED = [
  'hash,block_number,from_address,to_address,value\nx1,100,a,b,5\nx2,101,b,c,6',
  'rel,endNodeId,startNodeId,n\nk,b,a,1\nk,c,b,2',
  'call,callee,caller,seconds\nk1,b,a,1\nk2,c,b,2',
  'from_currency,to_currency,payer,payee,amount\nEUR,USD,a,b,1\nUSD,EUR,b,c,2',
  'hash,block,giver,taker,amount\nx1,100,a,b,1\nx2,100,b,c,2\nx3,101,b,c,2',
  'game,player_a,player_b,score\ng,a,b,1\ng,b,c,2',
  'from_address,to,amount,source\na,b,5,web\nb,c,6,app',
  'source,from,to\nweb,a,b\napp,b,c',
  'memo,sender,beneficiary_account,amount\nrent,a,b,1\nfood,b,c,2',
];

test.each(GUESSED)('the ends are guessed, with one notice, in each format of %j', async (csv) => {
  for (const edges of [write('input', csv), write('json', asJsonLines(csv)), await asParquet(csv)]) {
    expect([...new Set(await pairsIn(await cluster.load({ edges })))]).toEqual(['a>b', 'b>c']);
    expect(cluster.notices).toEqual([expect.stringMatching(/took ".*" as (src|dst)/)]);
  }
});

test('accounts are likelier ends than their banks', async () => {
  const csv = `Timestamp,From Bank,Account,To Bank,Account,Amount Paid,Receiving Currency,Payment Currency
2023/05/01 00:10,011,A1,022,B2,100.00,Euro,Euro
2023/05/01 00:20,022,B2,033,A1,90.00,Euro,Euro`;
  expect(await pairsOf(csv)).toEqual(['A1>B2', 'B2>A1']);
  expect(await pairsOf(csv, { set: '"From Bank" || Account as src' })).toEqual(['011A1>B2', '022B2>A1']);
});

test.each([
  ['user,friend,from_city,to_city\na,b,Rome,Oslo\nb,c,Oslo,Rome', ['a>b', 'b>c']],
  ['user,item,price_from,price_to\na,x,1,2\nb,y,2,3', ['a>x', 'b>y']],
  ['user,item,stars,x1,x2\n1,700,2,1,2\n2,800,1,2,1\n1,700,1,1,1', ['1>700', '1>700', '2>800']],
  ['user,item,start_day,end_day,n\na,x,Mon,Tue,1\nb,y,Tue,Wed,2', ['a>x', 'b>y']],
  ['user,item,period_start,period_end\na,x,1001,1002\nb,y,1002,1003', ['a>x', 'b>y']],
  ['user,room,shift_start,shift_end,n\na,x,09:00,17:00,1\nb,y,17:00,09:00,2', ['a>x', 'b>y']],
  ['source,target,from_address,to_address\na,x,p,q\nb,y,q,p', ['a>x', 'b>y']],
  ['source,to,from_bank\na,b,p\nb,c,q', ['a>b', 'b>c']],
])('the first or usual columns stay the ends of %j', async (csv, pairs) => {
  expect(await pairsOf(csv)).toEqual(pairs);
});

test('a pair of names is found wherever its columns stand', async () => {
  const columns = {
    hash: ['x1', 'x2'],
    block: [7, 8],
    fromAddress: ['a', 'b'],
    toAddress: ['b', 'c'],
    fee: [0.5, 1.5],
  };
  const anyOrder = fc.shuffledSubarray(Object.keys(columns), { minLength: 5 });
  for (const names of fc.sample(anyOrder, { numRuns: 12, seed: 1 })) {
    const rows = [names, ...[0, 1].map((row) => names.map((name) => columns[name][row]))];
    expect(await pairsOf(rows.join('\n'))).toEqual(['a>b', 'b>c']);
  }
});

test('a guess holds for the whole file, though later rows suggest another', async () => {
  const padding = 'p'.repeat(300);
  const row = (n) => (n < 2100 ? `h${n},${padding},v${n},v${n + 1}` : `${padding},${padding},v${n},w${n}`);
  const csv = `hash,memo,giver,taker\n${Array.from({ length: 4000 }, (_, n) => row(n)).join('\n')}`;
  for (const content of [csv, asJsonLines(csv)]) {
    const pairs = await pairsOf(content, { header: 'yes' });
    expect(pairs.filter((pair) => /^v\d+>[vw]\d+$/.test(pair))).toHaveLength(4000);
  }
});

test('a time is advised, and never guessed', async () => {
  const csv = 'from_address,to_address,block_timestamp\na,b,1700000000';
  const graph = await load(csv);
  const remedy = remedyIn('took');
  expect(await graph.edges().rows()).toEqual([{ src: 'a', dst: 'b', block_timestamp: 1_700_000_000 }]);
  expect(await (await load(csv, remedy)).edges().rows()).toMatchObject([{ start: '2023-11-14T22:13:20.000Z' }]);
});

test('a file with no header that starts with its times is told how to load', async () => {
  const text = '140 1157 1232 MED\n160 1157 1191 MED\n160 1191 1232 ADM\n';
  await load(text);
  const graph = await load(text, remedyIn('looks like a time'));
  expect(cluster.notices).toEqual([]);
  expect(await pairsIn(graph.at(160))).toEqual(['1157>1191', '1191>1232']);

  await load('1 2 1\n1 3 5\n2 3 5\n3 1 7\n');
  expect(cluster.notices.join()).not.toContain('looks like a time');
});

test.each(['caller,callee\na,b', 'who,whom,amount\na,b,1', 'who,whom,x,y\na,b,1,2'])(
  'the obvious header of %j is not remarked on',
  async (csv) => {
    expect(await pairsOf(csv)).toEqual(['a>b']);
    expect(cluster.notices.join()).not.toContain('header');
  },
);

test('rows that look like names of ends are still rows', async () => {
  expect(await pairsOf('parent_1,child_1\nparent_2,child_2')).toHaveLength(2);
});

test.each(['source,target\n#rain,#wind\nann,#rain\n%5,bob', '#rain,#wind\nann,#rain\n'])(
  'the notice on comments in %j leads to all rows',
  async (csv) => {
    expect(await pairsOf(csv)).toEqual(['ann>#rain']);
    expect(await pairsOf(csv, remedyIn('comments'))).toEqual(expect.arrayContaining(['#rain>#wind', 'ann>#rain']));
  },
);

const DOUBTFUL = [
  ['looks like a list', 'from,to\na@x,"b@x; c@x"\nc@x,"a@x, b@x"', ['a@x>b@x', 'a@x>c@x', 'c@x>a@x', 'c@x>b@x']],
  ['looks like a list', '{"from":"ann","to":"bob|cy"}\n{"from":"bob","to":"cy"}', ['ann>bob', 'ann>cy', 'bob>cy']],
  ['two kinds', 'userId,movieId,rating\n1,1,5\n2,1,4', ['user 1>movie 1', 'user 2>movie 1']],
  ['ids are text', "employee,it's $boss,amount\n2,1.0,1\n3,2.0,1", ['2>1', '3>2']],
  ['letter case', 'from,to\n0xAb,0xcd\n0xcd,0xab', ['0xab>0xcd', '0xcd>0xab']],
  ['one edge', 'id,from,to,time,n\nt1,a,b,5,1\nt2,b,c,5,1\nt1,a,b,5,2', ['a>b', 'a>b', 'b>c']],
  ['one edge', '{"id":1,"src":"a","dst":"b","n":1}\n{"id":1,"src":"a","dst":"b","n":2}', ['a>b', 'a>b']],
];

test.each(DOUBTFUL)('the notice "%s" on %j has a remedy that works', async (text, content, pairs) => {
  expect(await pairsOf(content)).not.toEqual(pairs);
  expect(await pairsOf(content, remedyIn(text))).toEqual(pairs);
  expect(cluster.notices.join()).not.toContain('--set');
});

test.each(['tail,head', 'head,tail', 'seller,buyer', 'buyer,seller', 'child_id,parent_id'])(
  'edges between %s run from the first column to the second',
  async (header) => {
    expect(await pairsOf(`${header}\n1,2\n2,3`)).toEqual(['1>2', '2>3']);
  },
);

test('a remedy says which flags it replaces', async () => {
  const csv = 'n,giver,taker\n1,Ann,bob\n2,bob,ann';
  await load(csv, { src: 'giver' });
  expect(await pairsOf(csv, remedyIn('leave out --src, and add'))).toEqual(['ann>bob', 'bob>ann']);
});

test('the remedy for a repeated edge id keeps a column that is called edge_id', async () => {
  const csv = 'id,src,dst,edge_id\nt,a,b,first\nt,a,b,second';
  await load(csv);
  const graph = await load(csv, remedyIn('an earlier row has the id'));
  const rows = await graph.edges().rows();
  expect(rows.map((row) => `${row.edge_id} ${row.edge_id_2}`).sort()).toEqual(['first t', 'second t']);
});

test('an edge id that repeats far down a file is noticed', async () => {
  const rows = Array.from({ length: 3000 }, (_, n) => `t${n},a,b`);
  await load(`id,src,dst\n${rows.join('\n')}\nt2999,a,b`);
  expect(cluster.notices).toEqual([expect.stringContaining('input:3002: an earlier row has the id "t2999"')]);
});

test.each([
  'src,dst\n"Smith, Ann","Jones, Bob"\nSmith,Ann Lee',
  'src,dst\n1.0,2.0\n2.0,2.1\n2.1,3',
  'src,dst\na,A',
  'id,src,dst,start\ne,a,b,1\ne,a,b,2',
  'user_id,author_id\n1,2\n2,1',
  'user_id,item_id\n1,1001\n2,1002',
])('%j gets no notice about its ids', async (csv) => {
  await load(csv);
  expect(cluster.notices.filter((notice) => !notice.includes('took'))).toEqual([]);
});

test.each([
  ['payments.csv', 'people.csv'],
  ['school/papers.csv', 'school/people.csv'],
])('the example %s gets no notice', async (edges, vertices) => {
  await cluster.load({ edges: join(root, 'examples', edges), vertices: join(root, 'examples', vertices) });
  expect(cluster.notices).toEqual([]);
});

test('plausible first columns stay the ends, and the notice leads to the other pair', async () => {
  const csv = 'customer,product,from_city,to_city\nann,pen,Rome,Oslo\nbob,ink,Oslo,Rome';
  expect(await pairsOf(csv)).toEqual(['ann>pen', 'bob>ink']);
  expect(await pairsOf(csv, remedyIn('other likely pair'))).toEqual(['Oslo>Rome', 'Rome>Oslo']);
});

test.each([
  ['011', '220'],
  ['Nan', 'Bob'],
])('plausible texts such as %s stay as written, with no notice', async (first, second) => {
  const graph = await load(`src,dst,note\na,b,${first}\nb,c,${second}`);
  expect(cluster.notices).toEqual([]);
  expect((await graph.edges().rows()).map(({ note }) => note).sort()).toEqual([first, second].sort());
});

test('a plausible header of a vertex file is no vertex', async () => {
  const graph = await load('src,dst\nFR,DE', { vertices: write('countries', 'code,capital\nFR,Paris\nDE,Berlin') });
  const rows = await graph.vertices().rows();
  expect(rows.map(({ id, capital }) => `${id} ${capital}`).sort()).toEqual(['DE Berlin', 'FR Paris']);
});

test('a remedy that changes ids says to change those of the vertex file too', async () => {
  const csv = 'from,to\nAnn,bob\nbob,ann';
  const vertices = write('people', 'id,age\nAnn,3\nbob,4');
  await load(csv, { vertices });
  const graph = await load(csv, { vertices, ...remedyIn('--vertex-set'), vertexSet: 'lower(id) as id' });
  expect((await graph.vertices().rows()).map(({ id, age }) => `${id} ${age}`).sort()).toEqual(['ann 3', 'bob 4']);
});

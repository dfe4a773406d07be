/** The command line as users run it: its output, its errors and its exit codes. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { shell, tidegraph } from './support/command.ts';
import { dataPath, hasData, scratchFolder } from './support/files.ts';

const { folder, write } = scratchFolder(afterAll);

test.skipIf(!hasData)('ranks the senders of a real message log', async () => {
  const { stdout, stderr, code } = await shell(
    `tidegraph run ${dataPath('collegemsg/CollegeMsg.txt')} pagerank then sort 'rank desc' then limit 10`,
  );
  const [header, ...rows] = stdout
    .trim()
    .split('\n')
    .map((line) => line.split(','));
  expect([code, header]).toEqual([0, ['id', 'start', 'end', 'rank']]);
  expect(rows.map(([id]) => id).join(' ')).toBe('32 323 372 103 1624 325 542 42 72 454');
  expect(stderr).toContain('Unix seconds');
});

test('with no step it runs stats, on standard input too', async () => {
  const { stdout } = await tidegraph(['run', '-', '--parts', '1'], { input: 'src,dst,time\na,b,3\nb,c,5\n' });
  expect(stdout).toBe('vertices,edges,start,end,parts,replication\n3,2,3,6,1,1\n');
});

test('words and --steps mean the same, and --edges repeats', async () => {
  const chain = JSON.stringify([
    { op: 'degrees', as: 'd' },
    { op: 'sort', by: ['d desc'] },
    { op: 'select', columns: ['id', 'd', '1 / 0 as far'] },
    { op: 'limit', rows: 1 },
  ]);
  const files = '--edges payments.csv --edges=payments.csv --format jsonl';
  for (const steps of [
    `--steps '${chain}'`,
    "degrees --as=d then sort 'd desc' then select id d '1 / 0 as far' then limit 1",
  ]) {
    expect(await shell(`tidegraph run ${files} ${steps}`)).toEqual({
      stdout: '{"id":"ann","d":8,"far":null}\n',
      stderr: '',
      code: 0,
    });
  }
});

test('a table lines up, and shows control characters as text', async () => {
  const { stdout } = await tidegraph(['run', '-', '--format', 'table', 'edges'], {
    input: 'src,dst,n\n東京,\x1b[2J,12345\n',
  });
  expect(stdout).toBe('src   dst            n\n────  ─────────  ─────\n東京  \\u001b[2J  12345\n');
});

test('text in CSV stays text for a spreadsheet, and loads back unchanged', async () => {
  const texts = ['=1+1', "'=x", '@me', '-a', '-5', '#hash', ' pad ', 'a,"b"\nc'];
  const input = texts.map((src) => JSON.stringify({ src, dst: 'x' })).join('\n');
  const out = join(folder, 'texts.csv');
  await tidegraph(['run', '-', '--out', out, 'edges'], { input });
  expect(readFileSync(out, 'utf8')).not.toMatch(/^"?(=|@|-a)/m);
  const { stdout } = await tidegraph(['run', out, '--format', 'jsonl', 'edges']);
  expect(stdout.trim().split('\n').sort()).toEqual(input.split('\n').sort());
});

test('a query that fails leaves an existing --out file alone', async () => {
  const out = write('kept.csv', 'precious');
  expect((await tidegraph(['run', 'payments.csv', '--out', out, 'shortest-paths', 'nobody'])).code).toBe(2);
  expect([readFileSync(out, 'utf8'), readdirSync(folder).filter((name) => /kept|partial/.test(name))]).toEqual([
    'precious',
    ['kept.csv'],
  ]);
});

test('--explain does not run, and --profile counts supersteps and bytes', async () => {
  const explained = await shell(
    'tidegraph run payments.csv --explain pagerank --iterations 1000000000 then sort rank then limit 3',
  );
  expect(explained.stdout).toContain('each shard keeps its first 3 rows');
  const profiled = await shell('tidegraph run payments.csv --workers 2 --profile pagerank --iterations 50 then count');
  expect(profiled.stdout).toBe('count\n6\n');
  expect(profiled.stderr).toMatch(/^pagerank +[\d,]+ +1\d\d +[1-9][\d,]+$/m);
});

test('a closed pipe ends quietly', async () => {
  const file = write('long.txt', Array.from({ length: 300_000 }, (_, at) => `${at},${at + 1}`).join('\n'));
  expect(await shell(`tidegraph run ${file} --columns src,dst edges | head -1`)).toEqual({
    stdout: 'src,dst\n',
    stderr: '',
    code: 0,
  });
});

test.each([
  ['run missing.csv', 'missing.csv: there is no such file'],
  ['run', 'there is no file to read'],
  ['rnu payments.csv', 'Did you mean run?'],
  ['run payments.csv --wokers 2 stats', 'Did you mean --workers?'],
  ['run payments.csv --workers 0', 'workers must be a whole number from 1'],
  ['run payments.csv --parts many', 'option "parts" cannot be "many"'],
  ['run payments.csv pagernak', 'there is no step "pagernak". Did you mean "pagerank"?'],
  [
    'run payments.csv pagerank --iteratons 2',
    'step "pagerank": there is no option --iteratons. Did you mean "--iterations"?',
  ],
  ['run payments.csv pagerank --damping 2', 'step "pagerank", option "damping" cannot be 2'],
  ['run payments.csv pagerank --format csv', 'Move it before the first step'],
  ['run payments.csv pagerank limit 3', 'Put "then" between steps'],
  ['run payments.csv pagerank then', 'one of them is missing'],
  ['run payments.csv count then pagerank', 'it needs a graph'],
  ['run payments.csv shortest-paths', 'option "source" is missing'],
  [
    "run payments.csv edges then where 'amount > > 1'",
    'step "where", option "condition", position 10: expected a value',
  ],
  ['run payments.csv pagerank --weight amonut', 'Did you mean "amount"? Known columns:'],
  ['run payments.csv edges then aggregate --by src --values amount', 'Put it inside an aggregate'],
  ["run payments.csv --steps '[{'", '--steps is not JSON'],
  ['run payments.csv --out result.xyz', 'End it in .csv, .jsonl'],
  ['run payments.csv --plugin missing.mjs', 'missing.mjs does not exist'],
  ['run payments.csv --out people.csv/x.csv', 'cannot be written'],
  ['run payments.csv --src src --dst src', 'another flag has picked'],
  ['run payments.csv pagerank --weight 1e-320', 'a weight must be 0, or from'],
  ["run payments.csv degrees then sort '2 desc'", 'cannot be picked by its position'],
  ['run payments.csv pregel hops', 'Programs come from --plugin'],
  ['run payments.csv --plugin ../test/support/programs.mjs pregel throws', 'the program "throws" failed'],
  ['run payments.csv --bus tram', 'must be direct or nats, not "tram"'],
  ['run payments.csv --bus direct --nats-server /bin/false', 'runs no server'],
  ['run payments.csv --nats-server /bin/false', 'does not run as nats-server'],
])('`%s` ends with code 2 and the cause', async (words, message) => {
  const { stdout, stderr, code } = await shell(`tidegraph ${words}`);
  expect(stderr).toContain(message);
  expect(stderr).not.toMatch(/^\s+at /m);
  expect([code, stdout]).toEqual([2, '']);
});

test('a worker that dies ends the command with code 1, and --debug adds the trace', async () => {
  const { stderr, code } = await shell(
    'tidegraph run payments.csv --debug --plugin ../test/support/programs.mjs pregel exits',
  );
  expect(stderr).toMatch(/^error: worker-\d+ ended with exit code 3\n.*\n\s+at /);
  expect(code).toBe(1);
});

test('help names every step, and explains one', async () => {
  expect((await tidegraph([])).stdout).toContain('label-propagation');
  const { stdout } = await tidegraph(['help', 'pagerank']);
  expect(stdout).toMatch(/--damping N .*by default 0.85[\s\S]*Example:\n {2}tidegraph run/);
  expect((await tidegraph(['run', 'payments.csv', 'degrees', 'then', 'pagerank', '--help'])).stdout).toBe(stdout);
});

test('the demo finds the five towns', async () => {
  const { stdout, code } = await tidegraph(['demo']);
  expect([code, stdout.match(/^(\w+)-0 +\1 +400$/gm).length]).toEqual([0, 5]);
});

test('no input is overwritten, and a further file is not taken for a step', async () => {
  const own = write('own.csv', 'src,dst\na,b\n');
  for (const words of ['--out ./own.csv degrees', 'train --task link --save own.csv']) {
    expect(await shell(`tidegraph run 'ow*.csv' ${words}`, { cwd: folder })).toMatchObject({
      code: 2,
      stderr: expect.stringMatching('is an input'),
    });
  }
  expect(readFileSync(own, 'utf8')).toBe('src,dst\na,b\n');
  expect((await shell("tidegraph run own.csv 'ow*.csv' edges then count", { cwd: folder })).stdout).toBe('count\n2\n');
  expect((await shell('tidegraph run own.csv nosuch.csv', { cwd: folder })).stderr).toMatch(/^error: nosuch.csv/);
});

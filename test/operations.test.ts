/** The commands that talk to a service, as an operator would use them. */
import { cpSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { cli, tidegraph } from './support/command.ts';
import { root } from './support/files.ts';
import { eventually, freePort, sharedBed } from './support/processes.ts';

const bed = sharedBed();
let serve;
beforeAll(async () => {
  serve = await bed.serve('serve', ['--workers', 2, '--plugin', join(root, 'test/support/programs.mjs')]);
});

const command = (words, input) => tidegraph(words, { input, env: { TIDEGRAPH_NATS: serve.url } });
async function output(...words) {
  const { stdout, stderr, code } = await command(words);
  expect(code, stderr).toBe(0);
  return stdout;
}
const refusal = (why) => ({ code: 2, stdout: '', stderr: expect.stringMatching(why) });

test('query answers as run does, load appends all or nothing, and drop deletes', async () => {
  const chain = ['triplets', 'then', 'sort', 'amount'];
  await output('load', 'pay', 'payments.csv', '--vertices', 'people.csv');
  expect(await output('query', 'pay', ...chain)).toBe(
    await output('run', 'payments.csv', '--vertices', 'people.csv', ...chain),
  );
  const rows = 'src,dst,time\nx,y,2024-05-01\n';
  expect(await command(['load', 'pay', '-'], `${rows}y,,2024-05-02\n`)).toMatchObject(refusal(/:3/));
  expect(await command(['load', 'pay', '-', '--undirected'], rows)).toMatchObject(refusal(/cannot change/));
  expect((await command(['load', 'pay', '-'], rows)).code).toBe(0);
  expect(await output('query', 'pay', 'edges', 'then', 'count')).toBe('count\n11\n');
  expect(await output('graphs')).toMatch(/^pay,2,/m);
  await output('drop', 'pay');
  for (const words of [
    ['query', 'pay'],
    ['drop', 'pay'],
  ]) {
    expect(await command(words)).toMatchObject(refusal(/no graph "pay"/));
  }
});

test('status lists a job, which cancel or a time-out stops', async () => {
  await output('load', 'slow', 'payments.csv');
  const slow = ['pregel', 'stir', '--options', JSON.stringify({ rounds: 900, hurry: join(bed.folder, 'never') })];
  const asked = command(['query', 'slow', ...slow]);
  const jobs = async () => JSON.parse(await output('status', '--format', 'jsonl')).jobs;
  const id = await eventually(async () => (await jobs())[0].id);
  expect(await output('status')).toMatch(/^ready;.*2 workers.*1 job\n.*running/s);
  await output('cancel', id);
  expect(await asked).toMatchObject({ code: 1, stderr: expect.stringContaining('cancelled') });
  expect(await command(['cancel', id])).toMatchObject(refusal(/no job/));
  expect((await command(['query', 'slow', '--timeout', '300ms', ...slow])).stderr).toContain('time-out');
  await eventually(async () => expect(await jobs()).toEqual([]));
  await output('drop', 'slow');
});

test('a backup comes back whole, and one that is damaged or newer changes nothing', async () => {
  for (const name of ['a', 'b']) await output('load', name, 'payments.csv', '--vertices', 'people.csv');
  const listing = () => output('query', 'b', 'triplets', 'then', 'sort', 'amount');
  const before = await listing();
  const folder = join(bed.folder, 'backup');
  await output('backup', folder);
  expect(await command(['backup', folder])).toMatchObject(refusal(/not empty/));
  expect(await command(['restore', folder])).toMatchObject(refusal(/graphs exist/));
  for (const name of ['a', 'b']) await output('drop', name);

  const damages = [
    [/cut short/, 'graph-1.bin', (file) => truncateSync(file, statSync(file).size - 1)],
    [/checksum/, 'graph-1.bin', (file) => writeFileSync(file, readFileSync(file).fill(7, 100, 110))],
    [/format 99/, 'backup.json', (file) => writeFileSync(file, '{"format":99}')],
  ];
  for (const [why, name, damage] of damages) {
    cpSync(folder, `${folder}-damaged`, { recursive: true });
    damage(join(`${folder}-damaged`, name));
    expect(await command(['restore', `${folder}-damaged`])).toMatchObject(refusal(why));
  }
  expect(await output('graphs', '--format', 'jsonl')).toBe('');
  await output('restore', folder);
  expect(await listing()).toBe(before);
});

test('a second process is refused the folder and the port, and a wrong address is named', async () => {
  const start = (data, port) => tidegraph(['serve', '--data', data, '--port', port, '--http-port', '0']);
  expect(await start(serve.data, '0')).toMatchObject(refusal(/another process is using/));
  expect(await start(join(bed.folder, 'other'), new URL(serve.url).port)).toMatchObject(refusal(/is taken/));
  const nowhere = `nats://127.0.0.1:${await freePort()}`;
  expect(await tidegraph(['status', '--nats', nowhere])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(nowhere),
  });
});

test('a SIGTERM that comes while the service is still loading ends it', async () => {
  // The process sends itself the signal as soon as it listens for it.
  const preload = join(bed.folder, 'early-signal.cjs');
  writeFileSync(preload, "process.on('newListener', (name) => name === 'SIGINT' && process.kill(process.pid));");
  const args = ['--require', preload, cli, 'worker', '--data', join(bed.folder, 'early'), '--nats', serve.url];
  const { child } = bed.start('early', process.execPath, args);
  await eventually(() => expect(child.exitCode).toBe(0));
});

test("a client's words in the server's log are not taken for a failure of its disk", async () => {
  await serve.ready();
  const socket = connect({ host: '127.0.0.1', port: Number(new URL(serve.url).port) });
  socket.on('error', () => undefined).resume();
  socket.end('no space left on device\r\n');
  await serve.logged('space left on device');
  await output('status');
  expect(serve.logs('nats-server has ended')).toEqual([]);
});

test('every line of the log is JSON, and every metric is documented', async () => {
  await serve.ready();
  for (const line of serve.lines) {
    expect(Object.keys(JSON.parse(line))).toEqual(expect.arrayContaining(['level', 'time', 'msg']));
  }
  const names = [...(await (await serve.get('/metrics')).text()).matchAll(/^# TYPE tidegraph_(\w+)/gm)].map(
    ([, name]) => name,
  );
  const page = readFileSync(join(root, 'docs/operations.md'), 'utf8');
  expect(names).toContain('jobs_finished_total');
  expect(names.filter((name) => !page.includes(`\`${name}\``))).toEqual([]);
});

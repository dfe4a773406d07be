/** What makes a small command start quickly: the code cache, and a worker on the main thread. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, chownSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, describe, expect, test, vi } from 'vitest';
import { CodeCache } from '../cli/code-cache.ts';
import { cli, execute, tidegraph } from './support/command.ts';
import { scratchFolder } from './support/files.ts';

const { folder, write } = scratchFolder(afterAll);
afterEach(() => vi.unstubAllEnvs());

const cacheFilesIn = (root) =>
  readdirSync(root, { recursive: true })
    .filter((name) => name.endsWith('.bytecode'))
    .map((name) => join(root, name));

describe('the code cache', () => {
  let rootCount = 0;

  /** Runs a source through a new cache, as a command does. */
  function run(source) {
    const cache = new CodeCache('file:///install/cli.js');
    const script = cache.compile('/install/a.cjs', Buffer.from(source));
    const result = script.runInThisContext();
    cache.save();
    return { result, isFromCache: script.cachedDataRejected === false };
  }

  function fillNewCache(source) {
    const root = join(folder, `cache-${rootCount++}`);
    vi.stubEnv('XDG_CACHE_HOME', root);
    vi.stubEnv('NODE_DISABLE_COMPILE_CACHE', '');
    expect(run(source).isFromCache).toBe(false);
    expect(run(source).isFromCache).toBe(true);
    return cacheFilesIn(root)[0];
  }

  test('is not used for another source of the same length, and is then replaced', () => {
    fillNewCache('"old"');
    expect(run('"new"')).toEqual({ result: 'new', isFromCache: false });
    expect(run('"new"')).toEqual({ result: 'new', isFromCache: true });
  });

  test.skipIf(process.platform !== 'linux')('does not hold up a command where its folder cannot be made', async () => {
    const env = { XDG_CACHE_HOME: '/proc/no-such-folder', NODE_DISABLE_COMPILE_CACHE: '' };
    const { code } = await execute('timeout', ['60', process.execPath, cli, 'run', 'payments.csv'], { env });
    expect(code).toBe(0);
  });

  const flipLastByte = (bytes) => bytes.map((byte, at) => (at === bytes.length - 1 ? ~byte : byte));
  const faults = {
    'is damaged': (file) => writeFileSync(file, flipLastByte(readFileSync(file))),
    'is empty': (file) => writeFileSync(file, ''),
    'others may write to': (file) => chmodSync(file, 0o666),
  };
  test.each(Object.entries(faults))('passes over a file that %s', (_, spoil) => {
    spoil(fillNewCache('"é"'));
    expect(run('"é"')).toEqual({ result: 'é', isFromCache: false });
  });

  test("neither uses another user's file, nor writes to another user's folder", ({ skip }) => {
    skip(process.geteuid() !== 0, 'giving a file away needs root');
    const file = fillNewCache('1 + 1');
    for (const path of [file, join(file, '..')]) chownSync(path, 4321, 4321);
    expect(run('1 + 1')).toEqual({ result: 2, isFromCache: false });
    expect(statSync(file).uid).toBe(4321);
  });

  test('does without a folder that cannot be made, or that the user does not want', () => {
    vi.stubEnv('XDG_CACHE_HOME', write('a-file', ''));
    expect(run('2 + 2').result).toBe(4);
    vi.stubEnv('XDG_CACHE_HOME', join(folder, 'unwanted'));
    vi.stubEnv('NODE_DISABLE_COMPILE_CACHE', '1');
    expect([run('2 + 2').result, existsSync(join(folder, 'unwanted'))]).toEqual([4, false]);
  });

  test('is filled by the first command, and only read by the next, which can still import', async () => {
    const env = { XDG_CACHE_HOME: join(folder, 'of-command'), NODE_DISABLE_COMPILE_CACHE: '', TIDEGRAPH_BUS: 'direct' };
    // A pattern is expanded by a package that is imported on demand.
    const words = ['run', 'payment*.csv', 'edges', 'then', 'count'];
    const inodes = () => cacheFilesIn(env.XDG_CACHE_HOME).map((file) => statSync(file).ino);
    expect((await tidegraph(words, { env })).stdout).toBe('count\n10\n');
    const afterFirst = inodes();
    expect(afterFirst.length).toBeGreaterThan(2);
    expect(await tidegraph(words, { env })).toEqual({ stdout: 'count\n10\n', stderr: '', code: 0 });
    expect(inodes()).toEqual(afterFirst);
  });
});

describe('a run on tiny files', () => {
  const env = { TIDEGRAPH_BUS: 'direct' };
  const ring = (count) =>
    `src,dst\n${Array.from({ length: count }, (_, at) => `${at},${(at + 1) % count}\n`).join('')}`;

  async function threadCountOf(...words) {
    const hook = write('threads.cjs', "process.on('worker', () => console.error('thread'))");
    const { stdout, stderr } = await execute(process.execPath, ['-r', hook, cli, 'run', ...words, 'count'], { env });
    expect(stdout).toMatch(/^count\n[1-9]/);
    return stderr.match(/^thread$/gm)?.length ?? 0;
  }

  test('starts no thread, unless workers are asked for or the files are larger', async () => {
    expect(await threadCountOf(write('tiny.csv', ring(10)))).toBe(0);
    expect(await threadCountOf(join(folder, 'tiny.csv'), '--workers', '1')).toBeGreaterThanOrEqual(1);
    expect(await threadCountOf(write('large.csv', ring(10_000)))).toBeGreaterThanOrEqual(
      Math.min(availableParallelism(), 2),
    );
  });

  test('ends on Ctrl-C in the midst of a job, and leaves no partial file', async () => {
    const chain = ['pagerank', '--iterations', '100000', 'then', 'pagerank', '--iterations', '100000'];
    const words = ['run', write('ring.csv', ring(5000)), '--out', join(folder, 'ranks.csv'), ...chain];
    const child = spawn(process.execPath, [cli, ...words], { env: { ...process.env, ...env }, stdio: 'ignore' });
    const outputs = () => readdirSync(folder).filter((name) => /partial|ranks/.test(name));
    try {
      await expect.poll(outputs, { timeout: 20_000 }).toHaveLength(1);
      child.kill('SIGINT');
      expect(await once(child, 'exit')).toEqual([null, 'SIGINT']);
      expect(outputs()).toEqual([]);
    } finally {
      child.kill('SIGKILL');
    }
  });
});

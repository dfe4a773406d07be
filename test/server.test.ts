/** The embedded nats-server, seen from outside through /proc. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from 'nats';
import { afterAll, describe, expect, test, vi } from 'vitest';
import { cli, tidegraph } from './support/command.ts';
import { root, scratchFolder } from './support/files.ts';

const { folder, write } = scratchFolder(afterAll);
const WAIT = { timeout: 60_000, interval: 20 };

const ofProcess = (pid, file) => (existsSync(`/proc/${pid}`) ? readFileSync(`/proc/${pid}/${file}`, 'utf8') : '');
const descendants = (pid) =>
  (ofProcess(pid, `task/${pid}/children`).match(/\d+/g) ?? []).flatMap((child) => [+child, ...descendants(child)]);
const isRunning = (pid) => /^State:\s+[^Z]/m.test(ofProcess(pid, 'status'));

/** The addresses that a process listens on, as /proc writes them. */
function listening(pid) {
  const sockets = readdirSync(`/proc/${pid}/fd`).map((fd) => readlinkSync(`/proc/${pid}/fd/${fd}`));
  const lines = ['net/tcp', 'net/tcp6']
    .filter((table) => existsSync(`/proc/${pid}/${table}`))
    .flatMap((table) => ofProcess(pid, table).split('\n'));
  return lines
    .map((line) => line.trim().split(/\s+/))
    .filter((row) => row[3] === '0A' && sockets.includes(`socket:[${row[9]}]`))
    .map((row) => row[1]);
}

/** A command in the midst of a job that never ends. Its plugin tells when the job has begun, and crashes on SIGUSR2. */
async function startBusy() {
  const plugin = write(
    'busy.mjs',
    `import { writeSync } from 'node:fs';
process.on('SIGUSR2', () => { throw new Error('crash'); });
export const functions = { begun: { returns: 'number', apply: () => writeSync(1, '.') } };`,
  );
  const child = spawn(process.execPath, [
    cli,
    'run',
    join(root, 'examples/payments.csv'),
    '--bus',
    'nats',
    '--plugin',
    plugin,
    'pagerank',
    '--weight',
    'begun()',
    '--iterations',
    '1e12',
  ]);
  const ended = once(child, 'exit');
  await once(child.stdout, 'data');
  const all = descendants(child.pid);
  return { child, ended, all, server: all.find((pid) => ofProcess(pid, 'comm').startsWith('nats-server')) };
}

describe.skipIf(process.platform !== 'linux')('the embedded server', () => {
  test.each(['SIGINT', 'SIGTERM', 'SIGKILL', 'SIGUSR2'])('does not outlive a command that gets %s', async (signal) => {
    const { child, ended, all, server } = await startBusy();
    expect(isRunning(server)).toBe(true);
    child.kill(signal);
    await ended;
    await vi.waitFor(() => expect(all.filter(isRunning)).toEqual([]), WAIT);
  });

  test('listens on loopback only, wants a token that is in no argument, and is missed when it dies', async () => {
    const { child, ended, all, server } = await startBusy();
    try {
      const [address, ...others] = listening(server);
      expect([address.split(':')[0], others]).toEqual(['0100007F', []]);
      await expect(connect({ servers: `127.0.0.1:${Number.parseInt(address.split(':')[1], 16)}` })).rejects.toThrow(
        /authorization/i,
      );
      const [, token] = /TIDEGRAPH_EMBEDDED_TOKEN=(\w{40,})/.exec(ofProcess(server, 'environ'));
      for (const pid of all) expect(ofProcess(pid, 'cmdline')).not.toContain(token);
      process.kill(server, 'SIGKILL');
      expect(await ended).toEqual([1, null]);
    } finally {
      child.kill('SIGKILL');
    }
  });

  test('is neither started nor fetched by default', async () => {
    const env = { PATH: '', XDG_CACHE_HOME: join(folder, 'no-cache'), TIDEGRAPH_NATS_SERVER: '', TIDEGRAPH_BUS: '' };
    const { stdout, stderr } = await tidegraph(['run', 'payments.csv', 'edges', 'then', 'count'], {
      env: { ...env, NODE_DISABLE_COMPILE_CACHE: '1' },
    });
    expect([stdout, stderr, existsSync(env.XDG_CACHE_HOME)]).toEqual([expect.stringMatching(/^count\n\d+/), '', false]);
  });

  test('a fetched package with the wrong hash is refused', async () => {
    mkdirSync(join(folder, 'bin'));
    chmodSync(write('bin/npm', '#!/bin/sh\nfor last; do :; done\necho forged > "$last/package.tgz"\n'), 0o755);
    const env = { PATH: join(folder, 'bin'), XDG_CACHE_HOME: join(folder, 'cache'), TIDEGRAPH_NATS_SERVER: '' };
    const { stderr, code } = await tidegraph(['run', 'payments.csv', '--bus', 'nats'], { env });
    expect(stderr).toContain('does not have the expected SHA-512');
    expect([code, readdirSync(join(folder, 'cache/tidegraph'))]).toEqual([1, []]);
  });
});

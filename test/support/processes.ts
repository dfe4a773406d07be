/** Real processes for the tests of the service: `serve`, `worker` and nats-server, all on loopback. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { afterAll, vi } from 'vitest';
import { findNatsServer } from '../../supervisors/nats-binary.ts';
import { cli } from './command.ts';

export const eventually = (test, timeout = Number(process.env.PATIENCE_MS ?? 90_000)) =>
  vi.waitFor(test, { timeout, interval: 25 });

/** Below the range that the kernel hands out, so that no connection takes the port before its server does. */
export async function freePort() {
  for (;;) {
    const port = 10_000 + Math.floor(Math.random() * 20_000);
    const server = createServer().listen(port, '127.0.0.1');
    if (await once(server, 'listening').catch(() => undefined)) {
      return new Promise((done) => server.close(() => done(port)));
    }
  }
}

export const descendants = (pid) =>
  (readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? []).flatMap((child) => [
    +child,
    ...descendants(child),
  ]);

/** Starts things, and ends them all when `onEnd` fires. */
export function testBed(onEnd) {
  const folder = mkdtempSync(join(tmpdir(), 'tidegraph-test-'));
  const cleanups = [];
  const started = [];
  onEnd(async ({ task }) => {
    for (const cleanup of cleanups.reverse()) await cleanup();
    rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
    if (task?.result?.state === 'fail' || process.env.SHOW_LOGS) {
      for (const { name, lines } of started) console.error(`--- ${name}\n${lines.slice(-60).join('\n')}`);
    }
  });

  function start(name, program, args, env = {}) {
    const child = spawn(program, args, { env: { ...process.env, ...env }, stdio: ['pipe', 'ignore', 'pipe'] });
    const exited = once(child, 'exit');
    const lines = [];
    createInterface({ input: child.stderr }).on('line', (line) => lines.push(line));
    child.stdin.on('error', () => undefined);
    const stop = (signal = 'SIGKILL') => {
      child.kill(signal);
      return exited;
    };
    cleanups.push(() => stop());
    const logs = (message) =>
      lines
        .flatMap((line) => (line.startsWith('{') ? JSON.parse(line) : []))
        .filter(({ msg }) => msg.includes(message));
    const waitFor = (find) =>
      eventually(() => {
        const found = find();
        if (!found && child.exitCode === null) throw new Error(`${name} has only said:\n${lines.join('\n')}`);
        return found;
      }).then((found) => found ?? Promise.reject(new Error(`${name} has ended:\n${lines.join('\n')}`)));
    started.push({ name, lines });
    return {
      child,
      pid: child.pid,
      exited,
      lines,
      logs,
      stop,
      waitFor,
      logged: (message, nth = 0) => waitFor(() => logs(message)[nth]),
    };
  }

  /** `name` is also its data folder, so starting it again is a restart. */
  async function tidegraph(command, name, args, env) {
    const data = join(folder, name);
    const process_ = start(
      name,
      process.execPath,
      [cli, command, '--data', data, '--http-port', '0', ...args.map(String)],
      env,
    );
    const { nats: url, http } = await process_.logged('started');
    const get = (path, options) => fetch(http + path, options);
    /** The sum over all samples that start with this text. */
    const metric = async (sample) =>
      (await (await get('/metrics')).text())
        .split('\n')
        .filter((line) => line.startsWith(`tidegraph_${sample}`))
        .reduce((total, line) => total + Number(line.split(' ').at(-1)), 0);
    const ready = () =>
      eventually(async () => (await get('/readyz')).ok || Promise.reject(new Error(`${name} is not ready`)));
    return { ...process_, data, url, http, get, metric, ready };
  }

  async function nats(name, port, config = '', env = {}) {
    const file = join(folder, `${name}.conf`);
    const jetstream = `jetstream {\n store_dir: "${join(folder, name)}"\n}`;
    writeFileSync(file, `listen: "127.0.0.1:${port}"\nserver_name: ${name}\n${jetstream}\n${config}\n`);
    return { ...(await natsWith(name, file, env)), url: `nats://127.0.0.1:${port}` };
  }

  async function natsWith(name, file, env) {
    const server = start(name, await findNatsServer(undefined, console.warn), ['-c', file], env);
    await server.waitFor(() => server.lines.find((line) => line.includes('Server is ready')));
    return server;
  }

  /** Passes connections on to a server. `cut` closes them; `stall` leaves them open and passes nothing more. */
  async function proxy(url) {
    const pairs = new Set();
    const server = createServer({ noDelay: true }, (near) => {
      const pair = [near, connect({ port: Number(new URL(url).port), host: '127.0.0.1', noDelay: true })];
      pairs.add(pair);
      for (const socket of pair) {
        socket.on('error', () => undefined).on('close', () => pair.map((each) => each.destroy()));
      }
      near.pipe(pair[1]).pipe(near);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const each = (action) => [...pairs].flat().map(action);
    const cut = () => each((socket) => socket.destroy());
    cleanups.push(() => cut() && server.close());
    return {
      url: `nats://127.0.0.1:${server.address().port}`,
      cut,
      stall: () => each((socket) => socket.unpipe().pause()),
    };
  }

  return {
    folder,
    start,
    nats,
    natsWith,
    proxy,
    serve: (name, args = [], env) =>
      tidegraph(
        'serve',
        name,
        args.includes('--nats') || env?.TIDEGRAPH_NATS || args.includes('--port') ? args : ['--port', 0, ...args],
        env,
      ),
    worker: (name, args, env) => tidegraph('worker', name, args, env),
    /** Closes a client at the end. */
    closing(client) {
      cleanups.push(() => client.close());
      return client;
    },
  };
}

/** For all tests of a file. */
export const sharedBed = () => testBed((cleanup) => afterAll(() => cleanup({})));

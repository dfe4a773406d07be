/** The processes of a service, on loopback and in a temporary folder. */
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import type { NatsConnection } from 'nats';
import { inProject } from './inputs.ts';
import { cpuTicksOf, MAX_BYTES, residentBytes } from './measure.ts';
import type { Row } from './report.ts';

const PATIENCE_MS = 120_000;
/** The service counts as idle once it has used at most one tick of CPU time, which is 10 ms, in this long. */
const IDLE_MS = 100;

export interface Running {
  readonly pid: number;
  readonly nats: string;
  readonly http: string;
  stop(signal: NodeJS.Signals): Promise<unknown>;
}

export async function until(test: () => boolean | Promise<boolean>): Promise<void> {
  for (const deadline = performance.now() + PATIENCE_MS; !(await test()); await sleep(10)) {
    if (performance.now() > deadline) throw new Error('the service took too long');
  }
}

/** Waits for the work in the background to end, such as building indexes or publishing a view's changes. */
export function untilIdle({ pid }: Running): Promise<void> {
  return until(async () => {
    const ticksBefore = cpuTicksOf(pid);
    await sleep(IDLE_MS);
    return cpuTicksOf(pid) - ticksBefore <= 1;
  });
}

export class Processes {
  readonly folder = mkdtempSync(join(tmpdir(), 'tidegraph-bench-'));
  private readonly children: ChildProcess[] = [];

  /** `script` is the command of the build to run. */
  constructor(private readonly script = inProject('dist/cli.js')) {}

  /** Resolves once it is ready, or if it has no workers of its own, once it has started. `name` is its data folder. */
  async start(command: 'serve' | 'worker', name: string, ...flags: string[]): Promise<Running> {
    const words = [command, '--data', join(this.folder, name), '--http-port', '0', ...flags];
    if (command === 'serve') words.push('--port', '0');
    const hasWorkers = !flags.join(' ').includes('--workers 0');
    const awaitedMessage = command === 'serve' && hasWorkers ? '"msg":"ready"' : '"msg":"started"';
    const child = spawn(process.execPath, [this.script, ...words], {
      stdio: ['ignore', 'inherit', 'pipe'],
    });
    this.children.push(child);
    const pid = child.pid as number;
    const cap = setInterval(() => residentBytes(pid) > MAX_BYTES && child.kill('SIGKILL'), 1000);
    const exited = once(child, 'exit').finally(() => clearInterval(cap));
    const where = await new Promise<{ nats: string; http: string }>((resolve, reject) => {
      createInterface({ input: child.stderr }).on('line', (line) => {
        if (line.includes(awaitedMessage)) resolve(JSON.parse(line));
        else if (!/^\{"level":"(info|warn)"/.test(line)) console.error(line);
      });
      void exited.then(() => reject(new Error(`${command} has ended`)));
    });
    if (hasWorkers) await until(async () => (await fetch(`${where.http}/readyz`)).ok);
    const stop = (signal: NodeJS.Signals): Promise<unknown> => {
      child.kill(signal);
      return exited;
    };
    return { ...where, pid, stop };
  }

  async end(): Promise<void> {
    await Promise.all(this.children.map((child) => child.kill('SIGKILL') && once(child, 'exit')));
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 10 });
  }
}

export const withProcesses = (use: (processes: Processes) => AsyncGenerator<Row>) =>
  async function* (): AsyncGenerator<Row> {
    const processes = new Processes();
    try {
      yield* use(processes);
    } finally {
      await processes.end();
    }
  };

/** A request on a public subject. */
export async function ask<Reply>(connection: NatsConnection, subject: string, body: object): Promise<Reply> {
  const bytes = body instanceof Uint8Array ? body : JSON.stringify(body);
  const reply = await connection.request(`tidegraph.${subject}`, bytes, { timeout: PATIENCE_MS });
  if (reply.headers?.has('Nats-Service-Error')) throw new Error(reply.string());
  return reply.json<Reply>();
}

export async function metricOf({ http }: Running, name: string): Promise<number> {
  const text = await (await fetch(`${http}/metrics`)).text();
  return Number(
    text
      .split('\n')
      .find((line) => line.startsWith(`tidegraph_${name} `))
      ?.split(' ')[1],
  );
}

/** Timing, and processes under a cap on time and memory. Memory is read from /proc, so this needs Linux. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { inProject } from './inputs.ts';

const MAX_SECONDS = 600;
export const MAX_BYTES = 12 * 2 ** 30;
const POLL_MS = 50;

export interface Timed<T> {
  readonly seconds: number;
  readonly result: T;
}

export interface Finished {
  readonly stdout: string;
  /** The peaks of the process and all its descendants, added up. */
  readonly peakBytes: number;
}

function readOrEmpty(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return ''; // The process has ended.
  }
}

const childrenOf = (pid: number): number[] =>
  (readOrEmpty(`/proc/${pid}/task/${pid}/children`).match(/\d+/g) ?? []).map(Number);

/** The CPU time that a process and its descendants have used, in ticks of 10 ms. */
export function cpuTicksOf(pid: number): number {
  const fieldsAfterName = readOrEmpty(`/proc/${pid}/stat`).replace(/.*\) /, '').split(' ');
  const [userTicks = 0, systemTicks = 0] = fieldsAfterName.slice(11, 13).map(Number);
  return childrenOf(pid).reduce((all, child) => all + cpuTicksOf(child), userTicks + systemTicks);
}

/** A size from the status of a process and of each of its descendants. */
function sizesOf(pid: number, field: 'VmHWM' | 'VmRSS'): [pid: number, bytes: number][] {
  const kibibytes = new RegExp(`${field}:\\s*(\\d+)`).exec(readOrEmpty(`/proc/${pid}/status`))?.[1];
  const below = childrenOf(pid).flatMap((child) => sizesOf(child, field));
  return kibibytes ? [[pid, Number(kibibytes) * 1024], ...below] : below;
}

export const residentBytes = (pid: number): number => sizesOf(pid, 'VmRSS').reduce((all, [, bytes]) => all + bytes, 0);

export const peakResidentBytes = (pid: number): number =>
  sizesOf(pid, 'VmHWM').reduce((all, [, bytes]) => all + bytes, 0);

export async function runProcess(program: string, args: readonly string[]): Promise<Finished> {
  const child = spawn(program, args, {
    stdio: ['ignore', 'pipe', 'inherit'],
    timeout: MAX_SECONDS * 1000,
    killSignal: 'SIGKILL',
  });
  const peaks = new Map<number, number>();
  const peakBytes = (): number => [...peaks.values()].reduce((a, b) => a + b, 0);
  const watch = setInterval(() => {
    for (const peak of sizesOf(child.pid as number, 'VmHWM')) peaks.set(...peak);
    if (peakBytes() > MAX_BYTES) child.kill('SIGKILL');
  }, POLL_MS);
  let stdout = '';
  child.stdout.on('data', (text) => {
    stdout += text;
  });
  const [code, signal] = await once(child, 'close').finally(() => clearInterval(watch));
  if (code !== 0) throw new Error(`${program} ${args.join(' ')} ended with ${signal ?? code}`);
  return { stdout, peakBytes: peakBytes() };
}

export const runTidegraph = (file: string, ...words: string[]): Promise<Finished> =>
  runProcess(process.execPath, [inProject('dist/cli.js'), 'run', file, '--format', 'jsonl', ...words]);

/** Debian's packages are for the system's Python. */
export const runPython = (peer: string, ...args: string[]): Promise<Finished> =>
  runProcess(process.env.BENCH_PYTHON ?? '/usr/bin/python3', [inProject(`bench/peers/${peer}`), ...args]);

export const runIgraph = (task: string, file: string): Promise<Finished> => runPython('igraph_peer.py', task, file);

export const median = (values: readonly number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1];

type Work<T> = () => T | Promise<T>;

/** Runs the contenders in turn, so that a slow spell of the machine hits them alike. Gives each one's median run. */
export async function sideBySide<Results extends unknown[]>(
  runs: number,
  ...contenders: { [At in keyof Results]: Work<Results[At]> }
): Promise<{ [At in keyof Results]: Timed<Results[At]> }> {
  const all = contenders.map((): Timed<unknown>[] => []);
  for (let run = 0; run < runs; run++) {
    for (const [at, work] of contenders.entries()) {
      const startedAt = performance.now();
      const result = await work();
      all[at].push({ seconds: (performance.now() - startedAt) / 1000, result });
    }
  }
  return all.map((timed) => timed.sort((a, b) => a.seconds - b.seconds)[runs >> 1]) as {
    [At in keyof Results]: Timed<Results[At]>;
  };
}

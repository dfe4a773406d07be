/** Runs the built command, or any other program, and collects what it prints. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { root } from './files.ts';

export const cli = join(root, 'dist/cli.js');

export async function execute(program, args, { input = '', cwd = join(root, 'examples'), env = {} } = {}) {
  const child = spawn(program, args, { cwd, env: { ...process.env, ...env } });
  const result = { stdout: '', stderr: '', code: null };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      result[name] += text;
    });
  }
  child.stdin.on('error', () => undefined).end(input);
  [result.code] = await once(child, 'close');
  return result;
}

export const tidegraph = (args, options) => execute(process.execPath, [cli, ...args], options);

/** Runs a line of shell in which `tidegraph` is the built command. */
export const shell = (line, options) =>
  execute('bash', ['-o', 'pipefail', '-c', `tidegraph() { "${process.execPath}" "${cli}" "$@"; }\n${line}`], options);

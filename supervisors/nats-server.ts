/** Runs a private nats-server that cannot outlive this process. */
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import type { ServerAddress } from '../protocol/nats.ts';

/**
 * A shell stands between this process and the server, and waits on a pipe from this process. However this process ends,
 * `kill -9` included, the kernel closes the pipe, and the shell kills the server. If the server ends first, so does the shell.
 */
const KEEPER = `
exec 3<&0
"$@" 3<&- & server=$!
(read -r _ <&3; kill -9 "$server") 2>/dev/null & watcher=$!
wait "$server"; status=$?
kill "$watcher" 2>/dev/null; wait "$watcher" 2>/dev/null
exit "$status"`;

const LOG_CHARACTERS = 2000;

export interface NatsServer {
  /** Never settles if the server ends first. */
  readonly ready: Promise<ServerAddress>;
  stop(): Promise<void>;
}

/** `ended` hears if the server ends, or cannot start, before it is stopped. */
export function startNatsServer(binary: string, ended: (error: Error) => void): NatsServer {
  // The server's parser would read a token that starts with a digit as a number.
  const token = `t${randomBytes(24).toString('hex')}`;
  const args = ['--config', fileURLToPath(new URL('./embedded.conf', import.meta.url))];
  const env = { ...process.env, TIDEGRAPH_EMBEDDED_TOKEN: token };
  // Windows ends a Node process's children with it. Elsewhere a group of its own keeps Ctrl-C from reaching the server
  // before a host program has had the chance to finish its queries.
  const windows = process.platform === 'win32';
  const child = spawn(
    windows ? binary : '/bin/sh',
    windows ? args : ['-c', KEEPER, 'tidegraph-keeper', binary, ...args],
    {
      env,
      detached: !windows,
      stdio: ['pipe', 'ignore', 'pipe'],
    },
  );

  let log = '';
  let stopping = false;
  const exited = new Promise<void>((resolve) => {
    const end = (how: string): void => {
      if (!stopping) ended(new Error(`nats-server ${how}. Its last words: ${log.trim().split('\n').at(-1)}`));
      resolve();
    };
    child.once('error', (error) => end(`could not start (${error.message})`));
    child.once('close', (code, signal) => end(`ended with ${signal ?? `exit code ${code}`}`));
  });
  const ready = new Promise<ServerAddress>((resolve) => {
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      log += text;
      const url = /Listening for client connections on (\S+)\s/.exec(log)?.[1];
      if (url) resolve({ url, token });
      log = log.slice(-LOG_CHARACTERS);
    });
  });
  return {
    ready,
    stop() {
      stopping = true;
      if (windows) child.kill();
      child.stdin.destroy();
      return exited;
    },
  };
}

/** Runs a nats-server as a child that cannot outlive this process. */

import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';

/**
 * A shell stands between this process and the server, and waits on a pipe from this process. However this process ends,
 * `kill -9` included, the kernel closes the pipe, and the shell kills the server. A line on the pipe asks the server to
 * stop in good order. If the server ends first, so does the shell.
 */
const WATCHDOG_SCRIPT = `
exec 3<&0
"$@" 3<&- & server=$!
(while read -r _ <&3; do kill "$server"; done; kill -9 "$server") 2>/dev/null & watcher=$!
wait "$server"; status=$?
kill "$watcher" 2>/dev/null; wait "$watcher" 2>/dev/null
exit "$status"`;

const IS_WINDOWS = process.platform === 'win32';

export interface ServerLaunch {
  readonly binary: string;
  readonly configFile: string;
  /** Secrets reach the server this way, and are in no file and no argument. */
  readonly env: Readonly<Record<string, string>>;
  /** Gets each line of the server's log. */
  readonly onLine?: (line: string) => void;
}

export interface NatsServer {
  /** Resolves with `host:port` once the server listens. Never settles if the server ends first. */
  readonly ready: Promise<string>;
  /** Stops the server, and kills it if it has not ended after `graceMs`. By default it is killed at once. */
  stop(graceMs?: number): Promise<void>;
}

function spawnServer({ binary, configFile, env }: ServerLaunch): ChildProcessByStdio<Writable, null, Readable> {
  const serverArgs = ['--config', configFile];
  // Windows ends a Node process's children with it, and needs no shell.
  const program = IS_WINDOWS ? binary : '/bin/sh';
  const args = IS_WINDOWS ? serverArgs : ['-c', WATCHDOG_SCRIPT, 'tidegraph-watchdog', binary, ...serverArgs];
  return spawn(program, args, {
    env: { ...process.env, ...env },
    // In a process group of its own, the server gets no Ctrl-C before a host program has finished its queries.
    detached: !IS_WINDOWS,
    stdio: ['pipe', 'ignore', 'pipe'],
  });
}

/** `onEnded` hears if the server ends, or cannot start, before it is stopped. */
export function startNatsServer(launch: ServerLaunch, onEnded: (error: Error) => void): NatsServer {
  const child = spawnServer(launch);
  // A write to the pipe fails if the server has just ended, which the `close` event reports anyway.
  child.stdin.on('error', () => undefined);

  let lastLine = '';
  let isStopping = false;
  const exited = new Promise<void>((resolve) => {
    const end = (how: string): void => {
      if (!isStopping) onEnded(new Error(`nats-server ${how}. Its last words: ${lastLine}`));
      resolve();
    };
    child.once('error', (error) => end(`could not start (${error.message})`));
    child.once('close', (code, signal) => end(`ended with ${signal ?? `exit code ${code}`}`));
  });
  const ready = new Promise<string>((resolve) => {
    createInterface({ input: child.stderr }).on('line', (line) => {
      lastLine = line;
      launch.onLine?.(line);
      const url = /Listening for client connections on (\S+)/.exec(line)?.[1];
      if (url) resolve(url);
    });
  });

  const kill = (): void => {
    if (IS_WINDOWS) child.kill();
    child.stdin.destroy();
  };
  return {
    ready,
    stop(graceMs = 0) {
      isStopping = true;
      if (graceMs === 0 || IS_WINDOWS) kill();
      else child.stdin.write('\n', () => setTimeout(kill, graceMs).unref());
      return exited;
    },
  };
}

/** Runs a nats-server that cannot outlive this process. */
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';

/**
 * A shell stands between this process and the server, and waits on a pipe from this process. However this process ends,
 * `kill -9` included, the kernel closes the pipe, and the shell kills the server. A line on the pipe asks the server to
 * stop in good order. If the server ends first, so does the shell.
 */
const KEEPER = `
exec 3<&0
"$@" 3<&- & server=$!
(while read -r _ <&3; do kill "$server"; done; kill -9 "$server") 2>/dev/null & watcher=$!
wait "$server"; status=$?
kill "$watcher" 2>/dev/null; wait "$watcher" 2>/dev/null
exit "$status"`;

export interface ServerLaunch {
  readonly binary: string;
  readonly configFile: string;
  /** Secrets reach the server this way, and are in no file and no argument. */
  readonly env: Readonly<Record<string, string>>;
  readonly onLine?: (line: string) => void;
}

export interface NatsServer {
  /** With `host:port`. Never settles if the server ends first. */
  readonly ready: Promise<string>;
  /** It is killed at once, unless it is given time. */
  stop(graceMs?: number): Promise<void>;
}

/** `ended` hears if the server ends, or cannot start, before it is stopped. */
export function startNatsServer(
  { binary, configFile, env, onLine }: ServerLaunch,
  ended: (error: Error) => void,
): NatsServer {
  const args = ['--config', configFile];
  // Windows ends a Node process's children with it. Elsewhere a group of its own keeps Ctrl-C from reaching the server
  // before a host program has had the chance to finish its queries.
  const windows = process.platform === 'win32';
  const child = spawn(
    windows ? binary : '/bin/sh',
    windows ? args : ['-c', KEEPER, 'tidegraph-keeper', binary, ...args],
    {
      env: { ...process.env, ...env },
      detached: !windows,
      stdio: ['pipe', 'ignore', 'pipe'],
    },
  );
  child.stdin.on('error', () => undefined);

  let lastLine = '';
  let stopping = false;
  const exited = new Promise<void>((resolve) => {
    const end = (how: string): void => {
      if (!stopping) ended(new Error(`nats-server ${how}. Its last words: ${lastLine}`));
      resolve();
    };
    child.once('error', (error) => end(`could not start (${error.message})`));
    child.once('close', (code, signal) => end(`ended with ${signal ?? `exit code ${code}`}`));
  });
  const ready = new Promise<string>((resolve) => {
    createInterface({ input: child.stderr }).on('line', (line) => {
      lastLine = line;
      onLine?.(line);
      const url = /Listening for client connections on (\S+)/.exec(line)?.[1];
      if (url) resolve(url);
    });
  });
  const kill = (): void => {
    if (windows) child.kill();
    child.stdin.destroy();
  };
  return {
    ready,
    stop(graceMs = 0) {
      stopping = true;
      if (graceMs === 0 || windows) kill();
      else child.stdin.write('\n', () => setTimeout(kill, graceMs).unref());
      return exited;
    },
  };
}

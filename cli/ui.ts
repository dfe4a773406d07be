/** `--ui`: the dashboard on an embedded cluster. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { dashboardFor } from '../http/dashboard.ts';
import type { Channel } from '../protocol/channel.ts';
import { say } from './terminal.ts';

const OPENERS: Partial<Record<NodeJS.Platform, string>> = { darwin: 'open', win32: 'explorer' };

/** Serves on a free loopback port while `work` runs, and then until Ctrl-C. */
export async function withDashboard(channel: Channel, page: string, work?: () => Promise<void>): Promise<void> {
  const server = createServer(dashboardFor(async () => channel, {}).handle);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/#${page}`;
  say(`The dashboard is at ${url}\nCtrl-C ends it.`);
  if (process.stderr.isTTY)
    spawn(OPENERS[process.platform] ?? 'xdg-open', [url], { stdio: 'ignore', detached: true })
      .on('error', () => undefined)
      .unref();
  try {
    await work?.();
    await Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')]);
  } finally {
    server.close().closeAllConnections();
  }
}

/** `--ui` of `run` and `demo`: serves the dashboard for a cluster in this process, and opens it in a browser. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { dashboardFor } from '../http/dashboard.ts';
import type { Channel } from '../protocol/channel.ts';
import { showStatus } from './terminal.ts';

/** The programs that open a URL, where that is not `xdg-open`. */
const OPENERS: Partial<Record<NodeJS.Platform, string>> = { darwin: 'open', win32: 'explorer' };

/** It does not matter if this fails, since the URL has been printed. */
function openInBrowser(url: string): void {
  const opener = spawn(OPENERS[process.platform] ?? 'xdg-open', [url], { stdio: 'ignore', detached: true });
  opener.on('error', () => undefined);
  opener.unref();
}

/** Serves on a free loopback port while `work` runs, and then until Ctrl-C. `page` is the page to open first. */
export async function withDashboard(channel: Channel, page: string, work?: () => Promise<void>): Promise<void> {
  const dashboard = dashboardFor(async () => channel, {});
  const server = createServer(dashboard.handle);
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const { port } = server.address() as AddressInfo;
  const url = `http://127.0.0.1:${port}/#${page}`;
  showStatus(`The dashboard is at ${url}\nCtrl-C ends it.`);
  if (process.stderr.isTTY) openInBrowser(url);
  try {
    await work?.();
    await Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')]);
  } finally {
    server.close().closeAllConnections();
  }
}

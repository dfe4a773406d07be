/**
 * The HTTP server and the dashboard of a process. They start before NATS does, so that health checks pass meanwhile.
 * The dashboard gets the server's address afterwards.
 */

import type { Log } from '../../protocol/log.ts';
import type { ServerAddress } from '../../protocol/nats/connection.ts';
import { type HttpHandlers, type HttpServer, serveHttp } from './http.ts';
import type { HttpSettings } from './settings.ts';
import type { Stop } from './supervisor.ts';

export interface HttpFront extends HttpServer {
  /** Lets the dashboard connect, and returns the way to disconnect it. */
  connectPages(address: ServerAddress): Stop;
}

export async function startHttpFront(
  settings: HttpSettings,
  handlers: Omit<HttpHandlers, 'pages'>,
  log: Log,
): Promise<HttpFront> {
  let provideAddress = (_address: ServerAddress): void => undefined;
  const futureAddress = new Promise<ServerAddress>((resolve) => {
    provideAddress = resolve;
  });
  const pages = settings.pages?.(futureAddress);
  const server = await serveHttp(settings, { ...handlers, pages: pages?.handle }, log);
  return {
    ...server,
    connectPages(address) {
      provideAddress(address);
      return async () => pages?.close();
    },
  };
}

/**
 * The HTTP server of a process. It answers the routes for whatever runs the process, such as Kubernetes and
 * Prometheus: health, readiness and metrics. All other routes go to the dashboard, if the process has one.
 */

import { once } from 'node:events';
import { createServer, type IncomingMessage, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { InputError } from '../../columns/errors.ts';
import { hasToken } from '../../protocol/access.ts';
import type { Log } from '../../protocol/log.ts';
import type { Metrics } from './metrics.ts';
import type { HttpSettings } from './settings.ts';

export interface HttpHandlers {
  /** False once the process has failed, and is only left to end. */
  readonly isHealthy: () => boolean;
  readonly isReady: () => boolean;
  readonly metrics: Metrics;
  /** Answers every other route. */
  readonly pages?: RequestListener;
}

export interface HttpServer {
  readonly url: string;
  close(): Promise<void>;
}

interface TextReply {
  readonly status: number;
  readonly body: string;
  readonly contentType?: string;
}

const OPERATIONS_ROUTE = /^\/(healthz?|readyz?|metrics)(\?|$)/;

/** Returns `host:port`, with an IPv6 address in brackets. */
export const hostAndPort = (host: string, port: number): string => `${host.includes(':') ? `[${host}]` : host}:${port}`;

async function listen(server: Server, { host, port, mayMove }: HttpSettings, log: Log): Promise<void> {
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code !== 'EADDRINUSE' || !mayMove) {
      throw new InputError(
        `cannot listen for HTTP on ${host}:${port} (${code}). Choose another --http-port or --http-host`,
      );
    }
    log('warn', `HTTP port ${port} is taken, so a free one is used`);
    await once(server.listen(0, host), 'listening');
  }
}

async function answer(request: IncomingMessage, handlers: HttpHandlers, token?: string): Promise<TextReply> {
  const { method, url = '', headers } = request;
  const [path] = url.split('?');
  if (method !== 'GET' && method !== 'HEAD') return { status: 405, body: 'only GET\n' };
  if (path === '/healthz' || path === '/health') {
    return handlers.isHealthy() ? { status: 200, body: 'ok\n' } : { status: 503, body: 'failed\n' };
  }
  if (path === '/readyz' || path === '/ready') {
    return handlers.isReady() ? { status: 200, body: 'ready\n' } : { status: 503, body: 'not ready\n' };
  }
  if (path !== '/metrics') return { status: 404, body: 'the routes are /healthz, /readyz and /metrics\n' };

  // The metrics name graphs and views, so they need the token. The probes above give nothing away.
  if (token && !hasToken(headers.authorization, token)) {
    return { status: 401, body: 'send the header Authorization: Bearer TOKEN\n' };
  }
  return { status: 200, body: await handlers.metrics.text(), contentType: handlers.metrics.contentType };
}

export async function serveHttp(settings: HttpSettings, handlers: HttpHandlers, log: Log): Promise<HttpServer> {
  const server = createServer(async (request, response) => {
    if (handlers.pages && !OPERATIONS_ROUTE.test(request.url ?? '')) return handlers.pages(request, response);
    const reply = await answer(request, handlers, settings.token).catch(
      (): TextReply => ({ status: 500, body: 'failed\n' }),
    );
    response.writeHead(reply.status, { 'Content-Type': reply.contentType ?? 'text/plain' }).end(reply.body);
  });
  await listen(server, settings, log);

  const { port } = server.address() as AddressInfo;
  return {
    url: `http://${hostAndPort(settings.host, port)}`,
    async close() {
      server.close().closeAllConnections();
    },
  };
}

/** The routes for whatever runs the process: health, readiness and metrics. */
import { once } from 'node:events';
import { createServer, type IncomingMessage, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Registry } from 'prom-client';
import { InputError } from '../../columns/errors.ts';
import { hasToken } from '../../protocol/access.ts';
import type { Log } from '../../protocol/log.ts';
import type { HttpSettings } from './settings.ts';

type Answer = readonly [status: number, body: string, contentType?: string];

async function listen(server: Server, { host, port, mayMove }: HttpSettings, log: Log): Promise<void> {
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code !== 'EADDRINUSE' || !mayMove)
      throw new InputError(
        `cannot listen for HTTP on ${host}:${port} (${code}). Choose another --http-port or --http-host`,
      );
    log('warn', `HTTP port ${port} is taken, so a free one is used`);
    await once(server.listen(0, host), 'listening');
  }
}

export async function serveHttp(
  settings: HttpSettings,
  isReady: () => boolean,
  registry: Registry,
  log: Log,
  pages?: RequestListener,
) {
  const { host, token } = settings;
  async function answer({ method, url = '', headers }: IncomingMessage): Promise<Answer> {
    const path = url.split('?')[0];
    if (method !== 'GET' && method !== 'HEAD') return [405, 'only GET\n'];
    if (path === '/healthz' || path === '/health') return [200, 'ok\n'];
    if (path === '/readyz' || path === '/ready') return isReady() ? [200, 'ready\n'] : [503, 'not ready\n'];
    if (path !== '/metrics') return [404, 'the routes are /healthz, /readyz and /metrics\n'];
    if (token && !hasToken(headers.authorization, token)) return [401, 'send the header Authorization: Bearer TOKEN\n'];
    return [200, await registry.metrics(), registry.contentType];
  }
  const server = createServer(async (request, response) => {
    if (pages && !/^\/(healthz?|readyz?|metrics)(\?|$)/.test(request.url ?? '')) return pages(request, response);
    const [status, body, contentType = 'text/plain'] = await answer(request).catch((): Answer => [500, 'failed\n']);
    response.writeHead(status, { 'Content-Type': contentType }).end(body);
  });
  await listen(server, settings, log);
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
    async close() {
      server.close().closeAllConnections();
    },
  };
}

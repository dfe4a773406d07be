/** The dashboard's routes: the page's few files, and JSON from the cluster. */
import { readFile } from 'node:fs/promises';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import * as z from 'zod';
import { abortable } from '../client/call.ts';
import { InputError, messageOf } from '../columns/errors.ts';
import { checkOptions } from '../engine/planning/request.ts';
import { formatOf } from '../protocol/bodies.ts';
import type { Channel } from '../protocol/channel.ts';
import { codeOf, failure, STATUS } from '../protocol/errors.ts';
import { REQUEST_BYTES } from '../protocol/limits.ts';
import { answer, download } from './explore.ts';
import { type Access, HEADERS, refusalOf } from './guard.ts';

const FILES = new Map([
  ['/', ['index.html', 'text/html']],
  ['/main.js', ['main.js', 'text/javascript']],
  ['/layout.js', ['layout.js', 'text/javascript']],
  ['/shared.js', ['shared.js', 'text/javascript']],
  ['/style.css', ['style.css', 'text/css']],
  ['/uPlot.min.css', ['uPlot.min.css', 'text/css']],
  ['/icon.svg', ['icon.svg', 'image/svg+xml']],
]);

/** The page asks again and again, and would rather hear soon that there is no coordinator. */
const LOOK_MS = 2500;

const question = { graph: z.string(), text: z.string() };

async function bodyOf<Shape extends z.ZodRawShape>(request: IncomingMessage, shape: Shape) {
  if (!request.headers['content-type']?.startsWith('application/json')) throw new InputError('send application/json');
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size > REQUEST_BYTES.other) throw failure('too_large', 'the request is too long');
    chunks.push(chunk);
  }
  return checkOptions(shape, Object(formatOf('').read(Buffer.concat(chunks))), 'field');
}

export function dashboardFor(open: () => Promise<Channel>, access: Access) {
  let opening: Promise<Channel> | undefined;
  const channel = (): Promise<Channel> => {
    opening ??= open().catch((error) => {
      opening = undefined;
      throw error;
    });
    return opening;
  };
  const line = async () => (await channel()).line();
  const look = <T>(work: Promise<T>): Promise<T> =>
    abortable(work, AbortSignal.timeout(LOOK_MS)).catch((error) => {
      throw error?.name === 'TimeoutError' ? failure('unavailable', 'no coordinator answers') : error;
    });

  async function data(
    route: string,
    query: URLSearchParams,
    request: IncomingMessage,
    response: ServerResponse,
  ): Promise<unknown> {
    const gone = new AbortController();
    response.on('close', () => gone.abort());
    switch (route) {
      case 'GET /api/overview':
        return look(line().then((own) => own.ask('monitor', 'overview', {})));
      case 'GET /api/jobs':
        return look(line().then((own) => own.ask('monitor', 'jobs', {})));
      case 'GET /api/trace':
        return look(line().then((own) => own.ask('monitor', 'trace', { job: query.get('job') ?? '' })));
      case 'POST /api/cancel':
        return (await (await line()).ask('coordinator', 'cancel', await bodyOf(request, { job: z.string() }))) ?? {};
      case 'POST /api/query':
        return answer(await channel(), await bodyOf(request, question), gone.signal);
      case 'POST /api/download': {
        const { format, ...asked } = await bodyOf(request, { ...question, format: z.enum(['csv', 'jsonl']) });
        const texts = download(await channel(), asked, format, gone.signal);
        // A chain that is wrong fails here, while an error can still be sent.
        const first = await texts.next();
        response.writeHead(200, { ...HEADERS, 'Content-Type': 'application/octet-stream' }).write(first.value ?? '');
        return pipeline(texts, response);
      }
      default:
        throw failure('not_found', 'there is no such page');
    }
  }

  async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const send = (status: number, type: string, body: string | Buffer): void =>
      void (
        response.headersSent ||
        response.writeHead(status, { ...HEADERS, 'Content-Type': `${type}; charset=utf-8` }).end(body)
      );
    const refuse = (status: number, message: string): void =>
      send(status, 'application/json', JSON.stringify({ error: { message } }));
    const [path, query] = (request.url ?? '').split('?');
    const [file, type = ''] =
      (request.method === 'GET' || request.method === 'HEAD' ? FILES.get(path) : undefined) ?? [];
    const refusal = refusalOf(access, request.headers, !file);
    try {
      if (refusal) refuse(...refusal);
      else if (file) send(200, type, await readFile(new URL(`./page/${file}`, import.meta.url)));
      else
        send(
          200,
          'application/json',
          JSON.stringify(await data(`${request.method} ${path}`, new URLSearchParams(query), request, response)),
        );
    } catch (error) {
      refuse(STATUS[codeOf(error)], messageOf(error));
    }
  }

  return { handle, close: async () => void opening?.then((own) => own.close()).catch(() => undefined) };
}

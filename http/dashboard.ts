/** The dashboard's routes. They serve the page's few files, and pass its questions on to the coordinator. */
import { readFile } from 'node:fs/promises';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import * as z from 'zod';
import { abortable } from '../client/call.ts';
import { messageOf } from '../columns/errors.ts';
import type { Channel, Line } from '../protocol/channel.ts';
import { codeOf, failure, STATUS } from '../protocol/errors.ts';
import { readJson, sendError, sendJson, sendText } from './bodies.ts';
import { answer, download } from './explore.ts';
import { type Access, refusalOf, SECURITY_HEADERS } from './guard.ts';

/** Only these are served, so no path from a request reaches the disk. */
const PAGE_FILES = new Map([
  ['/', { name: 'index.html', type: 'text/html' }],
  ['/main.js', { name: 'main.js', type: 'text/javascript' }],
  ['/layout.js', { name: 'layout.js', type: 'text/javascript' }],
  ['/shared.js', { name: 'shared.js', type: 'text/javascript' }],
  ['/style.css', { name: 'style.css', type: 'text/css' }],
  ['/uPlot.min.css', { name: 'uPlot.min.css', type: 'text/css' }],
  ['/icon.svg', { name: 'icon.svg', type: 'image/svg+xml' }],
]);

/** The page polls, and would rather hear soon that there is no coordinator than wait for an election. */
const POLL_TIMEOUT_MS = 2500;

const QUESTION_FIELDS = { graph: z.string(), text: z.string() };

export interface Dashboard {
  handle(request: IncomingMessage, response: ServerResponse): Promise<void>;
  close(): Promise<void>;
}

/** `openChannel` is called at the first request for data, and again at the next if it fails. */
export function dashboardFor(openChannel: () => Promise<Channel>, access: Access): Dashboard {
  let opening: Promise<Channel> | undefined;
  function channel(): Promise<Channel> {
    opening ??= openChannel().catch((error) => {
      opening = undefined;
      throw error;
    });
    return opening;
  }

  async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const [path] = (request.url ?? '').split('?');
    const isRead = request.method === 'GET' || request.method === 'HEAD';
    const file = isRead ? PAGE_FILES.get(path) : undefined;
    const refusal = refusalOf(access, request.headers, file ? 'file' : 'data');
    if (refusal) return sendError(response, refusal.status, refusal.message);
    try {
      if (file) sendText(response, 200, file.type, await readFile(new URL(`./page/${file.name}`, import.meta.url)));
      else await serveData(channel, request, response);
    } catch (error) {
      sendError(response, STATUS[codeOf(error)], messageOf(error));
    }
  }

  async function close(): Promise<void> {
    // A channel that is still opening must not hold up the end of the process.
    opening?.then((opened) => opened.close()).catch(() => undefined);
  }

  return { handle, close };
}

async function serveData(
  channel: () => Promise<Channel>,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const [path, query] = (request.url ?? '').split('?');
  const reply = (value: unknown): void => sendJson(response, 200, value);
  const coordinator = async (): Promise<Line> => (await channel()).line();
  const poll = <T>(ask: (line: Line) => Promise<T>): Promise<T> => withPollTimeout(coordinator().then(ask));
  const browserLeft = new AbortController();
  response.on('close', () => browserLeft.abort());

  switch (`${request.method} ${path}`) {
    case 'GET /api/overview':
      return reply(await poll((line) => line.ask('monitor', 'overview', {})));
    case 'GET /api/jobs':
      return reply(await poll((line) => line.ask('monitor', 'jobs', {})));
    case 'GET /api/trace': {
      const job = new URLSearchParams(query).get('job') ?? '';
      return reply(await poll((line) => line.ask('monitor', 'trace', { job })));
    }
    case 'POST /api/cancel': {
      const line = await coordinator();
      await line.ask('coordinator', 'cancel', await readJson(request, { job: z.string() }));
      return reply({});
    }
    case 'POST /api/query':
      return reply(await answer(await channel(), await readJson(request, QUESTION_FIELDS), browserLeft.signal));
    case 'POST /api/download': {
      const { format, ...question } = await readJson(request, { ...QUESTION_FIELDS, format: z.enum(['csv', 'jsonl']) });
      return streamDownload(response, download(await channel(), question, format, browserLeft.signal));
    }
    default:
      throw failure('not_found', 'there is no such page');
  }
}

function withPollTimeout<T>(work: Promise<T>): Promise<T> {
  return abortable(work, AbortSignal.timeout(POLL_TIMEOUT_MS)).catch((error) => {
    throw error?.name === 'TimeoutError' ? failure('unavailable', 'no coordinator answers') : error;
  });
}

async function streamDownload(response: ServerResponse, texts: AsyncGenerator<string>): Promise<void> {
  // A chain that is wrong fails here, while an error can still be sent.
  const first = await texts.next();
  response.writeHead(200, { ...SECURITY_HEADERS, 'Content-Type': 'application/octet-stream' });
  response.write(first.value ?? '');
  await pipeline(texts, response);
}

/** Reads the JSON body of an HTTP request, and writes whole responses. */
import type { IncomingMessage, ServerResponse } from 'node:http';
import type * as z from 'zod';
import { InputError } from '../columns/errors.ts';
import { checkOptions } from '../engine/planning/request.ts';
import { bodyFormatFor } from '../protocol/bodies.ts';
import { failure } from '../protocol/errors.ts';
import { REQUEST_BYTES } from '../protocol/limits.ts';
import { SECURITY_HEADERS } from './guard.ts';

/** Gives the body's fields, checked against their schemas. */
export async function readJson<Fields extends z.ZodRawShape>(
  request: IncomingMessage,
  fields: Fields,
): Promise<z.output<z.ZodObject<Fields>>> {
  // A form on another site cannot send this type.
  if (!request.headers['content-type']?.startsWith('application/json')) throw new InputError('send application/json');

  const chunks: Buffer[] = [];
  let byteCount = 0;
  for await (const chunk of request) {
    byteCount += chunk.length;
    if (byteCount > REQUEST_BYTES.other) throw failure('too_large', 'the request is too long');
    chunks.push(chunk);
  }
  const body = bodyFormatFor('application/json').read(Buffer.concat(chunks));
  return checkOptions(fields, Object(body), 'field');
}

/** Does nothing if a streamed response has already begun. */
export function sendText(response: ServerResponse, status: number, type: string, body: string | Buffer): void {
  if (response.headersSent) return;
  response.writeHead(status, { ...SECURITY_HEADERS, 'Content-Type': `${type}; charset=utf-8` }).end(body);
}

export function sendJson(response: ServerResponse, status: number, value: unknown): void {
  sendText(response, status, 'application/json', JSON.stringify(value));
}

export function sendError(response: ServerResponse, status: number, message: string): void {
  sendJson(response, status, { error: { message } });
}

/**
 * Errors with a code, and their form on the wire. The code tells a caller what to do next: after `unavailable` or
 * `busy` the same request may succeed later, after `full` once someone has made room, and after `bad_request`
 * never.
 */

import { InputError, messageOf } from '../columns/errors.ts';

/** The HTTP status of each code. It also goes into the error header of a NATS service. */
export const STATUS = {
  bad_request: 400,
  denied: 401,
  not_found: 404,
  conflict: 409,
  too_large: 413,
  busy: 429,
  cancelled: 499,
  internal: 500,
  unavailable: 503,
  timeout: 504,
  full: 507,
} as const;

export type ErrorCode = keyof typeof STATUS;

/** The codes of errors that the user has to mend, since sending the same request again would fail in the same way. */
const INPUT_ERROR_CODES: readonly ErrorCode[] = ['bad_request', 'not_found', 'conflict', 'too_large'];

/** Makes an error with a code. */
export function failure(code: ErrorCode, message: string): Error & { code: ErrorCode } {
  const error = INPUT_ERROR_CODES.includes(code) ? new InputError(message) : new Error(message);
  return Object.assign(error, { code });
}

/** Returns the code of anything that was thrown, whether or not `failure` made it. */
export function codeOf(error: unknown): ErrorCode {
  const code = (error as { code?: unknown } | undefined)?.code;
  if (typeof code === 'string' && Object.hasOwn(STATUS, code)) return code as ErrorCode;
  return error instanceof InputError ? 'bad_request' : 'internal';
}

export interface WireError {
  readonly code: ErrorCode;
  readonly message: string;
  readonly stack?: string;
}

export function toWire(error: unknown): WireError {
  // An error that only adds context to another has a less useful stack than its cause.
  const origin = error instanceof Error && error.cause instanceof Error ? error.cause : error;
  return { code: codeOf(error), message: messageOf(error), stack: origin instanceof Error ? origin.stack : undefined };
}

export function fromWire({ code, message, stack }: WireError): Error {
  const error = failure(code, message);
  if (stack) error.stack = stack;
  return error;
}

/** Errors as they cross the wire. */
import { InputError, messageOf } from '../columns/errors.ts';

/** Each code with its status, which goes into the NATS service error header. */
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
} as const;

export type ErrorCode = keyof typeof STATUS;

/** Sending the same again would fail in the same way. */
const USERS_TO_MEND: readonly ErrorCode[] = ['bad_request', 'not_found', 'conflict', 'too_large'];

export const failure = (code: ErrorCode, message: string): Error & { code: ErrorCode } =>
  Object.assign(USERS_TO_MEND.includes(code) ? new InputError(message) : new Error(message), { code });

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
  const origin = error instanceof Error && error.cause instanceof Error ? error.cause : error;
  return { code: codeOf(error), message: messageOf(error), stack: origin instanceof Error ? origin.stack : undefined };
}

export function fromWire({ code, message, stack }: WireError): Error {
  const error = failure(code, message);
  if (stack) error.stack = stack;
  return error;
}

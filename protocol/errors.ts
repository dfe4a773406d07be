/** Errors as they cross the wire. */
import { InputError, messageOf } from '../graph/errors.ts';

export interface WireError {
  /** `input` is the user's to mend; `internal` is not. */
  readonly code: 'input' | 'internal';
  readonly message: string;
  readonly stack?: string;
}

export function toWire(error: unknown): WireError {
  const origin = error instanceof Error && error.cause instanceof Error ? error.cause : error;
  return {
    code: error instanceof InputError ? 'input' : 'internal',
    message: messageOf(error),
    stack: origin instanceof Error ? origin.stack : undefined,
  };
}

export function fromWire({ code, message, stack }: WireError): Error {
  const error = code === 'input' ? new InputError(message) : new Error(message);
  if (stack) error.stack = stack;
  return error;
}

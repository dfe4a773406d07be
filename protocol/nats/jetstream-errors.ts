/** Recognises the errors of JetStream's API, and turns them into tidegraph's own. */

import { NatsError } from 'nats';
import { messageOf } from '../../columns/errors.ts';
import { failure } from '../errors.ts';

// The numbers are those of the server's `err_code`.
export const NO_SUCH_STREAM = 10059;
export const NO_SUCH_MESSAGE = 10037;
export const WRONG_LAST_SEQUENCE = 10071;
export const WRONG_LAST_SEQUENCE_IN_CLUSTER = 10164;

export const isApiError = (error: unknown, ...codes: number[]): boolean =>
  error instanceof NatsError && codes.includes(error.api_error?.err_code ?? 0);

/** Returns a handler for `catch` that throws again as `unavailable`, saying which `action` has failed. */
export function failedTo(action: string): (error: unknown) => never {
  return (error) => {
    const cause = messageOf(error) === '503' ? 'it does not answer' : messageOf(error);
    throw failure('unavailable', `JetStream could not ${action}: ${cause}`);
  };
}

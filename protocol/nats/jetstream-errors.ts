/** Recognises the errors of JetStream's API, and turns them into tidegraph's own. */

import { NatsError } from 'nats';
import { messageOf } from '../../columns/errors.ts';
import { failure } from '../errors.ts';

// The numbers are those of the server's `err_code`.
export const NO_SUCH_STREAM = 10059;
export const NOT_CLUSTERED = 10074;
export const NO_SUCH_MESSAGE = 10037;
export const WRONG_LAST_SEQUENCE = 10071;
export const WRONG_LAST_SEQUENCE_IN_CLUSTER = 10164;
export const INSUFFICIENT_RESOURCES = 10023;
const ACCOUNT_RESOURCES_EXCEEDED = 10002;
const STORE_FAILED = 10077;

export const isApiError = (error: unknown, ...codes: number[]): boolean =>
  error instanceof NatsError && codes.includes(error.api_error?.err_code ?? 0);

/** The NATS client words every error with the status 503 as just that number, whatever the server has said. */
function causeOf(error: unknown): string {
  const description = error instanceof NatsError ? error.api_error?.description : undefined;
  if (description) return description;
  return messageOf(error) === '503' ? 'it does not answer' : messageOf(error);
}

/** Returns a handler for `catch` that throws again as `unavailable`, saying which `action` has failed. */
export function failedTo(action: string): (error: unknown) => never {
  return (error) => {
    throw failure('unavailable', `JetStream could not ${action}: ${causeOf(error)}`);
  };
}

/** Returns the setting whose limit a write has run into, if that is why it failed. Such a write was not stored. */
function limitReachedBy(error: unknown): string | undefined {
  if (isApiError(error, INSUFFICIENT_RESOURCES)) return "the NATS server's max_file_store";
  if (isApiError(error, ACCOUNT_RESOURCES_EXCEEDED)) return "the NATS account's max_file";
  const isStreamLimit = isApiError(error, STORE_FAILED) && /maximum (bytes|messages) exceeded/.test(causeOf(error));
  return isStreamLimit ? "the limit of the service's stream" : undefined;
}

/** Is like `failedTo`, but throws `full` if JetStream has no space for the write. */
export function failedToWrite(action: string): (error: unknown) => never {
  return (error) => {
    const limit = limitReachedBy(error);
    if (!limit) return failedTo(action)(error);
    throw failure('full', `JetStream's disk space is full (${causeOf(error)}). Raise ${limit}, or drop a graph`);
  };
}

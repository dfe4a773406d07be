/** The kinds of option that many steps share, and errors that name the option or step that is at fault. */
import * as z from 'zod';
import { InputError } from '../columns/errors.ts';

type Id = string | number | bigint;

function idAsText(id: Id): unknown {
  const isInteger = typeof id === 'bigint' || Number.isSafeInteger(id);
  return isInteger ? String(id) : id;
}

function asList<T>(value: T | readonly T[]): readonly T[] {
  return Array.isArray(value) ? value : [value as T];
}

/** One value may stand for a list of one, and an integer for an id. */
export const option = {
  text: z.string().min(1),
  texts: z.preprocess((texts: string | readonly string[]) => asList(texts), z.array(z.string().min(1)).min(1)),
  id: z.preprocess(idAsText, z.string().min(1)),
  ids: z.preprocess((ids: Id | readonly Id[]) => asList(ids).map(idAsText), z.array(z.string().min(1)).min(1)),
};

/** What an erasure takes. It is no step, but names ids and conditions as steps do. */
export const eraseOptions = {
  ids: option.ids.optional().describe('Vertices, which go with all their edges'),
  edges: option.text.optional().describe('A condition on edges, as in subgraph'),
};

/** The option `as`, which renames the property that a step adds. */
export const asOption = (property: string) =>
  option.text.default(property).describe(`Another name for the property "${property}"`);

/**
 * Puts a place in front of a user's error, as in `step "sort", option "by": there is no column "rnak"`.
 * Any other error is a bug, and is returned as it is.
 */
export function within(place: string, error: unknown): unknown {
  if (!(error instanceof InputError)) return error;
  const startsWithPlace = /^(option|position) /.test(error.message);
  const message = `${place}${startsWithPlace ? ',' : ':'} ${error.message}`;
  return Object.assign(new InputError(message, { cause: error.cause }), error);
}

function inPlace<T>(place: string, check: () => T): T {
  try {
    return check();
  } catch (error) {
    throw within(place, error);
  }
}

/** Runs the checks of one option, so that their errors name it. */
export const inOption = <T>(name: string, check: () => T): T => inPlace(`option "${name}"`, check);

/** Runs the checks of one step, so that their errors name it. */
export const inStep = <T>(name: string, check: () => T): T => inPlace(`step "${name}"`, check);

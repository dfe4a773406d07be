/**
 * The function `regexp_extract(text, pattern[, group])`. Patterns run on RE2, whose time is linear in the text.
 * JavaScript's own engine backtracks, so with it a pattern such as `(a+)+$` could occupy a worker for ever.
 */
import { createRequire } from 'node:module';
import type * as Re2 from 're2js';
import { InputError, messageOf, plural } from '../../columns/errors.ts';
import { type CallCompiler, checkArity } from './expression.ts';
import { typedFunction } from './row-wise.ts';

/** These two bound the time to compile a pattern, and the work for each character. `x{100}` is 100 instructions. */
const MAX_PATTERN_LENGTH = 1000;
const MAX_INSTRUCTIONS = 2000;

function compilePattern(pattern: string): Re2.RE2JS {
  // The library is loaded on first use, so that other queries start no slower.
  const { RE2JS } = createRequire(import.meta.url)('re2js') as typeof Re2;
  try {
    return RE2JS.compile(pattern);
  } catch (error) {
    throw new InputError(`${messageOf(error)}. Patterns have RE2's syntax, without lookaround or backreferences`);
  }
}

function checkedPattern(pattern: string): Re2.RE2JS {
  const compiled = pattern.length <= MAX_PATTERN_LENGTH ? compilePattern(pattern) : undefined;
  if (compiled && compiled.programSize() <= MAX_INSTRUCTIONS) return compiled;
  throw new InputError('the pattern is too large. Shorten it, or write + or * in place of a count such as {500}');
}

/** As in DuckDB, the result is the empty text where the pattern or the group does not match. */
export const regexpExtract: CallCompiler = (args, name) => {
  checkArity(args, name, 2, 3);
  const pattern = args[1].literal?.value;
  if (typeof pattern !== 'string') {
    throw new InputError(`the pattern of ${name} is a text in single quotes, as in ${name}(email, '@(.+)', 1)`);
  }
  const compiled = checkedPattern(pattern);

  const group = args.length === 3 ? args[2].literal?.value : 0;
  const groupCount = compiled.groupCount();
  const isGroup = typeof group === 'number' && Number.isInteger(group) && group >= 0 && group <= groupCount;
  if (!isGroup) {
    const remedy = `Give a number from 0, which is the whole match, to ${groupCount}`;
    throw new InputError(`the pattern has ${plural(groupCount, 'group')}. ${remedy}`);
  }

  function extract(text: string): string {
    const matcher = compiled.matcher(text);
    return matcher.find() ? (matcher.group(group as number) ?? '') : '';
  }
  return typedFunction(['text'], 'text', extract)([args[0]], name);
};

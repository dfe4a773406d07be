/** From the words of a chain, `pagerank --iterations 20 then limit 5`, to its wire form. */

import { didYouMean, InputError, listNames, quote } from '../../columns/errors.ts';
import { within } from '../../engine/options.ts';
import type { StepRequest } from '../../engine/planning/data.ts';
import { stepNamed } from '../../engine/planning/request.ts';
import type { Step } from '../../engine/step.ts';
import { registry, steps } from '../../steps/registry.ts';
import { type Flag, flagsOf, flagValue } from './flags.ts';

function unknownFlag(name: string, flags: readonly Flag[], commandFlags: readonly string[]): InputError {
  const names = flags.map((flag) => flag.name);
  if (commandFlags.includes(name))
    return new InputError(`${name} belongs to the command. Move it before the first step`);
  return new InputError(`there is no option ${name}.${didYouMean(name, names)} Its options: ${listNames(names)}`);
}

/** Takes one step's words off the front of `words`, up to the next `then`. */
function readOptions(step: Step, words: string[], commandFlags: readonly string[]): Record<string, unknown> {
  const flags = flagsOf(step.options);
  const given = new Map<string, unknown>();
  const set = (flag: Flag, value: unknown): void => {
    if (flag.kind !== 'list' && given.has(flag.option)) throw new InputError(`${flag.name} is given twice. Keep one`);
    given.set(flag.option, flag.kind === 'list' ? [...((given.get(flag.option) as unknown[]) ?? []), value] : value);
  };
  const positional = (step.positional ?? []).flatMap((option) => flags.filter((flag) => flag.option === option));
  while (words.length > 0 && words[0] !== 'then') {
    const word = words.shift() as string;
    if (word.startsWith('--')) {
      const [name, attached] = word.split(/=(.*)/s);
      const flag = flags.find((each) => each.name === name);
      if (!flag) throw unknownFlag(name, flags, commandFlags);
      const value =
        attached ??
        (flag.kind === 'switch'
          ? 'true'
          : words[0] === 'then' || words[0]?.startsWith('--')
            ? undefined
            : words.shift());
      if (value === undefined) throw new InputError(`${name} needs a value. ${flag.help}`);
      set(flag, flagValue(flag, value));
      continue;
    }
    const flag = positional.find((each) => each.kind === 'list' || !given.has(each.option));
    if (!flag) {
      const remedy = steps.some(({ name }) => name === word)
        ? 'Put "then" between steps'
        : `Put an expression in quotes, and see \`tidegraph help ${step.name}\``;
      throw new InputError(`did not expect ${quote(word)}. ${remedy}`);
    }
    set(flag, flagValue(flag, word));
  }
  return Object.fromEntries(given);
}

/** `commandFlags` are those of the command, to tell a misplaced one from a mistyped one. */
export function parseChain(given: readonly string[], commandFlags: readonly string[] = []): StepRequest[] {
  const words = [...given];
  const chain: StepRequest[] = [];
  while (words.length > 0) {
    if (chain.length > 0) words.shift();
    const name = words.shift();
    if (name === undefined || name === 'then')
      throw new InputError('"then" stands between two steps, and one of them is missing');
    const step = stepNamed(registry, name);
    try {
      chain.push({ op: name, ...readOptions(step, words, commandFlags) });
    } catch (error) {
      throw within(`step "${name}"`, error);
    }
  }
  return chain;
}

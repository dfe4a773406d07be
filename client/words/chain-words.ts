/**
 * Parses the words of a chain into its wire form:
 *
 *     pagerank --iterations 20 then limit 5
 *     [{ op: 'pagerank', iterations: 20 }, { op: 'limit', rows: 5 }]
 *
 * The flags of each step come from its declaration. Their values are checked later, with the whole chain.
 */
import { didYouMean, InputError, listNames, quote } from '../../columns/errors.ts';
import { within } from '../../engine/options.ts';
import type { StepRequest } from '../../engine/planning/data.ts';
import { stepNamed } from '../../engine/planning/request.ts';
import type { Step } from '../../engine/step.ts';
import { registry, steps } from '../../steps/registry.ts';
import { type Flag, flagsOf, flagValue } from './flags.ts';

/** Parses the words that follow the name of one step. */
class OptionParser {
  private readonly flags: readonly Flag[];
  private readonly values = new Map<string, unknown>();

  constructor(
    private readonly step: Step,
    private readonly commandFlags: readonly string[],
  ) {
    this.flags = flagsOf(step.options);
  }

  parse(words: readonly string[]): Record<string, unknown> {
    const unread = [...words];
    for (let word = unread.shift(); word !== undefined; word = unread.shift()) {
      if (word.startsWith('--')) this.readFlag(word, unread);
      else this.set(this.nextPositional(word), word);
    }
    return Object.fromEntries(this.values);
  }

  /** Reads `--name=value`, a switch, or `--name` with its value, which it then takes off the `unread` words. */
  private readFlag(word: string, unread: string[]): void {
    const [name, attachedValue] = word.split(/=(.*)/s);
    const flag = this.flagNamed(name);
    if (attachedValue !== undefined || flag.kind === 'switch') {
      this.set(flag, attachedValue ?? 'true');
      return;
    }
    const value = unread.shift();
    if (value === undefined || value.startsWith('--')) throw new InputError(`${name} needs a value. ${flag.help}`);
    this.set(flag, value);
  }

  private flagNamed(name: string): Flag {
    const flag = this.flags.find((each) => each.name === name);
    if (flag) return flag;
    if (this.commandFlags.includes(name)) {
      throw new InputError(`${name} belongs to the command. Move it before the first step`);
    }
    const names = this.flags.map((each) => each.name);
    throw new InputError(`there is no option ${name}.${didYouMean(name, names)} Its options: ${listNames(names)}`);
  }

  /** Returns the option that a bare word fills: the first positional one that has no value yet, or takes a list. */
  private nextPositional(word: string): Flag {
    for (const option of this.step.positional ?? []) {
      const flag = this.flags.find((each) => each.option === option);
      if (flag && (flag.kind === 'list' || !this.values.has(option))) return flag;
    }
    const remedy = steps.some(({ name }) => name === word)
      ? 'Put "then" between steps'
      : `Put an expression in quotes, and see \`tidegraph help ${this.step.name}\``;
    throw new InputError(`did not expect ${quote(word)}. ${remedy}`);
  }

  private set(flag: Flag, word: string): void {
    const value = flagValue(flag, word);
    if (flag.kind === 'list') {
      const earlier = (this.values.get(flag.option) ?? []) as unknown[];
      this.values.set(flag.option, [...earlier, value]);
      return;
    }
    if (this.values.has(flag.option)) throw new InputError(`${flag.name} is given twice. Keep one`);
    this.values.set(flag.option, value);
  }
}

/** Returns the words of each step. */
function splitAtThen(words: readonly string[]): string[][] {
  const groups: string[][] = [[]];
  for (const word of words) {
    if (word === 'then') groups.push([]);
    else groups[groups.length - 1].push(word);
  }
  return groups;
}

/** `commandFlags` are the flags of the command itself. They tell a misplaced flag from a mistyped one. */
export function parseChain(words: readonly string[], commandFlags: readonly string[] = []): StepRequest[] {
  if (words.length === 0) return [];
  // Without quotes around it, a Cypher query arrives as many words.
  const isSplitQuery = words[0] === 'MATCH' || (words[0] === 'match' && words.some((word) => /^return$/i.test(word)));
  if (isSplitQuery && !words.includes('then')) registry.refuseForeignQuery(words.join(' '));

  return splitAtThen(words).map(([name, ...optionWords]) => {
    if (name === undefined) throw new InputError('"then" stands between two steps, and one of them is missing');
    const step = stepNamed(registry, name);
    try {
      return { op: name, ...new OptionParser(step, commandFlags).parse(optionWords) };
    } catch (error) {
      throw within(`step "${name}"`, error);
    }
  });
}

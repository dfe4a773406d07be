/**
 * Finds where a chain starts on the command line. Flags before that point are the command's, and those after it belong
 * to steps:
 *
 *     tidegraph run jan.csv feb.csv --undirected pagerank --iterations 20
 *                                                ^
 *
 * As a rule it is the first bare word after the command's arguments. `run` makes that harder, since it takes any number
 * of files, or none if they come by flag.
 */
import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { didYouMean } from '../columns/errors.ts';
import { steps } from '../steps/registry.ts';

/** Returns the words from the first step on, which a command's own parser never sees. */
export type ChainWords = () => readonly string[];

const STEP_NAMES: readonly string[] = steps.map(({ name }) => name);

export const isStepName = (word: string): boolean => STEP_NAMES.includes(word);

/** No step has a dot, a star or a slash in its name, so a word like `feb.csv` is a file even if it does not exist. */
function looksLikeFile(word: string): boolean {
  return !isStepName(word) && (existsSync(word) || /^[^\s']*(\.\w+$|[*/])/.test(word));
}

/** For `run`: whether a word is a step although it stands where the edge file would. */
function isStepInPlaceOfFile(word: string, earlierWords: readonly string[]): boolean {
  const hasFilesByFlag = earlierWords.some((earlier) => /^--(edges|vertices)(=|$)/.test(earlier));
  if (isStepName(word)) return hasFilesByFlag || !existsSync(word);
  // A mistyped step is better refused as a step than as a missing file.
  return hasFilesByFlag && !existsSync(word) && didYouMean(word, STEP_NAMES) !== '';
}

/** Returns the index of the first step among the words after a command's name, or their number if there is none. */
function firstStepAt(command: Command, words: readonly string[]): number {
  const takesManyFiles = command.registeredArguments.at(-1)?.variadic ?? false;
  let argumentCount = 0;
  let lastArgumentAt: number | undefined;
  for (let at = 0; at < words.length; at++) {
    const word = words[at];
    if (word.startsWith('-') && word !== '-') {
      const option = command.options.find(({ long }) => long === word.split('=')[0]);
      // The command's own parser has the better message for a flag that it does not know.
      if (!option) return words.length;
      const isValueNext = option.required && !word.includes('=');
      if (isValueNext) at++;
      continue;
    }

    const isFurtherFile = takesManyFiles && lastArgumentAt === at - 1 && looksLikeFile(word);
    const isArgument = argumentCount < command.registeredArguments.length || isFurtherFile;
    if (!isArgument) return at;
    if (command.name() === 'run' && isStepInPlaceOfFile(word, words.slice(0, at))) return at;
    argumentCount++;
    lastArgumentAt = at;
  }
  return words.length;
}

/** Returns the index of the first step among all words, or their number if there is no chain. */
export function findChainStart(words: readonly string[], commands: readonly Command[]): number {
  let nameAt = words.findIndex((word) => word !== '--debug');
  if (words[nameAt] === 'view' && words[nameAt + 1] === 'create') nameAt++;
  // A command takes a chain if its usage says so.
  const command = commands.find((each) => each.name() === words[nameAt] && each.usage().includes('STEP'));
  if (!command) return words.length;

  const afterName = nameAt + 1;
  return afterName + firstStepAt(command, words.slice(afterName));
}

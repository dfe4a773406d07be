/** The words and flags of the commands that run a chain: `run` and `query`. */

import { existsSync } from 'node:fs';
import { type Command, Option } from 'commander';
import { needsOf } from '../client/pushdown.ts';
import { Tide } from '../client/tide.ts';
import { parseChain } from '../client/words/chain-words.ts';
import { parseJson } from '../client/words/flags.ts';
import { formatOfPath, holdsGraph } from '../client/write-result.ts';
import { InputError } from '../columns/errors.ts';
import type { StepRequest } from '../engine/planning/data.ts';
import { checkChain, stepNamed } from '../engine/planning/request.ts';
import { writeOut } from '../formats/write/destination.ts';
import { FORMATS, type Format } from '../formats/write/formats.ts';
import { GRAPH_NAME } from '../graph/stored/manifest.ts';
import type { Channel } from '../protocol/channel.ts';
import { steps as allSteps, registry } from '../steps/registry.ts';
import { stepHelp, stepList } from './help.ts';
import { printChain } from './session.ts';
import { planText, profileText, showNotice } from './terminal.ts';

export const STEP_NAMES: readonly string[] = allSteps.map(({ name }) => name);

interface ChainFlags {
  readonly steps?: string;
  readonly format?: Format;
  readonly out?: string;
  readonly explain?: boolean;
  readonly profile?: boolean;
}

export const formatFlag = (): Option =>
  new Option('--format <FORMAT>', 'By default table on a terminal, else csv').choices(FORMATS);

export const defaultFormat = (): Format => (process.stdout.isTTY ? 'table' : 'csv');

export const addChainFlags = (command: Command): Command =>
  command
    .optionsGroup('Query and output:')
    .option('--steps <JSON>', 'The chain in its wire form, in place of words')
    .addOption(formatFlag())
    .option('--out <PATH>', 'Write a table to .csv, .jsonl or .parquet, or a graph to .graphml, .gexf or a folder')
    .option('--explain', 'Print the plan in place of the result')
    .option('--profile', 'Print the time, supersteps and bytes of each step on standard error')
    .addHelpText('after', stepList);

/**
 * Where the first step stands among the words after a command: flags before it are the command's, and those after it are
 * not. That is the first bare word after the command's arguments, or an earlier one if `isStep` says so.
 */
export function firstStepAt(command: Command, words: readonly string[], isStep: (at: number) => boolean): number {
  let [argumentsLeft, lastBare] = [command.registeredArguments.length, -2];
  for (let at = 0; at < words.length; at++) {
    const word = words[at];
    if (word.startsWith('-') && word !== '-') {
      const option = command.options.find(({ long }) => long === word.split('=')[0]);
      // The command's own parser has the better words for a flag that it does not know.
      if (!option) return words.length;
      if (option.required && !word.includes('=')) at++;
      continue;
    }
    // No step has a dot, a star or a slash in its name.
    const isFurtherFile =
      lastBare === at - 1 &&
      !!command.registeredArguments.at(-1)?.variadic &&
      !STEP_NAMES.includes(word) &&
      (existsSync(word) || /^[^\s']*(\.\w+$|[*/])/.test(word));
    if ((argumentsLeft-- <= 0 && !isFurtherFile) || isStep(at)) return at;
    lastBare = at;
  }
  return words.length;
}

/** The help that the words ask for, if any. */
export function stepHelpIn(words: readonly string[]): string | undefined {
  const helpAt = words.findIndex((word) => word === '--help' || word === '-h');
  return helpAt < 0 ? undefined : stepHelp(stepNamed(registry, words[words.lastIndexOf('then', helpAt) + 1]));
}

export function chainOf(command: Command, words: readonly string[], json: string | undefined): StepRequest[] {
  if (json !== undefined && words.length > 0)
    throw new InputError('the chain is given both as words and with --steps. Keep one');
  const flags = command.options.flatMap(({ long }) => long ?? []);
  if (flags.includes('--edges') && words.length > 0 && !STEP_NAMES.includes(words[0]) && existsSync(words[0]))
    throw new InputError(`${words[0]} is a file, and not a step. Give each further file with --edges or --vertices`);
  const chain = json === undefined ? parseChain(words, flags) : parseJson('--steps', json);
  checkChain(registry, chain);
  // Only a service has models by name.
  const asPath = (name: unknown) =>
    command.name() === 'run' && typeof name === 'string' && GRAPH_NAME.test(name) ? `./${name}` : name;
  return (chain as StepRequest[]).map(({ model, save, ...step }) => ({
    ...step,
    ...(model !== undefined && { model: asPath(model) }),
    ...(save !== undefined && { save: asPath(save) }),
  }));
}

/** Checks the chain and the flags before any work is done. Returns the way to print the answer, and what that needs of a file. */
export function prepareChain(command: Command, words: readonly string[]) {
  const { steps, format, out: file, explain, profile } = command.opts<ChainFlags>();
  const chain = chainOf(command, words, steps);
  const fileFormat = file === undefined ? undefined : formatOfPath(file);
  if (format && fileFormat && format !== fileFormat && (fileFormat !== 'folder' || format === 'table'))
    throw new InputError(`--out ${file} is ${fileFormat}, but --format says ${format}. Leave --format out`);
  const answer = async (
    channel: Channel,
    graph: string,
    { loadMs, signal }: { loadMs?: number; signal?: AbortSignal },
  ) => {
    if (explain)
      return writeOut(planText(await new Tide(channel, showNotice).graph(graph).pipe(chain).explain({ signal })));
    const costs = await printChain(channel, graph, chain, {
      format: format ?? defaultFormat(),
      file,
      signal,
    });
    if (profile) process.stderr.write(profileText(loadMs, costs));
  };
  const written = [file, ...chain.map(({ save }) => save)].filter((path) => typeof path === 'string');
  return { answer, written, needs: fileFormat && holdsGraph(fileFormat) ? undefined : needsOf(chain) };
}

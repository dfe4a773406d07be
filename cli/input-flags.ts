/** The flags of the commands that read files: `run`, `load` and `inspect`. They derive from the options of a load. */
import type { Command } from 'commander';
import { type LoadOptions, loadOptions } from '../client/load.ts';
import { type Flag, flagsOf, flagValue } from '../client/words/flags.ts';
import { InputError } from '../columns/errors.ts';
import { checkOptions } from '../engine/planning/request.ts';
import { showProgress } from './terminal.ts';

/** Commander's parser for a flag that may be repeated. It gathers the values in a list. */
export const collectValues = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** The same for a flag of pairs, so that a second one adds to the first. */
const joinPairs = (pairs: string, earlier?: string): string => (earlier ? `${earlier},${pairs}` : pairs);

function addLoadFlag(command: Command, flag: Flag): void {
  if (flag.kind === 'switch') {
    command.option(flag.name, flag.help);
    return;
  }
  // An expression may have commas in it, so these lists are given by repeating the flag.
  if (flag.option === 'set' || flag.option === 'vertexSet') {
    command.option(`${flag.name} <EXPRESSION as NAME>`, flag.help, collectValues);
    return;
  }
  // Unlike those of a step, a map is given here as pairs, and a list as one word.
  if (flag.kind === 'json') {
    command.option(`${flag.name} <a=b,…>`, flag.help, joinPairs);
    return;
  }
  const placeholder = flag.kind === 'list' ? 'a,b,…' : flag.placeholder;
  command.option(`${flag.name} <${placeholder}>`, flag.help, (word) => flagValue(flag, word));
}

export function addInputFlags(command: Command): Command {
  command
    .argument(
      '[EDGES...]',
      'Files of edges or events, a quoted pattern or a folder. The format goes by content; - for standard input',
    )
    .optionsGroup('Input:')
    .option('--edges <FILE>', 'Another edge or event file; repeats', collectValues)
    .option('--vertices <FILE>', 'A vertex file; repeats', collectValues);
  for (const flag of flagsOf(loadOptions)) addLoadFlag(command, flag);
  return command;
}

/**
 * In `a.csv --vertices v*.csv`, the shell expands the pattern, and all its files but the first then look like edge
 * files. So the edge files that have no flag must stand side by side.
 */
function checkSideBySide(bareFiles: readonly string[]): void {
  if (process.argv.join('\0').includes(bareFiles.join('\0'))) return;
  const remedy = 'Give it with --edges or --vertices, and put a pattern in quotes';
  throw new InputError(`${bareFiles.at(-1)} stands apart from the other edge files. ${remedy}`);
}

/** Returns the checked options of a load. `example` is a command line to suggest if no file was given. */
export function loadOptionsOf(command: Command, bareFiles: readonly string[], example: string): LoadOptions {
  const { edges = [], vertices, ...flags } = command.opts<{ edges?: string[]; vertices?: string[] }>();
  checkSideBySide(bareFiles);
  const edgeFiles = [...bareFiles, ...edges];
  if (edgeFiles.length === 0 && !vertices) throw new InputError(`there is no file to read. Write it like: ${example}`);

  const options = Object.fromEntries(Object.entries(flags).filter(([name]) => name in loadOptions));
  checkOptions(loadOptions, options);
  return { ...options, edges: edgeFiles.length > 0 ? edgeFiles : undefined, vertices, onProgress: showProgress };
}

/** The flags of the commands that read files: `run` and `load`. */
import type { Command } from 'commander';
import { type LoadOptions, loadOptions } from '../client/load.ts';
import { flagsOf, flagValue, repeated } from '../client/words/flags.ts';
import { InputError } from '../columns/errors.ts';
import { checkOptions } from '../engine/planning/request.ts';
import { showProgress } from './terminal.ts';

export function addInputFlags(command: Command): Command {
  command
    .argument(
      '[EDGES...]',
      'Files of edges or events, a quoted pattern or a folder. The format goes by content; - for standard input',
    )
    .optionsGroup('Input:')
    .option('--edges <FILE>', 'Another edge or event file; repeats', repeated)
    .option('--vertices <FILE>', 'A vertex file; repeats', repeated);
  for (const flag of flagsOf(loadOptions)) {
    if (flag.kind === 'switch') command.option(flag.name, flag.help);
    else
      command.option(`${flag.name} <${flag.kind === 'list' ? 'a,b,…' : flag.placeholder}>`, flag.help, (word) =>
        flagValue(flag, word),
      );
  }
  return command;
}

/** `example` is the command with a file. */
export function inputOf(command: Command, bare: readonly string[], example: string): LoadOptions {
  const { edges = [], vertices, ...flags } = command.opts<{ edges?: string[]; vertices?: string[] }>();
  // After --vertices, the shell may have expanded a pattern into what looks like edge files.
  if (!process.argv.join('\0').includes(bare.join('\0')))
    throw new InputError(
      `${bare.at(-1)} stands apart from the other edge files. Give it with --edges or --vertices, and put a pattern in quotes`,
    );
  const files = [...bare, ...edges];
  if (files.length === 0 && !vertices) throw new InputError(`there is no file to read. Write it like: ${example}`);
  const options = Object.fromEntries(Object.entries(flags).filter(([name]) => name in loadOptions));
  checkOptions(loadOptions, options);
  return { ...options, edges: files.length > 0 ? files : undefined, vertices, onProgress: showProgress };
}

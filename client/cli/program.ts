/** The command line: its commands, and how their failures end the process. */
import { Command, CommanderError } from 'commander';
import { InputError, messageOf } from '../../graph/errors.ts';
import { stepNamed } from '../../operators/request.ts';
import manifest from '../../package.json' with { type: 'json' };
import { writeOut } from '../write/destination.ts';
import { printableLines } from '../write/messages.ts';
import { demo } from './demo.ts';
import { referencePage, stepHelp, stepList } from './help.ts';
import { firstStepAt, runCommand } from './run.ts';

async function dispatch(words: readonly string[]): Promise<void> {
  const run = runCommand(() => words.slice(chainAt)).exitOverride();
  const runAt = words.findIndex((word) => word !== '--debug');
  const chainAt: number = words[runAt] === 'run' ? runAt + 1 + firstStepAt(run, words.slice(runAt + 1)) : words.length;
  const program = new Command('tidegraph')
    .description(
      "An engine for graphs that change over time.\n\n  tidegraph run messages.txt pagerank then sort 'rank desc' then limit 10",
    )
    .version(manifest.version)
    .option('--debug', 'print the stack trace of an error')
    .enablePositionalOptions()
    .exitOverride()
    .helpCommand(false)
    .addHelpText('after', stepList)
    .addCommand(run);
  program
    .command('demo')
    .description('run a few queries on made-up data')
    .option('--debug', 'print the stack trace of an error')
    .action(demo);
  program
    .command('help [topic]')
    .description('explain a command or a step')
    .option('--markdown', 'print the reference of all steps')
    .action((topic: string | undefined, { markdown }: { markdown?: boolean }) => {
      if (markdown) return writeOut(referencePage());
      const command = topic === undefined ? program : program.commands.find((each) => each.name() === topic);
      return command ? command.outputHelp() : writeOut(stepHelp(stepNamed(topic as string)));
    });
  await program.parseAsync(words.length > 0 ? words.slice(0, chainAt) : ['help'], { from: 'user' });
}

/** Returns the exit code: 0 when done, 2 when the user's input or query is wrong, and 1 for anything else. */
export async function main(words: readonly string[]): Promise<number> {
  // A failed write also fails its own callback, which is where it is handled.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
  try {
    await dispatch(words);
    return 0;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    // The reader has all that it wants, as with `| head`.
    if ((error as NodeJS.ErrnoException).code === 'EPIPE') return 0;
    const trace = words.includes('--debug') && error instanceof Error ? `\n${error.stack}` : '';
    process.stderr.write(`error: ${printableLines(messageOf(error) + trace)}\n`);
    return error instanceof InputError ? 2 : 1;
  }
}

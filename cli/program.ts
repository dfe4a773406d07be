/** The command line: its commands, and how their failures end the process. */

import { Command, CommanderError } from 'commander';
import { InputError, messageOf } from '../columns/errors.ts';
import { stepNamed } from '../engine/planning/request.ts';
import { writeOut } from '../formats/write/destination.ts';
import { printableLines } from '../formats/write/printable.ts';
import { RELEASE } from '../protocol/release.ts';
import { registry } from '../steps/registry.ts';
import { firstStepAt, STEP_NAMES } from './chain-flags.ts';
import { demo } from './demo.ts';
import { referencePage, stepHelp, stepList } from './help.ts';
import { isStepInPlaceOfFile, runCommand } from './run.ts';

async function otherCommands(chainWords: () => readonly string[]): Promise<Command[]> {
  const [{ inspectCommand }, hosts, remote, views, { modelCommand }] = await Promise.all([
    import('./inspect.ts'),
    import('./serve.ts'),
    import('./remote-commands.ts'),
    import('./view-commands.ts'),
    import('./model-commands.ts'),
  ]);
  return [
    ...[inspectCommand(), hosts.serveCommand(), hosts.workerCommand(), remote.queryCommand(chainWords)],
    ...[views.viewCommand(chainWords), views.watchCommand(), modelCommand(), ...remote.otherRemoteCommands()],
  ];
}

async function dispatch(words: readonly string[]): Promise<void> {
  const chainWords = (): string[] => words.slice(chainAt);
  const nameAt = words.findIndex((word) => word !== '--debug');
  const [name, rest] = [words[nameAt], words.slice(nameAt + 1)];
  // `run` starts sooner without the others.
  const commands = [runCommand(chainWords), ...(name === 'run' ? [] : await otherCommands(chainWords))];
  const all = commands.flatMap((command) => [command, ...command.commands]);
  for (const command of all) command.exitOverride().option('--debug', 'Print the stack trace of an error');
  const depth = name === 'view' && rest[0] === 'create' ? 1 : 0;
  const chained = all.find((command) => command.name() === words[nameAt + depth] && command.usage().includes('STEP'));
  const isStep = (at: number): boolean => name === 'run' && isStepInPlaceOfFile(rest, at);
  const chainAt: number = chained ? nameAt + 1 + depth + firstStepAt(chained, rest.slice(depth), isStep) : words.length;

  const program = new Command('tidegraph')
    .description(
      "An engine for graphs that change over time.\n\n  tidegraph run messages.txt pagerank then sort 'rank desc' then limit 10",
    )
    .version(RELEASE)
    .option('--debug', 'print the stack trace of an error')
    .enablePositionalOptions()
    .exitOverride()
    .helpCommand(false)
    .addHelpText('after', stepList);
  for (const command of commands) program.addCommand(command);
  program
    .command('demo')
    .description('run a few queries on made-up data')
    .option('--ui', 'then open the dashboard on that data')
    .option('--debug', 'print the stack trace of an error')
    .action(demo);
  program
    .command('help [topic]')
    .description('explain a command or a step')
    .option('--markdown', 'print the reference of all steps')
    .action((topic: string | undefined, { markdown }: { markdown?: boolean }) => {
      if (markdown) return writeOut(referencePage());
      const command = topic === undefined ? program : program.commands.find((each) => each.name() === topic);
      command?.outputHelp();
      const isStep = !command || STEP_NAMES.includes(command.name());
      return isStep
        ? writeOut(`${command ? '\nAs a step:\n' : ''}${stepHelp(stepNamed(registry, topic as string))}`)
        : undefined;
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

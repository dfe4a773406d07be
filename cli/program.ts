/**
 * The command line as a whole: it gathers the commands, hands them their words, and turns failures into exit codes.
 *
 * Commander parses the words only up to the first step of a chain. The words from there on have flags of their own, so
 * they are cut off first (chain-start.ts), and the command gets them apart.
 */
import { Command, CommanderError } from 'commander';
import { InputError, messageOf } from '../columns/errors.ts';
import { stepNamed } from '../engine/planning/request.ts';
import { writeOut } from '../formats/write/destination.ts';
import { printableLines } from '../formats/write/printable.ts';
import { RELEASE } from '../protocol/release.ts';
import { registry } from '../steps/registry.ts';
import { type ChainWords, findChainStart, isStepName } from './chain-start.ts';
import { demo } from './demo.ts';
import { referencePage, stepHelp, stepList } from './help.ts';
import { runCommand } from './run.ts';

const EXIT_DONE = 0;
const EXIT_FAILURE = 1;
const EXIT_BAD_INPUT = 2;

const DESCRIPTION = `An engine for graphs that change over time.

  tidegraph run messages.txt pagerank then sort 'rank desc' then limit 10`;

/** These are imported on demand, since `run` starts sooner without them. */
async function commandsBesideRun(chainWords: ChainWords): Promise<Command[]> {
  const [inspect, serve, remote, views, models] = await Promise.all([
    import('./inspect.ts'),
    import('./serve.ts'),
    import('./remote-commands.ts'),
    import('./view-commands.ts'),
    import('./model-commands.ts'),
  ]);
  return [
    inspect.inspectCommand(),
    serve.serveCommand(),
    serve.workerCommand(),
    remote.queryCommand(chainWords),
    views.viewCommand(chainWords),
    views.watchCommand(),
    models.modelCommand(),
    ...remote.managementCommands(),
  ];
}

/** A topic is a command, a step, or both, as `view` is. */
async function printHelp(program: Command, topic: string | undefined): Promise<void> {
  if (topic === undefined) return program.outputHelp();
  const command = program.commands.find((each) => each.name() === topic);
  if (!command) return writeOut(stepHelp(stepNamed(registry, topic)));

  command.outputHelp();
  if (isStepName(topic)) await writeOut(`\nAs a step:\n${stepHelp(stepNamed(registry, topic))}`);
}

function buildProgram(commands: readonly Command[]): Command {
  const program = new Command('tidegraph')
    .description(DESCRIPTION)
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
    .action((topic: string | undefined, { markdown }: { markdown?: boolean }) =>
      markdown ? writeOut(referencePage()) : printHelp(program, topic),
    );
  return program;
}

async function dispatch(words: readonly string[]): Promise<void> {
  // Where the chain starts depends on the flags of the commands, so they are built before that is known.
  let chainStart = words.length;
  const chainWords: ChainWords = () => words.slice(chainStart);

  const commands = [runCommand(chainWords)];
  const commandName = words.find((word) => word !== '--debug');
  if (commandName !== 'run') commands.push(...(await commandsBesideRun(chainWords)));
  const withSubcommands = commands.flatMap((command) => [command, ...command.commands]);
  for (const command of withSubcommands) command.exitOverride().option('--debug', 'Print the stack trace of an error');

  chainStart = findChainStart(words, withSubcommands);
  const commandWords = words.length > 0 ? words.slice(0, chainStart) : ['help'];
  await buildProgram(commands).parseAsync(commandWords, { from: 'user' });
}

/** Runs the command line, and returns the exit code. */
export async function main(words: readonly string[]): Promise<number> {
  // A failed write also fails its own callback, which is where it is handled.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
  try {
    await dispatch(words);
    return EXIT_DONE;
  } catch (error) {
    // Commander has printed its message already. It throws after printing help, too.
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT_DONE : EXIT_BAD_INPUT;
    // The reader has all that it wants, as with `| head`.
    if ((error as NodeJS.ErrnoException).code === 'EPIPE') return EXIT_DONE;

    const trace = words.includes('--debug') && error instanceof Error ? `\n${error.stack}` : '';
    process.stderr.write(`error: ${printableLines(messageOf(error) + trace)}\n`);
    return error instanceof InputError ? EXIT_BAD_INPUT : EXIT_FAILURE;
  }
}

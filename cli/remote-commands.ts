/** The commands that talk to a running service. */
import { Command, Option } from 'commander';
import { checkName, type Tide } from '../client/tide.ts';
import { plural } from '../columns/errors.ts';
import { writeOut } from '../formats/write/destination.ts';
import type { Format } from '../formats/write/formats.ts';
import { addChainFlags, defaultFormat, formatFlag, prepareChain, stepHelpIn } from './chain-flags.ts';
import { addInputFlags, inputOf } from './input-flags.ts';
import { graphsText, statusText } from './listings.ts';
import { withService } from './remote-session.ts';
import { addConnectionFlags, duration, serviceFlag } from './service-flags.ts';
import { say } from './terminal.ts';

const remoteCommand = (name: string, description: string): Command => new Command(name).description(description);

/** `chainWords` gives the words from the first step on, which the command's own parser never sees. */
export function queryCommand(chainWords: () => readonly string[]): Command {
  const command = remoteCommand('query', 'run a chain on a graph of a service')
    .usage('GRAPH [options] [STEP [then STEP]...]')
    .argument('<GRAPH>');
  addChainFlags(command).addOption(serviceFlag('--timeout <TIME>', 'Stop the query after this long', duration(1)));
  return addConnectionFlags(command).action((graph: string) => {
    const help = stepHelpIn(chainWords());
    if (help) return writeOut(help);
    const { answer } = prepareChain(command, chainWords());
    checkName(graph);
    return withService(command, (_, signal, channel) => answer(channel, graph, { signal }));
  });
}

function loadCommand(): Command {
  const command = remoteCommand('load', 'create a graph from files, or append to it; all or nothing').argument(
    '<GRAPH>',
  );
  return addConnectionFlags(addInputFlags(command)).action((graph: string, files: string[]) => {
    const input = inputOf(command, files, 'tidegraph load payments edges.csv');
    checkName(graph);
    return withService(command, async (tide, signal) => {
      await tide.load(graph, { ...input, signal });
      const stored = (await tide.graphs().catch(() => [])).find(({ name }) => name === graph);
      say(stored ? `loaded ${graph}: version ${stored.version} has ${plural(stored.rows, 'row')}` : `loaded ${graph}`);
    });
  });
}

type Action = (tide: Tide, signal: AbortSignal, argument: string, format?: Format) => Promise<void>;

function simpleCommand(name: string, argument: string | undefined, description: string, action: Action): Command {
  const command = remoteCommand(name, description);
  if (argument) command.argument(`<${argument}>`);
  else if (name === 'status')
    command.addOption(new Option('--format <FORMAT>', 'By default table').choices(['table', 'jsonl']));
  else command.addOption(formatFlag());
  return addConnectionFlags(command).action(() =>
    withService(command, (tide, signal) => action(tide, signal, command.args[0], command.opts().format)),
  );
}

export const otherRemoteCommands = (): Command[] => [
  loadCommand(),
  simpleCommand(
    'status',
    undefined,
    'show the workers, graphs and jobs of a service',
    async (tide, signal, _, format) => writeOut(await statusText(await tide.status({ signal }), format ?? 'table')),
  ),
  simpleCommand('graphs', undefined, 'list its graphs', async (tide, signal, _, format) =>
    writeOut(await graphsText(await tide.graphs({ signal }), format ?? defaultFormat())),
  ),
  simpleCommand('drop', 'GRAPH', 'delete a graph', async (tide, signal, graph) => {
    await tide.drop(graph, { signal });
    say(`dropped ${graph}`);
  }),
  simpleCommand('cancel', 'JOB', 'stop a job that status lists', async (tide, signal, job) => {
    await tide.cancel(job, { signal });
    say(`cancelled ${job}`);
  }),
  simpleCommand('backup', 'DIR', 'copy all its graphs into a new folder', async (tide, signal, folder) =>
    say(`backed up ${plural((await tide.backup(folder, { signal })).length, 'graph')}`),
  ),
  simpleCommand('restore', 'DIR', 'bring back the graphs of a backup', async (tide, signal, folder) =>
    say(`restored ${plural((await tide.restore(folder, { signal })).length, 'graph')}`),
  ),
];

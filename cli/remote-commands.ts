/** The commands that query and manage the graphs of a running service. Each is a thin layer over a method of `Tide`. */

import { Command, Option } from 'commander';
import { checkGraphName } from '../client/tide.ts';
import { plural } from '../columns/errors.ts';
import { writeOut } from '../formats/write/destination.ts';
import { alterCommand } from './alter.ts';
import { addChainFlags, formatFlag, formatOf, prepareChain, QUERY_ZONE_HELP, stepHelpIn } from './chain-flags.ts';
import type { ChainWords } from './chain-start.ts';
import { eraseCommand } from './erase-command.ts';
import { addInputFlags, loadOptionsOf } from './input-flags.ts';
import { graphsText, statusText } from './listings.ts';
import { withService } from './remote-session.ts';
import { addConnectionFlags, durationParser, serviceFlag } from './service-flags.ts';
import { showStatus } from './terminal.ts';

export function queryCommand(chainWords: ChainWords): Command {
  const command = new Command('query')
    .description('run a chain on a graph of a service')
    .usage('GRAPH [options] [STEP [then STEP]...]')
    .argument('<GRAPH>');
  addChainFlags(command).option('--zone <ZONE>', QUERY_ZONE_HELP);
  command.addOption(serviceFlag('--timeout <TIME>', 'Stop the query after this long', durationParser({ minMs: 1 })));
  addConnectionFlags(command);

  return command.action((graph: string) => {
    const help = stepHelpIn(chainWords());
    if (help) return writeOut(help);
    // Mistakes are found before connecting, which may take a while.
    const { printAnswer } = prepareChain(command, chainWords());
    checkGraphName(graph);
    return withService(command, ({ channel, signal }) => printAnswer(channel, graph, { signal }));
  });
}

function loadCommand(): Command {
  const command = new Command('load')
    .description('create a graph from files, or append to it; all or nothing')
    .argument('<GRAPH>');
  return addInputFlags(command).action((graph: string, files: string[]) => {
    const options = loadOptionsOf(command, files, 'tidegraph load payments edges.csv');
    checkGraphName(graph);
    return withService(command, async ({ tide, signal }) => {
      await tide.load(graph, { ...options, signal });
      // The load has succeeded, and must not look failed for want of these figures.
      const graphs = await tide.graphs().catch(() => []);
      const stored = graphs.find(({ name }) => name === graph);
      const figures = stored ? `: version ${stored.version} has ${plural(stored.rows, 'row')}` : '';
      showStatus(`loaded ${graph}${figures}`);
    });
  });
}

function statusCommand(): Command {
  const command = new Command('status')
    .description('show the workers, graphs and jobs of a service')
    .addOption(new Option('--format <FORMAT>', 'By default table').choices(['table', 'jsonl']));
  return command.action(({ format = 'table' }: { format?: 'table' | 'jsonl' }) =>
    withService(command, async ({ tide, signal }) => {
      const status = await tide.status({ signal });
      await writeOut(await statusText(status, format));
    }),
  );
}

function graphsCommand(): Command {
  const command = new Command('graphs').description('list its graphs').addOption(formatFlag());
  return command.action(() =>
    withService(command, async ({ tide, signal }) => {
      const graphs = await tide.graphs({ signal });
      await writeOut(await graphsText(graphs, formatOf(command)));
    }),
  );
}

function dropCommand(): Command {
  const command = new Command('drop').description('delete a graph').argument('<GRAPH>');
  return command.action((graph: string) =>
    withService(command, async ({ tide, signal }) => {
      await tide.drop(graph, { signal });
      showStatus(`dropped ${graph}`);
    }),
  );
}

function cancelCommand(): Command {
  const command = new Command('cancel').description('stop a job that status lists').argument('<JOB>');
  return command.action((job: string) =>
    withService(command, async ({ tide, signal }) => {
      await tide.cancel(job, { signal });
      showStatus(`cancelled ${job}`);
    }),
  );
}

function backupCommand(): Command {
  const command = new Command('backup').description('copy all its graphs into a new folder').argument('<DIR>');
  return command.action((folder: string) =>
    withService(command, async ({ tide, signal }) => {
      const graphs = await tide.backup(folder, { signal });
      showStatus(`backed up ${plural(graphs.length, 'graph')}`);
    }),
  );
}

function restoreCommand(): Command {
  const command = new Command('restore').description('bring back the graphs of a backup').argument('<DIR>');
  return command.action((folder: string) =>
    withService(command, async ({ tide, signal }) => {
      const graphs = await tide.restore(folder, { signal });
      showStatus(`restored ${plural(graphs.length, 'graph')}`);
    }),
  );
}

/** Returns all these commands but `query`, in the order in which help lists them. */
export function managementCommands(): Command[] {
  const commands = [
    loadCommand(),
    statusCommand(),
    graphsCommand(),
    alterCommand(),
    eraseCommand(),
    dropCommand(),
    cancelCommand(),
    backupCommand(),
    restoreCommand(),
  ];
  return commands.map((command) => addConnectionFlags(command));
}

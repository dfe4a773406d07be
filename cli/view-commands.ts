/** `tidegraph view`, which manages the views of a service, and `tidegraph watch`, which follows one. */
import { Command } from 'commander';
import { plural } from '../columns/errors.ts';
import { writeOut } from '../formats/write/destination.ts';
import { chainOf, formatFlag, formatOf, QUERY_ZONE_HELP, stepHelpIn } from './chain-flags.ts';
import type { ChainWords } from './chain-start.ts';
import { stepList } from './help.ts';
import { suggestionsText, viewsText } from './listings.ts';
import { printChanges } from './print-changes.ts';
import { withService } from './remote-session.ts';
import { addConnectionFlags } from './service-flags.ts';
import { showStatus } from './terminal.ts';

function createCommand(chainWords: ChainWords): Command {
  const command = new Command('create')
    .description('keep the result of a chain current')
    .usage('GRAPH NAME [options] STEP [then STEP]...')
    .argument('<GRAPH>')
    .argument('<NAME>')
    .option('--steps <JSON>', 'The chain in its wire form, in place of words')
    .option('--zone <ZONE>', QUERY_ZONE_HELP)
    .addHelpText('after', stepList);
  return command.action((graph: string, name: string) => {
    const help = stepHelpIn(chainWords());
    if (help) return writeOut(help);
    const steps = chainOf(command, chainWords());
    return withService(command, async ({ tide, signal }) => {
      const { state, rows, maintenance } = await tide.createView(graph, name, steps, { signal });
      const outcome = state === 'waiting' ? 'it waits for the first events' : `${plural(rows, 'row')}, ${maintenance}`;
      showStatus(`created ${name}: ${outcome}`);
    });
  });
}

function listCommand(): Command {
  const command = new Command('list')
    .description('list the views of a graph, or of all')
    .argument('[GRAPH]')
    .addOption(formatFlag());
  return command.action((graph?: string) =>
    withService(command, async ({ tide, signal }) => {
      const views = await tide.views(graph, { signal });
      await writeOut(await viewsText(views, formatOf(command)));
    }),
  );
}

function dropCommand(): Command {
  const command = new Command('drop').description('delete a view').argument('<GRAPH>').argument('<NAME>');
  return command.action((graph: string, name: string) =>
    withService(command, async ({ tide, signal }) => {
      await tide.dropView(graph, name, { signal });
      showStatus(`dropped ${name}`);
    }),
  );
}

function suggestCommand(): Command {
  const command = new Command('suggest')
    .description('propose views for the recent queries')
    .argument('<GRAPH>')
    .addOption(formatFlag());
  return command.action((graph: string) =>
    withService(command, async ({ tide, signal }) => {
      const suggestions = await tide.suggestViews(graph, { signal });
      await writeOut(await suggestionsText(suggestions, formatOf(command)));
    }),
  );
}

export function viewCommand(chainWords: ChainWords): Command {
  const command = new Command('view').description('create, list, drop or suggest views').enablePositionalOptions();
  for (const subcommand of [createCommand(chainWords), listCommand(), dropCommand(), suggestCommand()]) {
    command.addCommand(addConnectionFlags(subcommand));
  }
  return command;
}

export function watchCommand(): Command {
  const command = new Command('watch')
    .description("print a view's rows, and then its changes")
    .argument('<GRAPH>')
    .argument('<VIEW>')
    .addOption(formatFlag());
  return addConnectionFlags(command).action((graph: string, view: string) =>
    withService(command, ({ tide, signal }) => printChanges(tide.watch(graph, view, { signal }), formatOf(command))),
  );
}

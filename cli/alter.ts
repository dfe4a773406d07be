/** `tidegraph alter`: changes the declared types, the retention or the `maxAhead` of a graph in a running service. */
import { Command } from 'commander';
import { checkGraphName } from '../client/tide.ts';
import { flagsOf } from '../client/words/flags.ts';
import { InputError, plural } from '../columns/errors.ts';
import { checkOptions } from '../engine/planning/request.ts';
import { alterOptions } from '../formats/events/options.ts';
import { withService } from './remote-session.ts';
import { showStatus } from './terminal.ts';

export function alterCommand(): Command {
  const command = new Command('alter')
    .description("change a graph's types, retention or maxAhead, and convert its values")
    .argument('<GRAPH>');
  for (const { name, help } of flagsOf(alterOptions)) command.option(`${name} <TEXT>`, help);

  return command.action((graph: string, flags: Record<string, unknown>) => {
    const given = Object.entries(flags).filter(([name]) => name in alterOptions);
    if (given.length === 0) {
      throw new InputError('there is nothing to change. Give --types, --retention or --max-ahead');
    }
    const options = checkOptions(alterOptions, Object.fromEntries(given));
    checkGraphName(graph);
    return withService(command, async ({ tide, signal }) => {
      const { version, nulled } = await tide.alter(graph, { ...options, signal });
      showStatus(`altered ${graph}: version ${version}, in which ${plural(nulled, 'value')} became null`);
    });
  });
}

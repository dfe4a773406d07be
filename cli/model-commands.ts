/** `tidegraph model`: the commands for the models that a service stores. */
import { Command } from 'commander';
import { saveModel } from '../client/step-files.ts';
import { writeOut } from '../formats/write/destination.ts';
import { formatFlag, formatOf } from './chain-flags.ts';
import { modelsText } from './listings.ts';
import { withService } from './remote-session.ts';
import { addConnectionFlags } from './service-flags.ts';
import { showStatus } from './terminal.ts';

function putCommand(): Command {
  const command = new Command('put')
    .description('store a safetensors file; views that use the name change over')
    .arguments('<NAME> <FILE>');
  return command.action((name: string, file: string) =>
    withService(command, async ({ tide, signal }) => {
      const model = await tide.putModel(name, file, { signal });
      showStatus(`stored ${model.name}`);
    }),
  );
}

function getCommand(): Command {
  const command = new Command('get').description('write a stored model to a file').arguments('<NAME> <FILE>');
  return command.action((name: string, file: string) =>
    withService(command, async ({ tide, signal }) => {
      const bytes = await tide.getModel(name, { signal });
      await saveModel(file, bytes);
    }),
  );
}

function listCommand(): Command {
  const command = new Command('list').description('list the models').addOption(formatFlag());
  return command.action(() =>
    withService(command, async ({ tide, signal }) => {
      const models = await tide.models({ signal });
      await writeOut(await modelsText(models, formatOf(command)));
    }),
  );
}

function dropCommand(): Command {
  const command = new Command('drop').description('delete a model').argument('<NAME>');
  return command.action((name: string) =>
    withService(command, async ({ tide, signal }) => {
      await tide.dropModel(name, { signal });
      showStatus(`dropped ${name}`);
    }),
  );
}

export function modelCommand(): Command {
  const command = new Command('model').description('put, get, list or drop stored models').enablePositionalOptions();
  for (const subcommand of [putCommand(), getCommand(), listCommand(), dropCommand()]) {
    command.addCommand(addConnectionFlags(subcommand));
  }
  return command;
}

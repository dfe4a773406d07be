/** `tidegraph model`: the models that a service stores. */
import { Command } from 'commander';
import { saveModel } from '../client/chain.ts';
import { writeOut } from '../formats/write/destination.ts';
import { defaultFormat, formatFlag } from './chain-flags.ts';
import { modelsText } from './listings.ts';
import { withService } from './remote-session.ts';
import { addConnectionFlags } from './service-flags.ts';
import { say } from './terminal.ts';

export function modelCommand(): Command {
  const put = new Command('put')
    .description('store a safetensors file; views that use the name change over')
    .arguments('<NAME> <FILE>');
  put.action((name: string, file: string) =>
    withService(put, async (tide, signal) => say(`stored ${(await tide.putModel(name, file, { signal })).name}`)),
  );
  const get = new Command('get').description('write a stored model to a file').arguments('<NAME> <FILE>');
  get.action((name: string, file: string) =>
    withService(get, async (tide, signal) => saveModel(file, await tide.getModel(name, { signal }))),
  );
  const list = new Command('list').description('list the models').addOption(formatFlag());
  list.action(({ format = defaultFormat() }) =>
    withService(list, async (tide, signal) => writeOut(await modelsText(await tide.models({ signal }), format))),
  );
  const drop = new Command('drop').description('delete a model').argument('<NAME>');
  drop.action((name: string) =>
    withService(drop, async (tide, signal) => {
      await tide.dropModel(name, { signal });
      say(`dropped ${name}`);
    }),
  );
  const command = new Command('model').description('put, get, list or drop stored models').enablePositionalOptions();
  for (const each of [put, get, list, drop]) command.addCommand(addConnectionFlags(each));
  return command;
}

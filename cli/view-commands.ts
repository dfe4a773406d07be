/** `tidegraph view` and `tidegraph watch`. */
import { Command } from 'commander';
import type { Row } from '../client/query.ts';
import type { ViewChange } from '../client/watch.ts';
import { plural } from '../columns/errors.ts';
import { sliceRows, type Table } from '../columns/table.ts';
import { tableFromRows } from '../columns/table-from-rows.ts';
import { writeOut } from '../formats/write/destination.ts';
import { type Format, writers } from '../formats/write/formats.ts';
import { chainOf, defaultFormat, formatFlag, stepHelpIn } from './chain-flags.ts';
import { stepList } from './help.ts';
import { suggestionsText, viewsText } from './listings.ts';
import { withService } from './remote-session.ts';
import { addConnectionFlags } from './service-flags.ts';
import { say, showNotice } from './terminal.ts';

const formatOf = (command: Command): Format => command.opts().format ?? defaultFormat();

function createCommand(chainWords: () => readonly string[]): Command {
  const command = new Command('create')
    .description('keep the result of a chain current')
    .usage('GRAPH NAME [options] STEP [then STEP]...')
    .argument('<GRAPH>')
    .argument('<NAME>')
    .option('--steps <JSON>', 'The chain in its wire form, in place of words')
    .addHelpText('after', stepList);
  return command.action((graph: string, name: string) => {
    const help = stepHelpIn(chainWords());
    if (help) return writeOut(help);
    const steps = chainOf(command, chainWords(), command.opts().steps);
    return withService(command, async (tide, signal) => {
      const { state, rows, maintenance } = await tide.createView(graph, name, steps, { signal });
      say(
        `created ${name}: ${state === 'waiting' ? 'it waits for the first events' : `${plural(rows, 'row')}, ${maintenance}`}`,
      );
    });
  });
}

export function viewCommand(chainWords: () => readonly string[]): Command {
  const list = new Command('list').description('list the views of a graph, or of all').argument('[GRAPH]');
  list
    .addOption(formatFlag())
    .action((graph?: string) =>
      withService(list, async (tide, signal) =>
        writeOut(await viewsText(await tide.views(graph, { signal }), formatOf(list))),
      ),
    );
  const drop = new Command('drop').description('delete a view').argument('<GRAPH>').argument('<NAME>');
  drop.action((graph: string, name: string) =>
    withService(drop, async (tide, signal) => {
      await tide.dropView(graph, name, { signal });
      say(`dropped ${name}`);
    }),
  );
  const suggest = new Command('suggest').description('propose views for the recent queries').argument('<GRAPH>');
  suggest
    .addOption(formatFlag())
    .action((graph: string) =>
      withService(suggest, async (tide, signal) =>
        writeOut(await suggestionsText(await tide.suggestViews(graph, { signal }), formatOf(suggest))),
      ),
    );
  const command = new Command('view').description('create, list, drop or suggest views').enablePositionalOptions();
  for (const each of [createCommand(chainWords), list, drop, suggest]) command.addCommand(addConnectionFlags(each));
  return command;
}

/** Each row with `change` and `version` in front, or with `_` before those if the view has such columns. */
function marked({ version, added, removed }: ViewChange): Row[] {
  const sample = added[0] ?? removed[0] ?? {};
  const free = (name: string): string => (Object.hasOwn(sample, name) ? free(`_${name}`) : name);
  const [changeKey, versionKey] = [free('change'), free('version')];
  return Object.entries({ removed, added }).flatMap(([change, rows]) =>
    rows.map((row) => ({ [changeKey]: change, [versionKey]: version, ...row })),
  );
}

/** A header is printed once, so the columns are those of the first rows. */
async function* pagesOf(changes: AsyncIterable<ViewChange>): AsyncGenerator<Table> {
  let names: string[] | undefined;
  let hasWarned = false;
  for await (const change of changes) {
    const rows = marked(change);
    if (rows.length === 0 && !names && !change.more)
      showNotice('the view has no rows yet. They will be printed as they come');
    if (rows.length === 0) continue;
    const latest = Object.keys(rows[rows.length - 1]);
    if (names && latest.some((name) => !names?.includes(name)) && !hasWarned) {
      showNotice('the view has gained a column, which is not shown. Watch again, or use --format jsonl');
      hasWarned = true;
    }
    names ??= [...latest.filter((name) => /^_*(change|version)$/.test(name)), ...latest];
    const isNumber = (name: string): boolean => rows.every((row) => typeof (row[name] ?? 0) === 'number');
    const page = tableFromRows(rows, new Map(names.map((name) => [name, isNumber(name) ? 'number' : 'text'])));
    yield page;
    if (!change.more) yield sliceRows(page, 0, 0);
  }
}

export function watchCommand(): Command {
  const command = new Command('watch')
    .description("print a view's rows, and then its changes")
    .argument('<GRAPH>')
    .argument('<VIEW>')
    .addOption(formatFlag());
  return addConnectionFlags(command).action((graph: string, view: string) =>
    withService(command, async (tide, signal) => {
      const [changes, format] = [tide.watch(graph, view, { signal }), formatOf(command)];
      if (format !== 'jsonl') for await (const text of writers[format](pagesOf(changes))) await writeOut(text);
      else
        for await (const change of changes)
          await writeOut(
            marked(change)
              .map((row) => `${JSON.stringify(row)}\n`)
              .join(''),
          );
    }),
  );
}

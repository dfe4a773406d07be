/** `tidegraph run`: load files into an embedded cluster, print one chain's result, keep nothing. */
import { existsSync, statSync } from 'node:fs';
import { Command } from 'commander';
import { type LoadOptions, load } from '../client/load.ts';
import { repeated } from '../client/words/flags.ts';
import { didYouMean, InputError } from '../columns/errors.ts';
import { sourcesOf } from '../formats/read/inputs.ts';
import { writeOut } from '../formats/write/destination.ts';
import { addChainFlags, prepareChain, STEP_NAMES, stepHelpIn } from './chain-flags.ts';
import { addInputFlags, inputOf } from './input-flags.ts';
import { GRAPH, withCluster } from './session.ts';
import { clearProgress, showNotice } from './terminal.ts';

/** The first bare word is the edge file, unless files come by flag or are missing, and the word reads as a step. */
export function isStepInPlaceOfFile(words: readonly string[], at: number): boolean {
  const word = words[at];
  const isStep = STEP_NAMES.includes(word);
  const byFlag = words.slice(0, at).some((earlier) => /^--(edges|vertices)(=|$)/.test(earlier));
  return (byFlag && isStep) || (!existsSync(word) && (isStep || (byFlag && !!didYouMean(word, STEP_NAMES))));
}

async function refuseToReplace({ vertices, edges }: LoadOptions, written: readonly string[]): Promise<void> {
  const identityOf = (path: unknown): string | undefined => {
    const stats = typeof path === 'string' && existsSync(path) ? statSync(path) : undefined;
    return stats && !stats.isCharacterDevice() ? `${stats.dev} ${stats.ino}` : undefined;
  };
  if (!written.some(identityOf)) return;
  const files = (await sourcesOf(vertices, edges)).map(({ input }) => input);
  const read = new Set([...files, ...[vertices, edges].flat()].map(identityOf).filter(Boolean));
  const clash = written.find((path) => read.has(identityOf(path)));
  if (clash) throw new InputError(`${clash} is an input, and would be overwritten. Write to another path`);
}

async function run(command: Command, files: readonly string[], words: readonly string[]): Promise<void> {
  const help = stepHelpIn(words);
  if (help) return writeOut(help);
  const input = inputOf(command, files, 'tidegraph run edges.csv pagerank');
  const { answer, needs, written } = prepareChain(command, words);
  await refuseToReplace(input, written);
  const { workers, plugin, natsServer, ui } = command.opts<{
    ui?: boolean;
    workers?: string;
    plugin?: string[];
    natsServer?: string;
  }>();
  if (workers !== undefined && !/^\d+$/.test(workers))
    throw new InputError(`--workers needs a whole number, not ${workers}`);

  const options = {
    workers: workers === undefined ? undefined : Number(workers),
    plugins: plugin,
    natsServer,
    keepsTraces: ui,
  };
  await withCluster(options, async (channel) => {
    const startedAt = performance.now();
    await load(
      channel,
      GRAPH,
      { ...input, onNotice: showNotice },
      ui || input.partition?.startsWith('by:') ? undefined : needs,
    );
    const loadMs = performance.now() - startedAt;
    clearProgress();
    const print = () => answer(channel, GRAPH, { loadMs });
    if (!ui) return print();
    const { withDashboard } = await import('./ui.ts');
    await (words.length > 0 || command.opts().steps
      ? withDashboard(channel, 'jobs', print)
      : withDashboard(channel, 'explore?q='));
  });
}

/** `chainWords` gives the words from the first step on, which the command's own parser never sees. */
export function runCommand(chainWords: () => readonly string[]): Command {
  const command = new Command('run')
    .summary('answer a query from files; nothing is kept')
    .description(
      "Reads the files, runs the steps, and prints the result. With no step it runs stats. Flags after a step's name belong to that step.",
    )
    .usage('EDGES [options] [STEP [then STEP]...]');
  return addChainFlags(addInputFlags(command))
    .option('--ui', 'Open the dashboard on this graph, until Ctrl-C')
    .optionsGroup('Cluster:')
    .option('--workers <N>', 'By default one for each core')
    .option('--plugin <FILE>', 'A module of your own functions, aggregates and vertex programs; repeats', repeated)
    .option('--nats-server <FILE>', 'The nats-server binary; by default one is found or fetched')
    .action((files: string[]) => run(command, files, chainWords()));
}

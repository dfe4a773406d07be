/** `tidegraph run`: loads files into a cluster in this process, prints the result of one chain, and keeps nothing. */
import { existsSync, statSync } from 'node:fs';
import { Command } from 'commander';
import { type LoadOptions, load } from '../client/load.ts';
import { InputError } from '../columns/errors.ts';
import { sourcesOf } from '../formats/read/inputs.ts';
import { writeOut } from '../formats/write/destination.ts';
import type { ClusterOptions } from '../supervisors/embedded/cluster.ts';
import { addChainFlags, prepareChain, QUERY_ZONE_HELP, stepHelpIn } from './chain-flags.ts';
import type { ChainWords } from './chain-start.ts';
import { addInputFlags, collectValues, loadOptionsOf } from './input-flags.ts';
import { EMBEDDED_GRAPH, withCluster } from './session.ts';
import { clearProgress, showNotice } from './terminal.ts';
import { areTinyFiles } from './tiny-input.ts';

interface RunFlags {
  readonly steps?: string;
  readonly ui?: boolean;
  readonly workers?: string;
  readonly plugin?: string[];
  readonly bus?: ClusterOptions['bus'];
  readonly natsServer?: string;
}

/**
 * Returns what is the same for all paths to one file. A terminal or /dev/null has none, since it cannot be overwritten.
 */
function fileIdentity(path: unknown): string | undefined {
  if (typeof path !== 'string' || !existsSync(path)) return undefined;
  const stats = statSync(path);
  return stats.isCharacterDevice() ? undefined : `${stats.dev} ${stats.ino}`;
}

async function checkNoInputIsOverwritten(
  { vertices, edges }: LoadOptions,
  outputPaths: readonly string[],
): Promise<void> {
  if (!outputPaths.some(fileIdentity)) return;
  const sources = await sourcesOf(vertices, edges);
  // Both count: the folders that the user named, and the files in them.
  const inputPaths = [...sources.map(({ input }) => input), ...[vertices, edges].flat()];
  const inputIdentities = new Set(inputPaths.map(fileIdentity).filter(Boolean));
  const clash = outputPaths.find((path) => inputIdentities.has(fileIdentity(path)));
  if (clash) throw new InputError(`${clash} is an input, and would be overwritten. Write to another path`);
}

function clusterOptionsOf(flags: RunFlags, { vertices = [], edges = [] }: LoadOptions): ClusterOptions {
  const { workers, plugin, bus, natsServer, ui } = flags;
  if (workers !== undefined && !/^\d+$/.test(workers)) {
    throw new InputError(`--workers needs a whole number, not ${workers}`);
  }
  const workerCount = workers === undefined ? undefined : Number(workers);
  // A plugin's code may never give way, and the dashboard must answer while a job computes.
  const mayShareThread = workers === undefined && !plugin && !ui && areTinyFiles([vertices, edges].flat());
  return { workers: workerCount, plugins: plugin, bus, natsServer, keepsTraces: ui, mayShareThread };
}

async function run(command: Command, files: readonly string[], chainWords: readonly string[]): Promise<void> {
  const help = stepHelpIn(chainWords);
  if (help) return writeOut(help);

  const flags = command.opts<RunFlags>();
  const options = loadOptionsOf(command, files, 'tidegraph run edges.csv pagerank');
  const { printAnswer, needs, outputPaths } = prepareChain(command, chainWords);
  await checkNoInputIsOverwritten(options, outputPaths);
  // The dashboard may run any other chain, and placing by a property needs one that the chain may not name.
  const needsEverything = flags.ui || options.partition?.startsWith('by:');

  await withCluster(clusterOptionsOf(flags, options), async (channel) => {
    const startedAt = performance.now();
    await load(channel, EMBEDDED_GRAPH, { ...options, onNotice: showNotice }, needsEverything ? undefined : needs);
    const loadMs = performance.now() - startedAt;
    clearProgress();

    const print = (): Promise<void> => printAnswer(channel, EMBEDDED_GRAPH, { loadMs });
    if (!flags.ui) return print();
    const { withDashboard } = await import('./ui.ts');
    const hasChain = chainWords.length > 0 || flags.steps;
    return hasChain ? withDashboard(channel, 'jobs', print) : withDashboard(channel, 'explore?q=');
  });
}

export function runCommand(chainWords: ChainWords): Command {
  const command = new Command('run')
    .summary('answer a query from files; nothing is kept')
    .description(
      "Reads the files, runs the steps, and prints the result. With no step it runs stats. Flags after a step's name belong to that step.",
    )
    .usage('EDGES [options] [STEP [then STEP]...]');
  addInputFlags(command);
  addChainFlags(command);
  return command
    .option('--query-zone <ZONE>', QUERY_ZONE_HELP)
    .option('--ui', 'Open the dashboard on this graph, until Ctrl-C')
    .optionsGroup('Cluster:')
    .option('--workers <N>', 'By default one for each core, or just one for tiny files')
    .option('--plugin <FILE>', 'A module of your own functions, aggregates and vertex programs; repeats', collectValues)
    .option('--bus <KIND>', 'How the threads talk: direct (the default), or nats, through a private server')
    .option('--nats-server <FILE>', 'The nats-server binary for --bus nats, which this implies')
    .action((files: string[]) => run(command, files, chainWords()));
}

/** `tidegraph run`: load files into an embedded cluster, print one chain's result, keep nothing. */
import { existsSync } from 'node:fs';
import { Command, Option } from 'commander';
import { didYouMean, InputError } from '../../graph/errors.ts';
import { steps as allSteps } from '../../operators/registry.ts';
import { checkChain, checkOptions, type StepRequest, stepNamed } from '../../operators/request.ts';
import { type LoadOptions, loadOptions } from '../load.ts';
import { Tide } from '../tide.ts';
import { formatOfFile, writeOut } from '../write/destination.ts';
import { FORMATS, type Format } from '../write/formats.ts';
import { parseChain } from './chain-words.ts';
import { flagsOf, flagValue, parseJson } from './flags.ts';
import { stepHelp, stepList } from './help.ts';
import { GRAPH, printChain, withCluster } from './session.ts';
import { clearProgress, planText, profileText, showNotice, showProgress } from './terminal.ts';

interface RunFlags extends Omit<LoadOptions, 'edges' | 'vertices'> {
  readonly edges?: string[];
  readonly vertices?: string[];
  readonly steps?: string;
  readonly format?: Format;
  readonly out?: string;
  readonly explain?: boolean;
  readonly profile?: boolean;
  readonly workers?: string;
  readonly plugin?: string[];
  readonly natsServer?: string;
  readonly debug?: boolean;
}

const STEP_NAMES: readonly string[] = allSteps.map(({ name }) => name);

const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** Where the first step stands among the words after `run`: flags before it are the command's, and those after it are not. */
export function firstStepAt(command: Command, words: readonly string[]): number {
  let hasFile = false;
  for (let at = 0; at < words.length; at++) {
    const word = words[at];
    if (word.startsWith('-') && word !== '-') {
      const option = command.options.find(({ long }) => long === word.split('=')[0]);
      // The command's own parser has the better words for a flag that it does not know.
      if (!option) return words.length;
      if (option.required && !word.includes('=')) at++;
      continue;
    }
    // The first bare word is the edge file, unless files come by flag or are missing, and the word reads as a step.
    const isStep = STEP_NAMES.includes(word);
    const byFlag = words.slice(0, at).some((earlier) => /^--(edges|vertices)(=|$)/.test(earlier));
    if (hasFile || (byFlag && isStep) || (!existsSync(word) && (isStep || (byFlag && didYouMean(word, STEP_NAMES)))))
      return at;
    hasFile = true;
  }
  return words.length;
}

function chainOf(command: Command, words: readonly string[], json: string | undefined): StepRequest[] {
  if (json !== undefined && words.length > 0)
    throw new InputError('the chain is given both as words and with --steps. Keep one');
  if (words.length > 0 && !STEP_NAMES.includes(words[0]) && existsSync(words[0]))
    throw new InputError(`${words[0]} is a file, and not a step. Give each further file with --edges or --vertices`);
  const chain =
    json === undefined
      ? parseChain(
          words,
          command.options.flatMap(({ long }) => long ?? []),
        )
      : parseJson('--steps', json);
  checkChain(chain);
  return chain as StepRequest[];
}

async function run(command: Command, file: string | undefined, words: readonly string[]): Promise<void> {
  const helpAt = words.findIndex((word) => word === '--help' || word === '-h');
  if (helpAt >= 0) return writeOut(stepHelp(stepNamed(words[words.lastIndexOf('then', helpAt) + 1])));
  const {
    edges = [],
    vertices,
    steps,
    format,
    out,
    explain,
    profile,
    workers,
    plugin,
    natsServer,
    debug: _,
    ...input
  } = command.opts<RunFlags>();
  const files = file === undefined ? edges : [file, ...edges];
  if (files.length === 0 && !vertices)
    throw new InputError('there is no file to read. Write it like: tidegraph run edges.csv pagerank');
  const chain = chainOf(command, words, steps);
  checkOptions(loadOptions, input);
  const outFormat = out === undefined ? undefined : formatOfFile(out);
  if (format && outFormat && format !== outFormat)
    throw new InputError(`--out ${out} is ${outFormat}, but --format says ${format}. Leave --format out`);
  if (workers !== undefined && !/^\d+$/.test(workers))
    throw new InputError(`--workers needs a whole number, not ${workers}`);

  await withCluster(
    { workers: workers === undefined ? undefined : Number(workers), plugins: plugin, natsServer },
    async (cluster) => {
      const startedAt = performance.now();
      const graph = await new Tide(cluster, showNotice).load(GRAPH, {
        ...input,
        edges: files.length > 0 ? files : undefined,
        vertices,
        onProgress: showProgress,
      });
      const loadMs = performance.now() - startedAt;
      clearProgress();
      if (explain) return writeOut(planText(await graph.pipe(chain).explain()));
      const costs = await printChain(
        cluster,
        chain,
        outFormat ?? format ?? (process.stdout.isTTY ? 'table' : 'csv'),
        out,
      );
      if (profile) process.stderr.write(profileText(loadMs, costs));
    },
  );
}

/** `chainWords` gives the words from the first step on, which the command's own parser never sees. */
export function runCommand(chainWords: () => readonly string[]): Command {
  const command = new Command('run')
    .summary('answer a query from files; nothing is kept')
    .description(
      "Reads the files, runs the steps, and prints the result. With no step it runs stats. Flags after a step's name belong to that step.",
    )
    .usage('EDGES [options] [STEP [then STEP]...]')
    .argument(
      '[EDGES]',
      'A file of edges or events: delimited text or JSON Lines, gzipped or not; - for standard input',
    )
    .optionsGroup('Input:')
    .option('--edges <FILE>', 'Another edge or event file; repeats', repeated)
    .option('--vertices <FILE>', 'A vertex file; repeats', repeated);
  for (const flag of flagsOf(loadOptions)) {
    if (flag.kind === 'switch') command.option(flag.name, flag.help);
    else
      command.option(`${flag.name} <${flag.kind === 'list' ? 'a,b,…' : flag.placeholder}>`, flag.help, (word) =>
        flagValue(flag, word),
      );
  }
  return command
    .optionsGroup('Query and output:')
    .option('--steps <JSON>', 'The chain in its wire form, in place of words')
    .addOption(new Option('--format <FORMAT>', 'By default table on a terminal, else csv').choices(FORMATS))
    .option('--out <FILE>', 'Write to a .csv or .jsonl file')
    .option('--explain', 'Print the plan in place of the result')
    .option('--profile', 'Print the time, supersteps and bytes of each step on standard error')
    .optionsGroup('Cluster:')
    .option('--workers <N>', 'By default one for each core')
    .option('--plugin <FILE>', 'A module of your own functions, aggregates and vertex programs; repeats', repeated)
    .option('--nats-server <FILE>', 'The nats-server binary; by default one is found or fetched')
    .option('--debug', 'Print the stack trace of an error')
    .addHelpText('after', stepList)
    .action((file: string | undefined) => run(command, file, chainWords()));
}
